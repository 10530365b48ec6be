import { BLOCK_PREFIX_BYTES } from '../../common/blocks.js';
import { loadFormat } from '../../format/load-format.js';
import { MessageTypes } from '../../format/message-types.js';

const SHIPPED_FORMATS = { itch50: 'ITCH 5.0', itch41: 'ITCH 4.1' };

/** How well some bytes read as blocks of a format. */
export interface Census {
  blocks: number;
  /** Of a known type, and just its length. */
  exact: number;
  /** Empty, or shorter than their type. */
  malformed: number;
  /** Those whose type is a letter, known or not. */
  lettered: number;
  longest: number;
  /** Where the whole blocks end. */
  end: number;
}

export function takeCensus(types: MessageTypes, view: DataView, start: number, end: number): Census {
  const census = { blocks: 0, exact: 0, malformed: 0, lettered: 0, longest: 0, end: start };
  while (census.end + BLOCK_PREFIX_BYTES <= end) {
    const length = view.getUint16(census.end);
    const message = census.end + BLOCK_PREFIX_BYTES;
    if (message + length > end) break;
    const type = types.typeAt(view, message, length);
    census.blocks++;
    if (types.isMalformed(type, length)) census.malformed++;
    else if (length === types.lengths[type]) census.exact++;
    if (/[a-z]/i.test(String.fromCharCode(type))) census.lettered++;
    census.longest = Math.max(census.longest, length);
    census.end = message + length;
  }
  return census;
}

/** If the blocks fit a shipped format far better than the one in use, says so and how to read them. */
export function betterFormat(own: Census, view: DataView, start: number, end: number): string | undefined {
  if (own.exact * 2 > own.blocks) return undefined;
  for (const [name, title] of Object.entries(SHIPPED_FORMATS)) {
    const { exact, blocks } = takeCensus(new MessageTypes(loadFormat(name)), view, start, end);
    if (exact * 2 > blocks) return `seems to be ${title}; read it with --format feeds/${name}.p4`;
  }
  return undefined;
}

export function formatTitle({ format }: MessageTypes): string {
  return Object.entries(SHIPPED_FORMATS).find(([name]) => name === format.name)?.[1] ?? format.name;
}
