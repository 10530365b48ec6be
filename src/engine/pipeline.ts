import { BLOCK_PREFIX_BYTES, Origin } from '../common/blocks.js';
import { UserError } from '../common/errors.js';
import type { IndexSets, Program } from '../compiler/program.js';
import { valueToText, type WireValue } from '../format/wire-value.js';
import { BATCH_CAPACITY } from './batch.js';
import { highHalf, joinHalves, lowHalf } from './halves.js';
import { inspectFirst } from './inspect.js';
import type { Inspection } from './inspection.js';
import { makeLoops } from './make-loops.js';
import type { PipelineOptions } from './options.js';
import type { PreparedProgram } from './prepare.js';
import type { RuleLoop } from './rule-loop.js';
import { Session } from './session.js';
import { Skimmer } from './skimmer.js';
import { VERDICT_CAPACITY, Verdicts } from './verdicts.js';
import { makeUpDirectory, makeUpMessages } from './warm-up.js';

export type { Inspection } from './inspection.js';
export { checkWindowMemory, windowBytes } from './lower-aggregates.js';
export type { PipelineOptions } from './options.js';
export { prepare, type PreparedProgram } from './prepare.js';

const JUDGED = 0;
const MALFORMED = 1;
const UNMATCHED = 2;
const WARM_UP_SESSIONS = 3;
const WARM_UP_ROUNDS = 40;
/** Bytes offered in each call of the warm-up's odd rounds: a packet of a few messages, the last of them cut. */
const WARM_UP_PACKET_BYTES = 100;

/**
 * Runs compiled rules over messages:
 *
 *     do {
 *       at = pipeline.judge(view, at, end, origin);
 *       for (let i = 0; i < pipeline.verdictCount; i++) send(pipeline.verdictOffsets[i], pipeline.verdictSets[i]);
 *     } while (pipeline.paused);
 */
export class Pipeline {
  private readonly verdicts = new Verdicts();
  /** The last `judge` gave one verdict for each message that goes to some port, in feed order. */
  verdictCount = 0;
  /** Where each one's block starts: the offset of its length prefix. */
  readonly verdictOffsets: Int32Array = this.verdicts.offsets;
  /** Each one's ports, as an index into `portSets`. It is never empty. */
  readonly verdictSets: Int32Array = this.verdicts.sets;
  /** Each one's symbol id, or 0 if it has no symbol. */
  readonly verdictSymbols: Int32Array = this.verdicts.symbols;
  /** Whether the last `judge` stopped early, and should be called again from where it stopped. */
  paused = false;
  /** Not fields: one that outgrew 31 bits would cost all optimised code that uses it. */
  private readonly counts = new Float64Array(3);
  private readonly skimmer: Skimmer;
  private readonly batchLimit: number;
  private session: Session;
  private runRules: RuleLoop;
  private fault: UserError | undefined = undefined;

  constructor(program: PreparedProgram, options: PipelineOptions = {}) {
    this.skimmer = new Skimmer(program.format, program.usesTime || options.reloadable !== false);
    this.batchLimit = options.levers?.stage === false ? 1 : BATCH_CAPACITY;
    this.session = new Session(program, options, this.skimmer);
    this.runRules = this.makeLoop(program);
  }

  /** Sets below `fixedSetCount` hold until the next `load`, and the rest until the next `judge`. `load` and `reset` replace this object. */
  get portSets(): IndexSets {
    return this.session.evaluator.portSets;
  }

  get fixedSetCount(): number {
    return this.session.evaluator.portSets.fixedCount;
  }

  /** Messages since the pipeline was made. This leaves out the malformed, and takes in the unmatched. */
  get judged(): number {
    return this.counts[JUDGED];
  }

  get malformed(): number {
    return this.counts[MALFORMED];
  }

  get unmatched(): number {
    return this.counts[UNMATCHED];
  }

  /**
   * Judges the blocks in [start, end), and returns the offset of the first that it did not: `end`, a cut block, or
   * where it `paused`. At a message that would pass a limit it pauses, and until `reset` calls throw a `UserError`.
   */
  judge(view: DataView, start: number, end: number, origin: Origin): number {
    const { verdicts } = this;
    const { batch } = this.skimmer;
    const { gatherer, evaluator } = this.session;
    this.begin(view, origin);
    let at = start;
    for (;;) {
      const limit = evaluator.roomFor(Math.min(this.batchLimit, VERDICT_CAPACITY - verdicts.count));
      this.paused = limit === 0;
      if (this.paused) return at;
      try {
        gatherer.gather(at, end, limit, evaluator.joined);
      } catch (error) {
        this.holdFault(error);
      }
      try {
        if (batch.count > 0) this.runRules(evaluator);
      } catch (error) {
        this.holdFault(error);
        gatherer.uncount(this.session.message.start);
      }
      this.countBatch();
      at = gatherer.stoppedAt;
      if (batch.count < limit || at === end || this.paused) return at;
    }
  }

  /** Judges the one whole block at `start` as `judge` would, and in place of a verdict tells how. Undefined if it is malformed. */
  inspect(program: Program, view: DataView, start: number, origin: Origin): Inspection | undefined {
    const { session } = this;
    const { batch } = this.skimmer;
    this.begin(view, origin);
    this.paused = false;
    session.gatherer.gatherOne(start, session.evaluator.joined);
    const inspection = batch.judged === 0 ? undefined : inspectFirst(program, session);
    this.countBatch();
    if (inspection !== undefined && inspection.ports.length > 0) this.counts[UNMATCHED]--;
    return inspection;
  }

  /** Changes to other rules of the same format. State that they share with the old ones is kept. */
  load(program: PreparedProgram, ownsPort?: (port: number) => boolean): void {
    if (this.session.options.reloadable === false) throw new Error('this pipeline is not reloadable');
    this.session.load(program, ownsPort);
    this.runRules = this.makeLoop(program);
  }

  /** For a new session: forgets the time, symbols, orders, aggregates and variables. The counts go on. */
  reset(): void {
    this.session = new Session(this.session.program, this.session.options, this.skimmer);
    this.fault = undefined;
  }

  /** Gets the hot path optimised on made-up messages, leaving no trace. After a `load` it is optional: the loops that are then new are optimised within a few thousand messages. */
  warmUp(): void {
    const { session, skimmer, fault } = this;
    const { program, options } = session;
    const [nowNs] = skimmer.clock;
    const counts = this.counts.slice();
    const view = makeUpMessages(program);
    const directory = makeUpDirectory(program);
    const origin = new Origin();
    origin.inDatagram = true;
    // V8 takes a field that was never replaced for a constant, so sessions and programs come and go here too.
    for (let turn = 0; turn < WARM_UP_SESSIONS; turn++) {
      this.session = new Session(program, { ...options, onOverflow: undefined }, skimmer);
      this.session.load(program, options.ownsPort);
      this.fault = undefined;
      this.rehearse(directory, WARM_UP_PACKET_BYTES, origin);
      for (let round = 0; round < WARM_UP_ROUNDS; round++) {
        origin.arrivalNs += 2 ** 32;
        this.rehearse(view, round % 2 === 0 ? view.byteLength : WARM_UP_PACKET_BYTES, origin);
      }
    }
    this.session = session;
    this.fault = fault;
    this.counts.set(counts);
    this.verdictCount = 0;
    this.paused = false;
    skimmer.restart(program.columns.ofType);
    skimmer.clock[0] = nowNs;
  }

  /** Ids count from 1, and hold until `reset`. The text of 0 is empty. */
  symbolText(id: number): string {
    const { fields, symbolField } = this.session.program.format;
    if (id === 0 || symbolField === undefined) return '';
    return valueToText(joinHalves(this.symbolHigh(id), this.symbolLow(id)), fields[symbolField].bitWidth);
  }

  /** The halves of a symbol's wire value, as signed 32-bit integers. Both are 0 for id 0. */
  symbolHigh(id: number): number {
    return this.session.symbols.halves[2 * id];
  }

  symbolLow(id: number): number {
    return this.session.symbols.halves[2 * id + 1];
  }

  /** Whether a message has carried this value of the symbol field since `reset`. */
  hasSeenSymbol(value: WireValue): boolean {
    return this.session.symbols.find(highHalf(value), lowHalf(value)) !== 0;
  }

  private makeLoop(program: PreparedProgram): RuleLoop {
    return makeLoops(program, this.skimmer.batch, this.verdicts, this.session.options.levers?.join ?? true);
  }

  private begin(view: DataView, origin: Origin): void {
    const { message, evaluator } = this.session;
    this.verdictCount = this.verdicts.count = 0;
    if (this.fault !== undefined) throw this.fault;
    message.view = view;
    message.origin = origin;
    evaluator.portSets.forgetUnions();
  }

  private countBatch(): void {
    const { counts } = this;
    const { batch } = this.skimmer;
    counts[JUDGED] += batch.judged;
    counts[MALFORMED] += batch.malformed;
    counts[UNMATCHED] += batch.judged - (this.verdicts.count - this.verdictCount);
    this.verdictCount = this.verdicts.count;
  }

  /** The next call throws it, so that the caller first gets the verdicts that came before. */
  private holdFault(error: unknown): void {
    if (!(error instanceof UserError)) throw error;
    this.fault = error;
    this.paused = true;
  }

  private rehearse(view: DataView, packetBytes: number, origin: Origin): void {
    for (let at = 0; at < view.byteLength && this.fault === undefined;) {
      const end = at + Math.max(packetBytes, BLOCK_PREFIX_BYTES + view.getUint16(at));
      at = this.judge(view, at, Math.min(end, view.byteLength), origin);
    }
  }
}
