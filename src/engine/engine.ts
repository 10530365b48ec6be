import { BLOCK_PREFIX_BYTES, type Origin } from '../common/blocks.js';
import { nextRecord, RECORD_ORIGIN } from '../common/log-record.js';
import type { Program } from '../compiler/program.js';
import type { Format } from '../format/format.js';
import { valueToText, type WireValue } from '../format/wire-value.js';
import { loadMemory, saveMemory } from './checkpoint.js';
import { faultError, type Limits, setLimits } from './faults.js';
import { Input, MAX_PIECE_BYTES, PIECE_BYTES } from './input.js';
import { inspectBlock } from './inspect.js';
import type { Inspection } from './inspection.js';
import { Instance, type Kernel } from './instance.js';
import { Control, Fault, Region, Result, RESULT_CAPACITY } from './layout/memory.js';
import { formatOf, type PreparedProgram } from './prepare.js';
import { type CatchUp, type SnapshotScan, Snapshots } from './snapshots.js';
import { Staging } from './staging.js';

/** A set of results from here on is in the tables, and holds until `switchOver`. One below holds until the next call. */
export const FIRST_LASTING_SET = Region.Heap / 4;

export interface EngineOptions {
  /** Keeps every live order and each symbol's state. Rules that need that turn it on, for the rest of the session. */
  readonly books?: boolean;
  /**
   * Called the first time that an aggregate with `maxBytes` runs out of memory. Comparisons with it are then false
   * until its window again holds all that it should.
   */
  readonly onOverflow?: (aggregate: number) => void;
  readonly limits?: Limits;
}

/**
 * Runs compiled rules over messages. All its state is in the memory of one WebAssembly kernel.
 *
 *     do {
 *       at = engine.matchBlocks(view, at, end, origin);
 *       for (let i = 0; i < engine.resultCount; i++) send(engine.resultOffsets[i], engine.resultSets[i]);
 *     } while (engine.paused);
 *
 * At a message that would pass a limit it pauses, and then throws a `UserError` at each call until `reset`.
 */
export class Engine {
  /**
   * The last call gave this many results, in feed order. A message has one for the plain ports that it goes to, if there
   * are any, and then one for the book ports.
   */
  resultCount = 0;
  /** Where each one's block starts in the caller's view. */
  readonly resultOffsets: Int32Array;
  /** Each one's ports: for a set `s`, the `words[s]` words after `words[s]`. */
  readonly resultSets: Int32Array;
  /** Each one's symbol id, or 0 if it has no symbol. */
  readonly resultSymbols: Int32Array;
  /** Whether the last call stopped early. It must then be repeated, from the offset that it returned. */
  paused = false;
  /** That of all its rules. */
  readonly format: Format;
  private current: PreparedProgram;
  private readonly instance: Instance;
  private readonly kernel: Kernel;
  private readonly input: Input;
  private readonly staging: Staging;
  private readonly snapshots: Snapshots;
  /** The kernel is in the middle of the piece of input that it was given. */
  private isMidPiece = false;
  private pieceStart = 0;
  private pieceEnd = 0;
  private shift = 0;
  private hasFault = false;

  constructor(
    program: PreparedProgram,
    private readonly options: EngineOptions = {},
    checkpoint?: Uint8Array,
  ) {
    const { onOverflow = (): void => {}, limits = {} } = options;
    this.instance = checkpoint === undefined ? new Instance(onOverflow) : loadMemory(checkpoint, onOverflow);
    this.format = formatOf(program);
    this.kernel = this.instance.kernel;
    this.input = new Input(this.instance);
    this.staging = new Staging(this.instance);
    this.snapshots = new Snapshots(this.instance);
    const results = (array: Result): Int32Array =>
      new Int32Array(this.instance.bytes.buffer, Region.Results + array, RESULT_CAPACITY);
    this.resultOffsets = results(Result.Offset);
    this.resultSets = results(Result.Set);
    this.resultSymbols = results(Result.Symbol);
    setLimits(this.instance, limits);
    this.hasFault = this.kernel.fault() !== Fault.None;
    this.stage((this.current = program));
    this.adoptStaged();
    while (this.work());
  }

  /**
   * An engine with the state that `save` gave. That passes to `program` as in a change of rules, so a checkpoint of the
   * whole program can start each of its shards. Throws a `CheckpointError` if it is from another release.
   */
  static load(checkpoint: Uint8Array, program: PreparedProgram, options: EngineOptions = {}): Engine {
    return new Engine(program, options, checkpoint);
  }

  /** The rules in force. */
  get program(): PreparedProgram {
    return this.current;
  }

  /** The memory that `resultSets` point into. It may be another array after each call. */
  get words(): Int32Array {
    return this.instance.words;
  }

  /** Those since the engine was made. This leaves out the malformed, and takes in the unmatched. */
  get messages(): number {
    return this.kernel.messageCount();
  }

  get malformed(): number {
    return this.kernel.malformedCount();
  }

  get unmatched(): number {
    return this.kernel.unmatchedCount();
  }

  /** Memory for input, which the engine reads where it is. Any other is copied in first. */
  allocate(bytes: number): Uint8Array<SharedArrayBuffer> {
    return this.input.allocate(bytes);
  }

  /** Matches the blocks in [start, end), and returns the offset of the first that it did not: `end`, or a cut block. */
  matchBlocks(view: DataView, start: number, end: number, origin: Origin): number {
    if (!this.isMidPiece) this.openBlocks(view, start, end, origin, false);
    return this.matchOpenBlocks(end);
  }

  /** The same, but it takes a block only if that and the next one have just the lengths of their types. */
  matchRegularBlocks(view: DataView, start: number, end: number, origin: Origin): number {
    if (!this.isMidPiece) this.openBlocks(view, start, end, origin, true);
    return this.matchOpenBlocks(end);
  }

  /** Matches the log's records of messages in [start, end). Returns `end`, or the offset of a record of another kind. */
  matchRecords(view: DataView, start: number, end: number): number {
    if (!this.isMidPiece) {
      const firstBytes = start < end ? nextRecord(view, start) - start : 0;
      if (firstBytes > MAX_PIECE_BYTES)
        throw new RangeError(`a record of ${firstBytes} bytes is too long to match`);
      this.placePiece(view, start, end, Math.max(PIECE_BYTES, firstBytes));
      this.kernel.openRecords(start + this.shift, this.pieceEnd + this.shift, this.shift);
    }
    this.run();
    return this.stopAt(Math.min(end, this.kernel.nextRecord() - this.shift), end);
  }

  /** Matches the one whole block at `start`, and tells how. Undefined if it is malformed. The program must be inspectable. */
  inspect(source: Program, view: DataView, start: number, origin: Origin): Inspection | undefined {
    this.openBlocks(view, start, start + BLOCK_PREFIX_BYTES + view.getUint16(start), origin, false);
    const inspection = inspectBlock(this.instance, source, this.current);
    this.hasFault = this.kernel.fault() !== Fault.None;
    if (this.hasFault) throw faultError(this.instance, this.current);
    return inspection;
  }

  /** Begins to get other rules of the same format ready, in place of any that are staged. `work` goes on with that. */
  stage(program: PreparedProgram): void {
    this.staging.restart(program);
  }

  unstage(): void {
    this.staging.restart(undefined);
  }

  /** Whether staged rules are not yet ready, or old ones not yet freed. */
  get hasWork(): boolean {
    return this.staging.hasWork;
  }

  /** Does about 0.1 ms of that work, and returns `hasWork`. Throws a `UserError`, and unstages, if the rules do not fit. */
  work(): boolean {
    this.staging.step();
    return this.staging.hasWork;
  }

  /**
   * Puts the staged rules in force. State that they share with the old ones is kept. It is quick if `work` is done and no
   * scan is under way, and else finishes those first. It gives a catch-up only if books are kept.
   */
  switchOver(): CatchUp | undefined {
    this.adoptStaged();
    return this.snapshots.catchUp(this.format, this.current);
  }

  /** For a new session: forgets the time, symbols, orders, aggregates and variables. The counts go on. */
  reset(): void {
    this.snapshots.finishScan();
    this.kernel.reset(this.options.books ?? false);
    this.hasFault = this.isMidPiece = this.paused = false;
  }

  /** All the state, for `load`. It copies the memory, so a thread that forwards leaves it to a replica. */
  save(): Uint8Array {
    this.snapshots.finishScan();
    return saveMemory(this.instance);
  }

  get keepsBooks(): boolean {
    return this.kernel.keepsBooks() !== 0;
  }

  /** All of them if books are kept, and else those that book ports follow. */
  get liveOrders(): number {
    return this.kernel.orderCount();
  }

  /** Whether a snapshot or a catch-up has orders left to read. To start another before then is slow. */
  get isScanning(): boolean {
    return this.kernel.isScanning() !== 0;
  }

  /** The blocks that build the book as it stands now: that of the book port with this index, or of the whole feed. */
  snapshot(port?: number): SnapshotScan {
    const { format } = this;
    const { ports } = this.current;
    if (!this.keepsBooks || format.book === undefined) throw new Error('this engine keeps no books');
    if (port !== undefined && !ports[port]?.book)
      throw new Error(`port ${port} is no book port of this engine`);
    return this.snapshots.snapshot(format, port);
  }

  /** Ids count from 1, and hold until `reset`. The text of 0 is empty. */
  symbolText(id: number): string {
    const { fields, symbolField } = this.format;
    if (id === 0 || id > this.kernel.symbolCount() || symbolField === undefined) return '';
    const value = this.instance.view.getBigUint64((this.kernel.symbolValues() >>> 0) + id * 8, true);
    return valueToText(value, fields[symbolField].bitWidth);
  }

  /** The id of a value of the symbol field, or 0 if no message has carried it since `reset`. */
  symbolId(value: WireValue): number {
    return this.kernel.findSymbol(BigInt(value));
  }

  /** The low or the high 32 bits of a symbol's value. Unlike a bigint, they cost no allocation. */
  symbolHalf(id: number, half: 0 | 1): number {
    return this.instance.view.getUint32((this.kernel.symbolValues() >>> 0) + id * 8 + half * 4, true);
  }

  /** How many symbols messages have carried since `reset`. Their ids count from 1. */
  get symbolCount(): number {
    return this.kernel.symbolCount();
  }

  /** Whether a message that book ports always get, such as ITCH's R, has named a symbol since `reset`. */
  get hasDirectory(): boolean {
    return this.kernel.hasDirectory() !== 0;
  }

  private adoptStaged(): void {
    const { staging } = this;
    if (staging.program === undefined) throw new Error('no rules are staged');
    while (this.work());
    this.snapshots.finishScan();
    this.kernel.switchOver(this.options.books ?? false);
    this.current = staging.program;
    staging.restart(undefined);
  }

  private placePiece(view: DataView, start: number, end: number, maxBytes: number): void {
    const isInPlace = this.input.isInPlace(view);
    this.pieceStart = start;
    this.pieceEnd = isInPlace ? end : Math.min(end, start + maxBytes);
    this.shift = isInPlace ? view.byteOffset : this.input.copy(view, start, this.pieceEnd);
  }

  private openBlocks(
    view: DataView,
    start: number,
    end: number,
    origin: Origin,
    takesOnlyRegular: boolean,
  ): void {
    this.placePiece(view, start, end, PIECE_BYTES);
    origin.writeAt(this.instance.view, Region.Header + RECORD_ORIGIN);
    const nextHeadBytes = takesOnlyRegular ? BLOCK_PREFIX_BYTES + (this.format.typeOffset ?? 0) + 1 : 0;
    this.kernel.openBlocks(
      start + this.shift,
      this.pieceEnd - nextHeadBytes + this.shift,
      this.shift,
      takesOnlyRegular,
    );
  }

  private matchOpenBlocks(end: number): number {
    this.run();
    return this.stopAt(this.instance.words[Control.Block / 4] - this.shift, end);
  }

  /** There may be more to match in the next piece, unless nothing of this one could be taken. */
  private stopAt(offset: number, end: number): number {
    this.paused ||= this.pieceEnd < end && offset > this.pieceStart;
    return offset;
  }

  private run(): void {
    const { instance } = this;
    this.resultCount = 0;
    if (this.hasFault) throw faultError(instance, this.current);
    this.hasFault = this.kernel.match() !== Fault.None;
    instance.refresh();
    this.resultCount = instance.words[Control.ResultCount / 4];
    this.isMidPiece = instance.words[Control.Paused / 4] !== 0;
    this.paused = this.isMidPiece || this.hasFault;
  }
}
