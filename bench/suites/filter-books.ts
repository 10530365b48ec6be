import { closeSync, openSync, rmSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { BLOCK_PREFIX_BYTES } from '#dist/common/blocks.js';
import { loadFormat } from '#dist/format/load-format.js';
import { DayGenerator } from '#dist/tools/generate/day.js';
import type { Measure } from '../suite.js';
import { besideC, filter, RULES, seconds } from '../support/filtering.js';
import { count, figure } from '../support/statistics.js';

const ROUNDS = 3;
/** Far above the references of a generated day. Like real ones, these share their low bits. */
const FIRST_REF = 2 ** 31;
const REF_STEP = 4;

/** A generated day in which each of the first `orders` adds has a twin that is never deleted. */
function writeFullDay(path: string, messages: number, orders: number): void {
  const adds = loadFormat().book?.steps.filter(({ effect }) => effect === 'add') ?? [];
  const refOffsets = new Map(
    adds.map(({ typeCode, refOffset }) => [typeCode, BLOCK_PREFIX_BYTES + refOffset]),
  );
  const day = new DayGenerator({ messages, seed: 1 });
  const file = openSync(path, 'w');
  let made = 0;
  for (let run = day.next(); run !== undefined; run = day.next()) {
    writeSync(file, run);
    const copy = Buffer.from(run);
    const twins: Buffer[] = [];
    for (let at = 0, next; at < copy.length && made < orders; at = next) {
      next = at + BLOCK_PREFIX_BYTES + copy.readUInt16BE(at);
      const offset = refOffsets.get(copy[at + BLOCK_PREFIX_BYTES]);
      if (offset === undefined) continue;
      copy.writeBigUInt64BE(BigInt(FIRST_REF + REF_STEP * made++), at + offset);
      twins.push(copy.subarray(at, next));
    }
    writeSync(file, Buffer.concat(twins));
  }
  closeSync(file);
}

export const measure: Measure = async ({ folder, quick }) => {
  const [dayMessages, orders] = quick ? [600_000, 50_000] : [28_000_000, 2_000_000];
  const messages = dayMessages + orders;
  const path = join(folder, 'full-book.itch');
  writeFullDay(path, dayMessages, orders);
  const runs = await besideC(folder, 'books', path, { rounds: ROUNDS });
  const plainMiB = filter(folder, RULES.symbol, path).peakMiB;
  rmSync(path);
  const [ours, theirs] = [seconds(runs.ours), seconds(runs.c)];
  const [peakMiB, theirMiB] = [runs.ours, runs.c].map((each) => Math.max(...each.map((run) => run.peakMiB)));
  const millions = messages / ours / 1e6;
  return {
    title: 'Keeping every order',
    method:
      `Whole processes of \`filter\` with \`${RULES.books}\`, which keeps books just as \`--books\` does, over ` +
      `${count(messages)} messages: a generated day, with ${count(orders)} more orders that enter in its first sixth and stay. ` +
      'The baseline is the loop of bench/c/rules.c, with an open-addressed hash table that has its full size from the start. ' +
      `Both must take the same number of messages. Times are medians of ${ROUNDS} runs, taken in turn.`,
    rows: [
      {
        work: `books for a whole feed, with over ${count(orders)} live orders`,
        ours: `${figure(ours)} s`,
        baseline: `C: ${figure(theirs)} s`,
        result: `${figure(ours / theirs)}× its time, ${figure(millions)}M messages a second`,
        target: 'at most 2×, and 15M or more',
        met: ours <= 2 * theirs && millions >= 15,
      },
      {
        work: 'their memory',
        ours: `a peak of ${figure(peakMiB)} MiB, and ${figure(plainMiB)} MiB without books`,
        baseline: `C: ${figure(theirMiB)} MiB`,
        result: `${figure(peakMiB - plainMiB)} MiB for the books`,
        target: 'at most 150 MiB',
        met: peakMiB - plainMiB <= 150,
      },
    ],
  };
};
