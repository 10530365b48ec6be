import { once } from 'node:events';
import type { Socket } from 'node:net';
import { deserialize, serialize } from 'node:v8';
import { Serial } from '../../serial.js';
import { MAX_FRAME_BYTES } from '../limits.js';

/** A frame is a big-endian u32 length, and that many bytes of a value as V8 serialises it. */
const LENGTH_BYTES = 4;
/** A large frame is encrypted a piece at a time, so that the thread can do its other work. */
const PIECE_BYTES = 256 << 10;

/** Values in both directions over one connection. */
export class Frames<In, Out> {
  private readonly writes = new Serial();
  private frame = Buffer.allocUnsafe(LENGTH_BYTES);
  /** The length that `frame` is to have. */
  private length = LENGTH_BYTES;
  private filled = 0;
  private isBody = false;

  constructor(
    private readonly socket: Socket,
    private readonly onValue: (value: In) => void,
  ) {
    socket.setNoDelay(true);
    socket.on('data', (bytes: Buffer) => {
      try {
        this.take(bytes);
      } catch (error) {
        socket.destroy(error as Error);
      }
    });
  }

  send(value: Out): void {
    const { socket } = this;
    const body = serialize(value);
    const length = Buffer.alloc(LENGTH_BYTES);
    length.writeUInt32BE(body.length);
    const write = async (): Promise<void> => {
      socket.write(Buffer.concat([length, body.subarray(0, PIECE_BYTES)]));
      for (let at = PIECE_BYTES; at < body.length && !socket.destroyed; at += PIECE_BYTES) {
        if (socket.writableNeedDrain) await once(socket, 'drain');
        socket.write(body.subarray(at, at + PIECE_BYTES));
      }
    };
    this.writes.run(write).catch(() => socket.destroy());
  }

  private take(bytes: Buffer): void {
    for (let at = 0; at < bytes.length;) {
      const { frame } = this;
      const copied = bytes.copy(frame, this.filled, at);
      at += copied;
      this.filled += copied;
      if (this.filled < frame.length) return;
      // A length alone claims no more memory than one piece.
      if (this.filled < this.length) {
        frame.copy((this.frame = Buffer.allocUnsafe(this.length)));
        continue;
      }
      const length = (this.length = this.isBody ? LENGTH_BYTES : frame.readUInt32BE());
      if (length === 0 || length > MAX_FRAME_BYTES) throw new Error(`a frame of ${length} bytes came`);
      [this.frame, this.filled, this.isBody] = [
        Buffer.allocUnsafe(Math.min(length, PIECE_BYTES)),
        0,
        !this.isBody,
      ];
      if (!this.isBody) this.onValue(deserialize(frame) as In);
    }
  }
}
