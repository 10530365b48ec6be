import { isMark, type Token } from './lexer.js';

/** A state of a program's parser, as far as it tells in which order headers come. */
export interface ParserState {
  /** The instances that it extracts, in lower case. Bits that it passes over have the name `advance`. */
  readonly extracts: readonly { readonly name: string; readonly place: Token }[];
  /** The states that may follow. A name that is no state, such as `accept`, ends the parse. */
  readonly next: readonly string[];
}

/** Reads the body of a P4_16 `state` or a P4_14 `parser`. */
export function readParserState(body: readonly Token[]): ParserState {
  const extracts: ParserState['extracts'][number][] = [];
  const next = new Set<string>();
  for (const [at, place] of body.entries()) {
    if (place.kind !== 'name') continue;
    if (/(^|\.)extract$/.test(place.text) && isMark(body.at(at + 1), '(')) {
      const path = (body.at(at + 2)?.text ?? '').toLowerCase().split('.');
      if (path.length > 1 && path.at(-1) === 'next') path.pop();
      extracts.push({ name: path.at(-1)!, place });
    } else if (/\.(advance|extract)$/.test(place.text)) {
      extracts.push({ name: 'advance', place });
    } else if (at > 0 && /^(transition|return|:)$/.test(body[at - 1].text) && isMark(body.at(at + 1), ';')) {
      if (place.text !== 'reject') next.add(place.text);
    }
  }
  return { extracts, next: [...next] };
}
