import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { generateFile } from '#dist/tools/generate/generate-file.js';
import type { Context, Report, Row } from '../suite.js';
import { ITCHSWITCH, timeProcess, type Finished } from '../support/programs.js';
import { alternate, count, figure, median } from '../support/statistics.js';

const ROUNDS = 3;
/** Compressing takes far longer than unpacking, so one part is compressed and then repeated. */
const COPIES = 8;

/** By the program that makes and reads the file: how many times as fast as it `filter` should be. */
const TARGETS = { gzip: 2, zstd: undefined };

function repeat(path: string, bytes: Buffer): string {
  writeFileSync(path, Buffer.concat(Array.from({ length: COPIES }, () => bytes)));
  return path;
}

function filter(folder: string, input: string): Finished {
  const rules = join(folder, 'compressed.rules');
  writeFileSync(rules, 'stock == AAPL : fwd(1)');
  return timeProcess(
    [...ITCHSWITCH, 'filter', rules, '--in', input, '--out', join(folder, 'ports'), '--json'],
    folder,
  );
}

export async function measure({ folder, quick }: Context): Promise<Report> {
  const messages = quick ? 20_000 : 2e6;
  const part = join(folder, 'part.itch');
  const output = join(folder, 'ports', '1.itch');
  generateFile(part, { messages, seed: 1 });
  filter(folder, part);
  const expected = readFileSync(repeat(join(folder, 'expected.itch'), readFileSync(output)));
  const rows: Row[] = [];
  for (const [program, target] of Object.entries(TARGETS)) {
    const packed = repeat(
      join(folder, `parts.${program}`),
      execFileSync(program, ['-c', part], { maxBuffer: 2 ** 30 }),
    );
    const runs = await alternate(ROUNDS, {
      ours: () => filter(folder, packed).seconds,
      theirs: () => timeProcess([program, '-dc', packed], folder, 'ignore').seconds,
    });
    if (!expected.equals(readFileSync(output)))
      throw new Error(`filter wrote other bytes from the ${program} file`);
    const [ours, theirs] = [median(runs.ours), median(runs.theirs)];
    rows.push({
      work: `\`filter\` from ${program}, one symbol, ${count(COPIES * messages)} messages`,
      ours: `${figure(ours)} s`,
      baseline: `\`${program} -dc\` to /dev/null: ${figure(theirs)} s`,
      result: `${figure(theirs / ours)}× as fast`,
      target: target === undefined ? 'none' : `at least ${target}×`,
      met: theirs / ours >= (target ?? 0),
    });
  }
  return {
    title: 'Compressed files',
    method:
      `Whole processes, and medians of ${ROUNDS} runs taken in turn with the baseline. Each file is ${COPIES} copies of a ` +
      'generated day, compressed at the default level. `filter` unpacks on a second thread, and its output is compared ' +
      'with that from the plain file; the baselines use one core for unpacking, and do not filter.',
    rows,
  };
}
