import { type Origin, viewOf } from '../../common/blocks.js';
import { copyRange } from '../../common/copy-bytes.js';
import { RECORD_BODY, recordBytes, RecordKind, writeHeader } from '../../common/log-record.js';

/** Runs of blocks as records of the log, which an engine takes in one call. */
export class Batch {
  used = 0;
  readonly view: DataView;

  constructor(readonly bytes: Uint8Array) {
    this.view = viewOf(bytes);
  }

  hasRoom(runBytes: number): boolean {
    return this.used + recordBytes(runBytes) <= this.bytes.length;
  }

  /** The blocks must be whole. */
  add(from: DataView, start: number, end: number, origin: Origin): void {
    writeHeader(this.view, this.used, RecordKind.Messages, end - start, origin);
    copyRange(from, start, end, this.view, this.used + RECORD_BODY);
    this.used += recordBytes(end - start);
  }
}
