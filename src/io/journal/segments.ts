import { type Decision, decisionAt, kindAt, nextRecord, RecordKind } from '../../common/log-record.js';
import type { Disk, StoredFile } from './disk.js';
import { FrameKind, FrameReader, JournalDamage } from './frames.js';

/** A stretch of the log, and the checkpoint of the state at its start, if that is kept. */
export interface Segment {
  readonly serial: number;
  readonly log: StoredFile | undefined;
  readonly checkpoint: StoredFile | undefined;
}

export interface SegmentHead {
  /** Where it starts, in bytes of records since the journal began. */
  readonly position: number;
  /** Whether it takes up where the one before it ends. It does not after a failure of the disk. */
  readonly follows: boolean;
  /** It does not follow, and yet no message of the feed or of a port lies before it unrecorded. */
  readonly missesNothing?: boolean;
  /** The name of the feed's format. */
  readonly format: string;
  /** When it was begun, in ISO 8601. */
  readonly time: string;
}

export function fileName(serial: number, kind: 'log' | 'checkpoint'): string {
  return `${String(serial).padStart(8, '0')}.${kind}`;
}

/** Oldest first. Other files in the folder are passed over. */
export function listSegments(disk: Disk): Segment[] {
  const files = new Map(disk.list().map((file) => [file.name, file]));
  const serials = [...files.keys()].flatMap(
    (name) => /^(\d{8,15})\.(?:log|checkpoint)$/.exec(name)?.[1] ?? [],
  );
  return [...new Set(serials.map(Number))]
    .sort((a, b) => a - b)
    .map((serial) => ({
      serial,
      log: files.get(fileName(serial, 'log')),
      checkpoint: files.get(fileName(serial, 'checkpoint')),
    }));
}

/** Acts on what a segment holds, in order. The bytes are good only until each call returns. */
export interface SegmentConsumer {
  takeRecords(view: DataView, start: number, end: number): void;
  decide(decision: Decision): void;
  takeRules?(body: Uint8Array): void;
}

/** Reads the log in one segment, a frame at a time. */
export class SegmentReader {
  /** Undefined if the file was cut short before it. */
  readonly head: SegmentHead | undefined;
  /** In the log, after what has been read. */
  position: number;
  readonly frames: FrameReader;

  constructor(
    private readonly disk: Disk,
    readonly file: StoredFile,
  ) {
    this.frames = new FrameReader(disk, file);
    const first = this.frames.next();
    if (first !== undefined && first.kind !== FrameKind.Head)
      this.frames.fail('it is not a segment of the log');
    this.head = first && (JSON.parse(first.body.toString()) as SegmentHead);
    this.position = this.head?.position ?? 0;
  }

  /** Passes on one frame. Returns false at the end, and throws a `JournalDamage` at damage. */
  read(consumer: SegmentConsumer): boolean {
    const frame = this.head && this.frames.next();
    if (frame === undefined) return false;
    const { kind, body } = frame;
    if (kind === FrameKind.Rules) consumer.takeRules?.(body);
    else if (kind !== FrameKind.Records) this.frames.fail('a frame that has no place in the log');
    else {
      passRecords(new DataView(body.buffer), body.byteOffset, body.byteOffset + body.length, consumer);
      this.position += body.length;
    }
    return true;
  }

  /** Call it at the end. Throws a `JournalDamage` if `next` should take up from here, and does not. */
  checkFollowedBy(next: SegmentHead | undefined): void {
    if (next?.follows !== true || next.position === this.position) return;
    const what = `the log ends here at position ${this.position}, and the next segment starts at ${next.position}`;
    throw new JournalDamage(this.disk, this.file.name, this.frames.offset, what);
  }
}

function passRecords(view: DataView, start: number, end: number, consumer: SegmentConsumer): void {
  for (let at = start; at < end; at = start = nextRecord(view, at)) {
    while (at < end && kindAt(view, at) === RecordKind.Messages) at = nextRecord(view, at);
    if (at > start) consumer.takeRecords(view, start, at);
    if (at >= end) return;
    consumer.decide(decisionAt(view, at));
  }
}
