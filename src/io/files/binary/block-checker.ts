import { BLOCK_PREFIX_BYTES } from '../../../common/blocks.js';
import type { MessageTypes } from '../../../format/message-types.js';
import { cutRecord, Damage, type Ahead } from '../feed.js';

/** Irregular blocks that are checked together. */
const MAX_IRREGULAR_BLOCKS = 16;
const MAX_EMPTY_BLOCKS = 12;
const MAX_TINY_BYTES = 8;
const NEAR_NS = 1e9;
/** Earlier times are mostly zeros, which prove nothing. */
const MIN_TELLING_TIME_NS = 3600e9;
/** Chance does not line up this many regular blocks. */
const CONVINCING_BLOCKS = 3;
const USUAL_MAX_MESSAGE_BYTES = 1500;

export interface Checked {
  /** The blocks before this offset are whole messages. */
  readonly stop: number;
  readonly damage?: Damage;
}

/**
 * Tells a BinaryFILE's new, longer or malformed messages from damage. Where bytes are missing, the lengths lead into the
 * middle of messages, and the true blocks then show as a second chain of regular blocks beside the one that is followed.
 */
export class BlockChecker {
  /** By type: a length other than the format's that has proved sound, and counts as regular from then on. */
  private readonly learned = new Int32Array(256);
  private readonly headBytes: number;
  /** How far a second chain may run past its start. */
  private readonly reachBytes: number;

  constructor(private readonly types: MessageTypes) {
    this.headBytes = types.blockHeadBytes;
    this.reachBytes = CONVINCING_BLOCKS * (BLOCK_PREFIX_BYTES + Math.max(...types.lengths));
  }

  /** The offset of the first block that is not both regular and followed by a regular one. */
  skipRegular(view: DataView, start: number, end: number): number {
    let last = start;
    for (let at = start; this.isRegular(view, at, end); at += BLOCK_PREFIX_BYTES + view.getUint16(at))
      last = at;
    return last;
  }

  /** Checks from where `skipRegular` stopped. If that takes more bytes, `stop` is `start`. */
  check(view: DataView, start: number, end: number, ahead: Ahead): Checked {
    const blocks: number[] = [];
    let at = start;
    while (blocks.length < MAX_IRREGULAR_BLOCKS && isWhole(view, at, end)) {
      if (at > start && this.isRegular(view, at, end)) break;
      blocks.push(at);
      at += BLOCK_PREFIX_BYTES + view.getUint16(at);
    }
    const goesOn = isWhole(view, at, end) || (at > start && this.isRegular(view, at, end));
    const canTell =
      (goesOn && at + this.reachBytes <= end) || ahead === 'end' || (ahead === 'idle' && goesOn);
    if (!canTell && !(ahead === 'idle' && at === end)) return { stop: start };

    const isCut = !goesOn && !isEnd(view, at, end);
    const doubtful = blocks.find((block) => !this.isCredible(view, block));
    const rival = this.findRival(
      view,
      [start, ...blocks, at],
      isCut ? end : at,
      end,
      isCut || doubtful !== undefined,
    );
    const resumes = goesOn && this.isRegular(view, at, end);
    const isPlainCut = at === start && this.isRegular(view, start, end);
    if (rival !== undefined && !isPlainCut) return missingBytes(start, rival);
    const isAmongRegular = resumes || (!goesOn && !isCut && this.isRegular(view, start, end));
    if (isAmongRegular && this.isFragment(view, blocks, doubtful)) return missingBytes(start, at);
    if (resumes && this.hasShiftedTime(view, blocks, at, end)) return missingBytes(start, at);
    if (isCut && this.isTailOfMessage(view, blocks[1] ?? at, end))
      return { stop: start, damage: new Damage('bytes are missing or changed near its end', start) };
    const empty = blocks.filter((block) => view.getUint16(block) === 0);
    if (empty.length > MAX_EMPTY_BLOCKS) {
      const stop =
        empty[0] > start && view.getUint8(empty[0] - 1) !== 0 ? Math.min(empty[0], doubtful ?? end) : start;
      return { stop, damage: new Damage('a run of zeros stands in place of messages', stop) };
    }
    if (isCut && doubtful !== undefined)
      return { stop: doubtful, damage: new Damage('what follows is not messages', doubtful) };
    if (isCut) return { stop: at, damage: cutRecord('record', at, end) };
    // The last of a long row has not been followed up yet.
    if (goesOn && !resumes) at = blocks.pop() ?? at;
    if (doubtful === undefined) for (const block of blocks) this.learn(view, block);
    return { stop: at };
  }

  private typeOf(view: DataView, block: number): number {
    return this.types.typeAt(view, block + BLOCK_PREFIX_BYTES, view.getUint16(block));
  }

  private isRegular(view: DataView, block: number, end: number): boolean {
    if (block + this.headBytes > end) return false;
    if (this.types.isRegularBlock(view, block)) return true;
    const type = this.typeOf(view, block);
    return type >= 0 && this.learned[type] === view.getUint16(block);
  }

  private isCredible(view: DataView, block: number): boolean {
    const type = this.typeOf(view, block);
    if (type < 0 || this.types.layoutOf(type) !== undefined) return true;
    const length = view.getUint16(block);
    return this.types.couldBeType(type) && length > 1 && length <= USUAL_MAX_MESSAGE_BYTES;
  }

  /** The rest of a message, with its many zeros, may add up as blocks by chance, and hide no whole one. */
  private isFragment(view: DataView, blocks: number[], doubtful: number | undefined): boolean {
    if (doubtful === undefined) return false;
    const isTinyStart = doubtful === blocks[0] && view.getUint16(doubtful) <= MAX_TINY_BYTES;
    const isNewType = this.types.couldBeType(this.typeOf(view, doubtful));
    return (isTinyStart && !isNewType) || blocks.some((block) => this.typeOf(view, block) <= 0);
  }

  /** Whether a block has about the time of the one at `next`, but too early in it, as when its first bytes are gone. */
  private hasShiftedTime(view: DataView, blocks: number[], next: number, end: number): boolean {
    const { types } = this;
    const type = this.typeOf(view, next);
    const timeNs = types.timeAt(view, next + BLOCK_PREFIX_BYTES, end, type);
    const isNear = (message: number): boolean =>
      Math.abs(types.timeAt(view, message, end, type) - timeNs) < NEAR_NS;
    const isShifted = (block: number): boolean =>
      !isNear(block + BLOCK_PREFIX_BYTES) &&
      [-1, 0, 1].some((shift) => block + shift >= blocks[0] && isNear(block + shift));
    return timeNs > MIN_TELLING_TIME_NS && blocks.some(isShifted);
  }

  /** Whether a file's last bytes are the end of a message, and not the start of one or a trailer of text. */
  private isTailOfMessage(view: DataView, start: number, end: number): boolean {
    if (start + this.headBytes > end || end - start > this.reachBytes / CONVINCING_BLOCKS) return false;
    const length = view.getUint16(start);
    const isHead =
      !this.types.isMalformed(this.typeOf(view, start), length) &&
      length <= USUAL_MAX_MESSAGE_BYTES &&
      this.isCredible(view, start);
    return !isHead && new Uint8Array(view.buffer, view.byteOffset + start, end - start).includes(0);
  }

  private learn(view: DataView, block: number): void {
    const type = this.typeOf(view, block);
    if (type >= 0 && !this.types.isRegularBlock(view, block)) this.learned[type] = view.getUint16(block);
  }

  /** The start of a chain of regular blocks that begins before `before`, beside the blocks in `own`. */
  private findRival(
    view: DataView,
    own: number[],
    before: number,
    end: number,
    isSuspect: boolean,
  ): number | undefined {
    for (let start = own[0] + 1; start < before; start++) {
      let [at, count, beside] = [start, 0, 0];
      for (
        ;
        count < CONVINCING_BLOCKS && at + this.headBytes <= end && this.types.isRegularBlock(view, at);
        count++
      ) {
        if (!own.includes(at) && at < before) beside++;
        at += BLOCK_PREFIX_BYTES + view.getUint16(at);
      }
      const convinces = count === CONVINCING_BLOCKS || (count > 0 && isEnd(view, at, end));
      // The bytes of a sound message may look like one block by chance.
      if (convinces && beside > (isSuspect ? 0 : 1) && !own.includes(start)) return start;
    }
    return undefined;
  }
}

function missingBytes(start: number, resume: number): Checked {
  const cause = `bytes are missing or changed, and whole messages resume ${resume - start} bytes further on`;
  return { stop: start, damage: new Damage(cause, start) };
}

/** Two last zeros are the end marker, and no block. */
function isEnd(view: DataView, at: number, end: number): boolean {
  return at === end || (at + BLOCK_PREFIX_BYTES === end && view.getUint16(at) === 0);
}

function isWhole(view: DataView, at: number, end: number): boolean {
  return at + BLOCK_PREFIX_BYTES < end && at + BLOCK_PREFIX_BYTES + view.getUint16(at) <= end;
}
