import type { Origin } from '../../common/blocks.js';
import {
  type Decision,
  encodeDecision,
  nextRecord,
  recordBytes,
  writeMessages,
} from '../../common/log-record.js';

const CHUNK_BYTES = 1 << 20;

interface Chunk {
  readonly view: DataView;
  filled: number;
  next: Chunk | undefined;
}

function newChunk(bytes: number): Chunk {
  return { view: new DataView(new ArrayBuffer(bytes)), filled: 0, next: undefined };
}

/** A reader's place in a `RecordList`. The records that every cursor has passed are garbage. */
export class RecordCursor {
  constructor(
    private chunk: Chunk,
    /** The offset in `view` of the record that it is at. */
    public at: number,
  ) {}

  get view(): DataView {
    return this.chunk.view;
  }

  /** Whether it is at a record, and not at the end. */
  hasRecord(): boolean {
    if (this.at === this.chunk.filled && this.chunk.next !== undefined)
      [this.chunk, this.at] = [this.chunk.next, 0];
    return this.at < this.chunk.filled;
  }

  advance(): void {
    this.at = nextRecord(this.view, this.at);
  }

  copy(): RecordCursor {
    return new RecordCursor(this.chunk, this.at);
  }
}

/** Records of the log that are kept for later. */
export class RecordList {
  private tail = newChunk(0);

  /** A cursor that will see all that is added from now on. */
  cursor(): RecordCursor {
    return new RecordCursor(this.tail, this.tail.filled);
  }

  addMessages(view: DataView, start: number, end: number, origin: Origin): void {
    const tail = this.makeRoom(recordBytes(end - start));
    tail.filled = writeMessages(view, start, end, origin, tail.view, tail.filled);
  }

  addDecision(decision: Decision): void {
    this.addRecords(encodeDecision(decision));
  }

  addRecords(records: Uint8Array): void {
    const tail = this.makeRoom(records.length);
    new Uint8Array(tail.view.buffer).set(records, tail.filled);
    tail.filled += records.length;
  }

  private makeRoom(bytes: number): Chunk {
    if (this.tail.filled + bytes > this.tail.view.byteLength)
      this.tail = this.tail.next = newChunk(Math.max(bytes, CHUNK_BYTES));
    return this.tail;
  }
}
