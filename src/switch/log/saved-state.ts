import { BLOCK_PREFIX_BYTES, viewOf } from '../../common/blocks.js';
import type { History } from '../../common/log-record.js';
import type { Source } from '../../common/source.js';
import type { FeedPosition } from '../../protocols/mold/sequencer-types.js';

/** What decides how a port's messages are numbered. */
export interface StreamPlan {
  readonly name: string;
  /** Whether the port begins a stream with this rule set. If not, it goes on with the one that it had. */
  readonly isNew: boolean;
  readonly onLoss: 'continue' | 'gap' | 'new-session';
  /** Whether it is a book port that begins with the orders which the switch has. */
  readonly catchesUp?: boolean;
}

/** What a cluster keeps beside a rule set. */
export interface AgreedRules {
  /** In a change that is asked for, it is the id of the rules that it was made from. */
  readonly id: string;
  /** The control API's table, which only it reads, and whether that holds any set. */
  readonly sets?: unknown;
  readonly hasSets?: boolean;
}

/** A rule set as a journal keeps it. */
export interface StoredRules {
  readonly version: number;
  /** The compiled program, as `pack` gives it. */
  readonly program: Uint8Array;
  /** What it was compiled from. */
  readonly sources: readonly Source[];
  readonly books: boolean;
  readonly ports: readonly StreamPlan[];
  readonly agreed?: AgreedRules;
}

/** A port's latest messages, up to its next number. A number that stands for a loss is a lone prefix of 0xffff. */
export interface Recent {
  readonly first: number;
  readonly blocks: Uint8Array;
}

export interface SavedPort {
  readonly name: string;
  readonly session: string;
  readonly next: number;
  readonly isOpen: boolean;
  /** The number of the first message that a pause holds back. */
  readonly pausedAt: number | undefined;
  readonly recent: Recent;
}

export interface SavedMachine {
  /** As `Engine.save` gives it. Without it, the engine starts empty. */
  readonly engine: Uint8Array | undefined;
  readonly ports: readonly SavedPort[];
  /** The seed of the end of the feed's session, while no other has started. */
  readonly endSeed: string | undefined;
  /** Whether the books lack messages of the feed's session. */
  readonly isIncomplete?: boolean;
}

/** All that a switch can go on from. It is plain data. */
export interface SavedState extends SavedMachine {
  /** In bytes of records since the log began. */
  readonly position: number;
  readonly feed: FeedPosition | undefined;
  readonly rules: StoredRules;
  /** Only where another member of a cluster could go on from it. */
  readonly history?: History;
}

const HOLE = 0xffff;

/** `start` equals `end` for a number that stands for a loss. */
export function forEachRecent(
  { first, blocks }: Recent,
  take: (view: DataView, start: number, end: number, sequence: number) => void,
): void {
  const view = viewOf(blocks);
  for (let at = 0, sequence = first; at < blocks.length; sequence++) {
    const length = view.getUint16(at);
    const end = at + BLOCK_PREFIX_BYTES + (length === HOLE ? 0 : length);
    take(view, at, length === HOLE ? at : end, sequence);
    at = end;
  }
}
