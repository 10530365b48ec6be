import { mkdirSync } from 'node:fs';
import { BLOCK_PREFIX_BYTES, Origin } from '#dist/common/blocks.js';
import { nextRecord, RECORD_ORIGIN, writeMessages } from '#dist/common/log-record.js';
import { loadFormat } from '#dist/format/load-format.js';
import { FolderDisk } from '#dist/io/journal/disk.js';
import { compileFiles } from '#dist/switch/compile/jobs.js';
import { JournalWriter } from '#dist/switch/journal/journal-writer.js';
import { SEGMENT_BYTES } from '#dist/switch/journal/limits.js';
import { recentStreams } from '#dist/switch/journal/recent-stream.js';
import { StateKeeper } from '#dist/switch/journal/state-keeper.js';
import { createSlots, JOURNAL } from '#dist/switch/telemetry/shared-counters.js';
import { generateDay } from '#dist/tools/generate/day.js';

const DAY_MESSAGES = 2_000_000;
const MESSAGES_PER_RECORD = 20;
const PIECE_BYTES = 1 << 16;
const ADD_ORDER = 0x41;
const ORDER_REF = BLOCK_PREFIX_BYTES + 11;
/** Far above the references of a generated day. Like real ones, these share their low bits. */
const refOf = (order: number): bigint => BigInt(2 ** 31 + 4 * order);

/** Copies of the day's adds, with references that nothing deletes. */
function lastingOrders(day: Buffer, orders: number): Buffer {
  const adds: Buffer[] = [];
  for (let at = 0; adds.length < orders; at = (at + BLOCK_PREFIX_BYTES + day.readUInt16BE(at)) % day.length)
    if (day[at + BLOCK_PREFIX_BYTES] === ADD_ORDER)
      adds.push(day.subarray(at, at + BLOCK_PREFIX_BYTES + day.readUInt16BE(at)));
  const blocks = Buffer.concat(adds);
  for (let order = 0; order < orders; order++)
    blocks.writeBigUInt64BE(refOf(order), order * adds[0].length + ORDER_REF);
  return blocks;
}

/** The blocks as records of the log. Their number is a multiple of `MESSAGES_PER_RECORD`. */
function toRecords(blocks: Buffer): DataView {
  const from = new DataView(blocks.buffer, blocks.byteOffset, blocks.length);
  const to = new DataView(new ArrayBuffer(2 * blocks.length));
  const origin = new Origin();
  let filled = 0;
  for (let start = 0, end = 0; start < blocks.length; start = end) {
    for (let count = 0; count < MESSAGES_PER_RECORD; count++) end += BLOCK_PREFIX_BYTES + from.getUint16(end);
    filled = writeMessages(from, start, end, origin, to, filled);
  }
  return new DataView(to.buffer, 0, filled);
}

/**
 * Writes the journal of a switch with `--books` that was killed at the worst moment, just before its next checkpoint.
 * `rules` has the one port `book`. Returns the number of the feed's next message.
 */
export async function writeLongJournal(
  path: string,
  rules: string,
  messages: number,
  orders: number,
): Promise<number> {
  mkdirSync(path);
  const format = loadFormat();
  const { bytes, sources } = compileFiles([{ name: 'journal.rules', text: rules }], format);
  const keeper = new StateKeeper(recentStreams({ rewindBytes: 16 << 20, limit: undefined }));
  const slots = createSlots(JOURNAL);
  const report = ({ message }: { message: string }): never => {
    throw new Error(message);
  };
  const options = { keeper, slots, report, format: format.name, limit: undefined, clock: { nowNs: 0 } };
  const writer = new JournalWriter(
    { ...options, disk: new FolderDisk(path), time: () => '' },
    undefined,
    false,
  );
  keeper.stage({
    version: 1,
    program: bytes,
    sources,
    books: true,
    ports: [{ name: 'book', isNew: true, onLoss: 'gap' }],
  });
  writer.decide({ kind: 'rules', version: 1, seed: '1' });
  writer.decide({ kind: 'session-start', session: 'DAY', first: 1, seed: '2' });

  const origin = new Origin();
  let [checkpoints, segmentStart] = [0, 0];
  const isDone = (): boolean =>
    origin.sequence > messages && keeper.position - segmentStart > 0.95 * SEGMENT_BYTES;
  const write = async (records: DataView): Promise<void> => {
    for (let start = 0, end = 0; start < records.byteLength && !isDone(); start = end) {
      for (; end < records.byteLength && end - start < PIECE_BYTES; end = nextRecord(records, end)) {
        origin.writeAt(records, end + RECORD_ORIGIN);
        origin.sequence += MESSAGES_PER_RECORD;
      }
      writer.takeRecords(records, start, end);
      if (slots[JOURNAL.unwrittenBytes] > 4 << 20) await writer.flush();
      if (slots[JOURNAL.checkpoints] > checkpoints)
        [checkpoints, segmentStart] = [slots[JOURNAL.checkpoints], keeper.position];
    }
  };
  const day = Buffer.from(generateDay({ messages: DAY_MESSAGES, seed: 1 }));
  const dayRecords = toRecords(day);
  origin.sequence = 1;
  await write(dayRecords);
  await write(toRecords(lastingOrders(day, orders)));
  while (!isDone()) await write(dayRecords);
  await writer.close();
  return origin.sequence;
}
