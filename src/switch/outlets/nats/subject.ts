/** No symbol gives this token, since `%` is always followed by two digits. */
const NO_SYMBOL = '%';

function escape(character: string): string {
  return `%${character.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;
}

/** `prefix.<symbol>`, with the symbol as one token: its bytes other than letters, digits, `-` and `_` become `%XX`. */
export function subjectFor(prefix: string, symbol: string): string {
  return `${prefix}.${symbol === '' ? NO_SYMBOL : symbol.replace(/[^\w-]/g, escape)}`;
}
