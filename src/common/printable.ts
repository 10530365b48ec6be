/** Spells out control and direction characters, so that foreign text cannot drive a terminal or forge a line. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu, (character) => {
    const code = character.charCodeAt(0);
    return code < 256 ? `\\x${code.toString(16).padStart(2, '0')}` : `\\u${code.toString(16)}`;
  });
}

/** `printable` for Latin-1 text from the wire, where all that is not ASCII is spelled out too. */
export function escapeForTerminal(text: string): string {
  return printable(text).replace(/[^ -~]/g, (character) => `\\x${character.charCodeAt(0).toString(16)}`);
}

/** For a message that quotes a foreign word, which may be of any length. */
export function shorten(text: string): string {
  return text.replace(/\S+/g, (word) => (word.length > 1000 ? `${word.slice(0, 1000)}…` : word));
}
