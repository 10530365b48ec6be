import type { BlockSink, Origin } from '../../common/blocks.js';
import type { UserError } from '../../common/errors.js';
import type { Format } from '../../format/format.js';

export interface FeedOptions {
  readonly format: Format;
  /** Picks one feed of a capture, by its lines (`HOST:PORT`) or its session name. The default is the first found. */
  readonly feed?: readonly string[];
  /** Told of what does not stop the reading: gaps, feeds that were left out, a capture of heartbeats alone. */
  readonly onWarning?: (message: string) => void;
  /** Gives the memory that a regular file is read into, for a sink that would otherwise have to copy it. */
  readonly allocate?: (bytes: number) => Uint8Array;
}

export interface FeedSink extends BlockSink {
  /** A capture has gone on to another session, so all that was learned from earlier messages no longer holds. */
  startSession?(): void;
  /**
   * Like `takeBlocks`, but it takes a block only if that block and the next are both regular
   * (`MessageTypes.isRegularBlock`), with the next one's head before `end`. Returns the offset of the first not taken.
   * A sink that has this spares a BinaryFILE's reader its own walk in search of damage.
   */
  takeRegularBlocks?(view: DataView, start: number, end: number, origin: Origin): number;
}

/** What the sequencing of a capture came to. */
export interface Sequencing {
  /** In messages. */
  readonly duplicates: number;
  /** In messages. */
  readonly lost: number;
  /** Messages of the session before the first that the capture has. */
  readonly missedAtStart: number;
  /** Packets of the feed whose blocks do not add up. */
  readonly malformedPackets: number;
}

export interface FeedSummary {
  /** Only for a capture of MoldUDP64. */
  readonly sequencing: Sequencing | undefined;
  /** Where and how the input is damaged. Every whole message before that has been delivered. */
  readonly damage: UserError | undefined;
}

export interface Progress {
  /** Of the file as it is stored, compressed or not. */
  readonly bytesRead: number;
  /** Unknown for a pipe. */
  readonly totalBytes: number | undefined;
}

/** A feed file of any kind, pulled one chunk at a time. */
export interface FeedReader extends Progress {
  /**
   * Hands the next chunk (some hundred KiB, in any number of runs, perhaps none) to `sink`, which must take every
   * whole block. Blocks always have their true lengths, and may be empty. Resolves to false once the input has ended
   * or is found damaged. Rejects with a `UserError` if the file is not a feed.
   */
  read(sink: FeedSink): Promise<boolean>;
  /** Final once `read` has given false. */
  summary(): FeedSummary;
  /** May be called before the end. */
  close(): void;
}

/** What follows the bytes that a decoder is given: more of them, nothing for now (a quiet pipe), or the end. */
export type Ahead = 'more' | 'idle' | 'end';

/** Turns the bytes of one kind of file into runs of blocks. */
export interface Decoder {
  /**
   * Takes the records in [start, end) that are known to be whole, and returns the offset of the first that it left.
   * Only the start of the next record shows that none of a record's bytes are missing, so the last one waits for `ahead`.
   */
  decode(view: DataView, start: number, end: number, sink: FeedSink, ahead: Ahead): number;
}

/** Thrown by a decoder that cannot go on. `at` is an offset in the view that it was given. */
export class Damage extends Error {
  constructor(
    message: string,
    readonly at: number,
  ) {
    super(message);
  }
}

/** The file is not a feed. The message completes "FILE …". */
export class Refusal extends Error {}

export function cutRecord(what: string, start: number, end: number): Damage {
  return new Damage(`it ends ${end - start} byte${end - start === 1 ? '' : 's'} into a ${what}`, start);
}
