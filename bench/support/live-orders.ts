import { createReadStream } from 'node:fs';

const [ADD, ADD_NAMED, EXECUTE, EXECUTE_PRICED, CANCEL, DELETE, REPLACE] = Buffer.from('AFECXDU');

/** How many orders are live after each of these ascending numbers of a BinaryFILE's messages. */
export async function liveOrdersAfter(path: string, counts: readonly number[]): Promise<number[]> {
  const shares = new Map<number, number>();
  const live: number[] = [];
  let [bytes, messages] = [Buffer.alloc(0), 0];
  const apply = (at: number): void => {
    const type = bytes[at];
    if (type === ADD || type === ADD_NAMED)
      shares.set(bytes.readUIntBE(at + 13, 6), bytes.readUInt32BE(at + 20));
    else if (type === DELETE || type === REPLACE) shares.delete(bytes.readUIntBE(at + 13, 6));
    else if (type === EXECUTE || type === EXECUTE_PRICED || type === CANCEL) {
      const reference = bytes.readUIntBE(at + 13, 6);
      const left = shares.get(reference)! - bytes.readUInt32BE(at + 19);
      if (left > 0) shares.set(reference, left);
      else shares.delete(reference);
    }
    if (type === REPLACE) shares.set(bytes.readUIntBE(at + 21, 6), bytes.readUInt32BE(at + 27));
  };
  for await (const piece of createReadStream(path, { highWaterMark: 1 << 20 })) {
    bytes = Buffer.concat([bytes, piece as Buffer]);
    let at = 0;
    for (; at + 2 <= bytes.length && at + 2 + bytes.readUInt16BE(at) <= bytes.length;) {
      apply(at + 2);
      at += 2 + bytes.readUInt16BE(at);
      if (++messages === counts[live.length]) live.push(shares.size);
    }
    bytes = bytes.subarray(at);
  }
  return live;
}
