import { SourceError, type Place, type Source } from '../../common/source.js';
import { MAX_FORMAT_TOKENS, MAX_NAME_LENGTH } from '../limits.js';

export interface Token extends Place {
  readonly kind: 'name' | 'number' | 'string' | 'mark' | 'end';
  /** A string's text is without its quotes. A name may hold dots. */
  readonly text: string;
  readonly startsLine: boolean;
}

/** A string that is not closed ends with its line, so that no text is scanned twice. */
const PIECE =
  /([\s\u200b\ufeff]+|\/\/.*|\\\n)|([A-Za-z_][\w.]*)|(\d\w*)|["“”]([^"“”\n\\]*(?:\\.[^"“”\n\\]*){0,4096})["“”]?|['‘’]([^\n])['‘’]|\.\.\.|##|[^]/y;

export function isMark(token: Token | undefined, mark: string): boolean {
  return token?.kind === 'mark' && token.text === mark;
}

export function tooManyTokens(place: Place): SourceError {
  return SourceError.at(place, `the format has more than the limit of ${MAX_FORMAT_TOKENS} words and marks`);
}

/** A listing that was copied from a page starts every line with its number. */
function withoutLineNumbers(tokens: Token[]): Token[] {
  if (tokens.some((token) => token.startsLine && token.kind !== 'number')) return tokens;
  return tokens.flatMap((token, at) =>
    token.startsLine ? [] : [{ ...token, startsLine: tokens[at - 1].startsLine }],
  );
}

export function tokenize(source: Source): Token[] {
  const { text } = source;
  const tokens: Token[] = [];
  let startsLine = true;
  for (let offset = 0; offset < text.length;) {
    if (text.startsWith('/*', offset)) {
      const close = text.indexOf('*/', offset + 2);
      if (close < 0) throw SourceError.at({ source, offset }, 'this comment never ends', 'close it with */');
      offset = close + 2;
      continue;
    }
    PIECE.lastIndex = offset;
    const [whole, space, name, number, string, character] = PIECE.exec(text)!;
    if (space !== undefined) {
      startsLine ||= space.includes('\n') && space !== '\\\n';
    } else {
      if (tokens.length === MAX_FORMAT_TOKENS) throw tooManyTokens({ source, offset });
      if (name && name.length > MAX_NAME_LENGTH)
        throw SourceError.at({ source, offset }, `a name has at most ${MAX_NAME_LENGTH} characters`);
      const quoted = (string as string | undefined) ?? character;
      const kind = name ? 'name' : number ? 'number' : quoted !== undefined ? 'string' : 'mark';
      tokens.push({ source, offset, kind, text: quoted ?? whole, startsLine });
      startsLine = false;
    }
    offset += whole.length;
  }
  return withoutLineNumbers(tokens);
}
