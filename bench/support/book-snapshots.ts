import { subscribe } from '#dist/index.js';

/** Enough of a book to tell it from another: the sum of each live order's reference times its shares. */
type Digest = bigint;

export interface Snapshot {
  /** The number of the port's first message that it does not cover. */
  readonly next: number;
  readonly digest: Digest;
}

export async function takeSnapshot(url: string): Promise<Snapshot> {
  let [next, digest] = [NaN, 0n];
  for await (const { bytes } of await subscribe(url)) {
    const message = Buffer.from(bytes);
    const type = message.toString('latin1', 0, 1);
    if (type === 'G') next = Number(message.toString('latin1', 1));
    if ('AF'.includes(type)) digest += message.readBigUInt64BE(11) * BigInt(message.readUInt32BE(20));
  }
  return { next, digest };
}

/** Builds the book from a BinaryFILE of all that the port sent, and gives the snapshots that it never matched. */
export function wrongSnapshots(stream: Buffer, snapshots: readonly Snapshot[]): Snapshot[] {
  const orders = new Map<bigint, number>();
  let [at, next, digest] = [0, 1, 0n];
  const hold = (reference: bigint, shares: number): void => {
    digest += reference * BigInt(shares - (orders.get(reference) ?? 0));
    if (shares > 0) orders.set(reference, shares);
    else orders.delete(reference);
  };
  const apply = (message: Buffer): void => {
    const type = message.toString('latin1', 0, 1);
    if (!'AFECXDU'.includes(type)) return;
    const reference = message.readBigUInt64BE(11);
    if ('AF'.includes(type)) hold(reference, message.readUInt32BE(20));
    else hold(reference, 'DU'.includes(type) ? 0 : orders.get(reference)! - message.readUInt32BE(19));
    if (type === 'U') hold(message.readBigUInt64BE(19), message.readUInt32BE(27));
  };
  return snapshots
    .toSorted((a, b) => a.next - b.next)
    .filter((snapshot) => {
      for (; next < snapshot.next && at < stream.length; next++)
        apply(stream.subarray(at + 2, (at += 2 + stream.readUInt16BE(at))));
      return next !== snapshot.next || digest !== snapshot.digest;
    });
}
