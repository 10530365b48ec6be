import type { Origin } from '../common/blocks.js';
import type { IndexSets, Program } from '../compiler/program.js';
import type { WireValue } from '../format/wire-value.js';
import type { Inspection } from './inspection.js';
import type { PreparedProgram } from './prepare.js';

export { checkWindowMemory, prepare, type PreparedProgram } from './prepare.js';
export type { Inspection } from './inspection.js';

export interface PipelineOptions {
  /** False promises that `load` is never called, which saves keeping the time for rules that have no use for it. */
  readonly reloadable?: boolean;
  /**
   * The ports that the caller sends, by index (default: all). Orders are followed only for the book ports among
   * them, so what verdicts and `unmatched` say of other book ports means nothing.
   */
  readonly ownsPort?: (port: number) => boolean;
}

/**
 * Runs compiled rules over messages:
 *
 *     do {
 *       at = pipeline.judge(view, at, end, origin);
 *       for (let i = 0; i < pipeline.verdictCount; i++) send(pipeline.verdictOffsets[i], pipeline.verdictSets[i]);
 *     } while (pipeline.paused);
 */
export declare class Pipeline {
  /** The last `judge` gave one verdict for each message that goes to some port, in feed order. */
  verdictCount: number;
  /** Where each one's block starts: the offset of its length prefix. */
  readonly verdictOffsets: Int32Array;
  /** Each one's ports, as an index into `portSets`. It is never empty. */
  readonly verdictSets: Int32Array;
  /** Each one's symbol id, or 0 if it has no symbol. */
  readonly verdictSymbols: Int32Array;
  /** Sets below `fixedSetCount` hold until the next `load`, which replaces this object; the rest until the next `judge`. */
  portSets: IndexSets;
  fixedSetCount: number;
  /** Whether the last `judge` stopped early, and should be called again from where it stopped. */
  paused: boolean;
  /** Messages since the pipeline was made. `judged` leaves out the malformed, and takes in the unmatched. */
  judged: number;
  malformed: number;
  unmatched: number;

  constructor(program: PreparedProgram, options?: PipelineOptions);

  /**
   * Judges the blocks in [start, end), and returns the offset of the first that it did not: `end`, a cut block, or
   * where it `paused`. At a message that would pass a limit it pauses, and the next call throws a `UserError`.
   */
  judge(view: DataView, start: number, end: number, origin: Origin): number;
  /** Judges the one whole block at `start` as `judge` would, and tells how. Undefined if it is malformed. */
  inspect(program: Program, view: DataView, start: number, origin: Origin): Inspection | undefined;
  /** Changes to other rules of the same format. State that they share with the old ones is kept. */
  load(program: PreparedProgram, ownsPort?: (port: number) => boolean): void;
  /** For a new session: forgets the time, symbols, orders, aggregates and variables. The counts go on. */
  reset(): void;
  /** Gets the hot path optimised on made-up messages, leaving no trace. Once is enough: `load` makes no new code. */
  warmUp(): void;
  /** Ids count from 1, and hold until `reset`. The text of 0 is empty. */
  symbolText(id: number): string;
  /** Whether a message has carried this value of the symbol field since `reset`. */
  hasSeenSymbol(value: WireValue): boolean;
}
