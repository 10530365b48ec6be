import { BLOCK_PREFIX_BYTES } from '../common/blocks.js';
import { UserError } from '../common/errors.js';
import type { Format } from '../format/format.js';
import { TYPE_CODES } from './field-access.js';
import { highHalf, joinHalves, lowHalf, nearestDouble } from './halves.js';
import type { JoinedTable } from './joined-table.js';
import { LATEST_TIME_NS } from './limits.js';
import type { Message } from './message.js';
import { INDEX_COUNT, type Skimmer } from './skimmer.js';

const PREFIX = BLOCK_PREFIX_BYTES;
const NONE = -1;
const DAY_NS = 86_400n * 10n ** 9n;
/** More than the longest window, so that the first time counted from an epoch is far from any at 0. */
const DAYS_AFTER_EPOCH = 14n;
// Where a type's symbol comes from.
const CARRIED = 1;
const FROM_DIRECTORY = 2;

/**
 * The first stage: checks each message's length, gives it its symbol and its time, and puts it in the batch if the rules
 * may want it. This class can take any message; the skim loop takes the usual ones off its hands.
 */
export class Gatherer {
  /** The offset of the first block that the last `gather` left, also if it threw. */
  stoppedAt = 0;
  /** Whether rules depend on the time, which must then be exact. */
  needsExactTime = false;
  private readonly symbolOfIndex = new Int32Array(INDEX_COUNT);
  private readonly leastLengths = new Int32Array(TYPE_CODES);
  private readonly symbolSources = new Uint8Array(TYPE_CODES);
  /** The halves of the midnight that times are counted from, which is 0 unless the feed's own are too large for a double. */
  private epochHigh = 0;
  private epochLow = 0;
  private readonly typeOffset: number;
  private readonly symbolField: number;
  private readonly indexField: number;
  private readonly timeField: number;

  constructor(
    format: Format,
    private readonly message: Message,
    private readonly skimmer: Skimmer,
  ) {
    this.typeOffset = format.typeOffset ?? NONE;
    this.symbolField = format.symbolField ?? NONE;
    this.indexField = format.directory?.indexField ?? NONE;
    this.timeField = format.timeField ?? NONE;
    for (const { typeCode, length } of format.messages) this.leastLengths[typeCode] = length;
    for (const type of format.directory?.indirectTypes ?? []) this.symbolSources[type] = FROM_DIRECTORY;
    if (format.symbolField !== undefined)
      for (const span of format.fields[format.symbolField].spans) this.symbolSources[span.typeCode] = CARRIED;
  }

  takesSymbolFromDirectory(type: number): boolean {
    return this.symbolSources[type] === FROM_DIRECTORY;
  }

  /** Starts a new batch, and fills it from the message's view until it holds `limit` or the whole blocks run out. */
  gather(start: number, end: number, limit: number, joined: JoinedTable): void {
    const { skim, batch } = this.skimmer;
    const { view } = this.message;
    batch.clear();
    for (let at = start; ;) {
      if (skim !== undefined) at = skim(view, at, end, limit);
      this.stoppedAt = at;
      if (batch.count === limit || at + PREFIX > end) return;
      const next = at + PREFIX + view.getUint16(at);
      if (next > end) return;
      this.admit(at, joined);
      at = next;
    }
  }

  /** Starts a new batch with one whole block in its first slot, wanted or not. */
  gatherOne(start: number, joined: JoinedTable): void {
    this.skimmer.batch.clear();
    this.admit(start, joined);
  }

  /** Takes the messages from `start` on out of the batch's counts. */
  uncount(start: number): void {
    const { batch } = this.skimmer;
    for (let at = start; at < this.stoppedAt; at += PREFIX + this.message.view.getUint16(at)) {
      if (this.pointAt(at)) batch.judged--;
      else batch.malformed--;
    }
    this.stoppedAt = start;
  }

  /** Makes a whole block the message in hand. Returns false if it is malformed. */
  private pointAt(start: number): boolean {
    const { message, typeOffset } = this;
    const length = message.view.getUint16(start);
    if (length === 0 || length <= typeOffset) return false;
    message.start = start;
    message.type = typeOffset === NONE ? 0 : message.view.getUint8(start + PREFIX + typeOffset);
    return length >= this.leastLengths[message.type];
  }

  private advanceClock(): void {
    const { message } = this;
    const { clock } = this.skimmer;
    if (this.timeField === NONE) clock[0] = Math.max(clock[0], message.origin.arrivalNs);
    else if (message.read(this.timeField)) {
      if (clock[0] === 0 && nearestDouble(message.high, message.low) > LATEST_TIME_NS) this.moveEpoch();
      const highDifference = (message.high >>> 0) - (this.epochHigh >>> 0);
      clock[0] = Math.max(clock[0], highDifference * 2 ** 32 + ((message.low >>> 0) - (this.epochLow >>> 0)));
    }
    if (clock[0] > LATEST_TIME_NS && this.needsExactTime)
      throw new UserError(
        'the timestamps of one session span more than 89 days, which is the limit for time windows',
      );
  }

  /** For a feed whose first time counts from a date, such as 1970. */
  private moveEpoch(): void {
    const days = BigInt(joinHalves(this.message.high, this.message.low)) / DAY_NS;
    const epochNs = (days - DAYS_AFTER_EPOCH) * DAY_NS;
    this.epochHigh = highHalf(epochNs);
    this.epochLow = lowHalf(epochNs);
  }

  /** 0 if the message has none. */
  private readIndex(): number {
    return this.indexField !== NONE && this.message.read(this.indexField) ? this.message.low : 0;
  }

  private findSymbol(): number {
    const { message } = this;
    const source = this.symbolSources[message.type];
    if (source !== CARRIED) return source === FROM_DIRECTORY ? this.symbolOfIndex[this.readIndex()] : 0;
    message.read(this.symbolField);
    const symbol = message.symbols.intern(message.high, message.low);
    const index = this.readIndex();
    if (index !== 0) this.symbolOfIndex[index] = symbol;
    return symbol;
  }

  private admit(start: number, joined: JoinedTable): void {
    const { message, skimmer } = this;
    const { batch } = skimmer;
    if (!this.pointAt(start)) {
      batch.malformed++;
      return;
    }
    if (skimmer.keepsTime) this.advanceClock();
    const { type } = message;
    const symbol = this.findSymbol();
    const index = symbol === 0 ? 0 : this.readIndex();
    const interest = joined.interestIn(symbol);
    if (index !== 0) skimmer.remember(index, symbol, message.symbols, interest);
    batch.starts[batch.count] = start;
    batch.types[batch.count] = type;
    batch.symbols[batch.count] = symbol;
    batch.timesNs[batch.count] = skimmer.clock[0];
    batch.count += skimmer.wants(interest, type);
    batch.judged++;
  }
}
