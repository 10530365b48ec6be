import { execFileSync } from 'node:child_process';
import { closeSync, existsSync, openSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadFormat } from '#dist/format/load-format.js';
import { generateFile } from '#dist/tools/generate/generate-file.js';
import type { Context, Report, Row, Table } from '../suite.js';
import { buildC, ITCHSWITCH, timeProcess, type Finished } from '../support/programs.js';
import { alternate, count, figure, median } from '../support/statistics.js';

const SYMBOL = 'AAPL';
const ONE_SYMBOL = `stock == ${SYMBOL} : fwd(1)`;
const ROUNDS = 5;
const GROWTH_ROUNDS = 3;

function makeDay(folder: string, messages: number): string {
  const path = join(folder, `day-${messages}.itch`);
  if (!existsSync(path)) {
    generateFile(path, { messages, seed: 1 });
    // Writing it back to the disk would otherwise compete with the first runs.
    execFileSync('sync', [path]);
  }
  return path;
}

function filter(folder: string, rules: string, input: string, workers = 1): Finished {
  const [rulesPath, out] = [join(folder, 'filter.rules'), join(folder, 'ports')];
  writeFileSync(rulesPath, rules);
  rmSync(out, { recursive: true, force: true });
  const flags = ['--in', input, '--out', out, '--workers', String(workers), '--json'];
  return timeProcess([...ITCHSWITCH, 'filter', rulesPath, ...flags], folder);
}

function seconds(runs: readonly Finished[]): number {
  return median(runs.map((run) => run.seconds));
}

/** Gives a function that runs the C filter, and one that throws unless our last output equals its last. */
function cFilter(folder: string): { run: (input: string) => Finished; check: () => void } {
  const program = buildC('filter', folder);
  const output = join(folder, 'baseline.itch');
  const directory = loadFormat().messages.find(({ name }) => name === 'stock_directory');
  const offset = (member: string): number =>
    Number(directory?.members.find(({ name }) => name === member)?.bitOffset) / 8;
  const layout = [offset('locate'), directory?.typeCode, offset('stock')].map(String);
  return {
    run(input) {
      rmSync(output, { force: true });
      return timeProcess([program, input, output, SYMBOL, ...layout], folder);
    },
    check() {
      const expected = readFileSync(output);
      if (expected.length === 0 || !expected.equals(readFileSync(join(folder, 'ports', '1.itch'))))
        throw new Error('filter and the C baseline wrote different bytes');
    },
  };
}

type Baseline = ReturnType<typeof cFilter>;

async function againstC(folder: string, c: Baseline, messages: number): Promise<Row> {
  const day = makeDay(folder, messages);
  const runs = await alternate(ROUNDS, { ours: () => filter(folder, ONE_SYMBOL, day), c: () => c.run(day) });
  c.check();
  const [ours, theirs] = [seconds(runs.ours), seconds(runs.c)];
  return {
    work: `\`filter\`, one symbol, ${count(messages)} messages, one worker, whole process`,
    ours: `${figure(ours)} s, ${figure(messages / ours / 1e6)}M messages/s`,
    baseline: `a C loop that looks up the locate: ${figure(theirs)} s`,
    result: `${figure(ours / theirs)}× its time`,
    target: 'at most 1.5×',
    met: ours / theirs <= 1.5,
  };
}

async function againstGzip(folder: string, c: Baseline, messages: number): Promise<Row> {
  const day = makeDay(folder, messages);
  const packed = join(folder, 'day.gz');
  const file = openSync(packed, 'w');
  execFileSync('gzip', ['-c', day], { stdio: ['ignore', file, 'inherit'] });
  closeSync(file);
  const runs = await alternate(GROWTH_ROUNDS, {
    ours: () => filter(folder, ONE_SYMBOL, packed),
    gzip: () => timeProcess(['gzip', '-dc', packed], folder, 'ignore'),
  });
  c.run(day);
  c.check();
  const [ours, theirs] = [seconds(runs.ours), seconds(runs.gzip)];
  return {
    work: `\`filter\` from .gz, ${count(messages)} messages`,
    ours: `${figure(ours)} s`,
    baseline: `\`gzip -dc\` to /dev/null: ${figure(theirs)} s`,
    result: `${figure(ours / theirs)}× its time`,
    target: 'no slower',
    met: ours <= theirs,
  };
}

function peakMemory(folder: string, c: Baseline, messages: number): Row {
  const day = makeDay(folder, messages);
  const gigabytes = statSync(day).size / 1e9;
  const [ours, theirs] = [filter(folder, ONE_SYMBOL, day), c.run(day)];
  c.check();
  rmSync(day);
  return {
    work: `\`filter\` on a ${figure(gigabytes)} GB file, peak memory`,
    ours: `${figure(ours.peakMiB)} MiB`,
    baseline: `the C loop: ${figure(theirs.peakMiB)} MiB`,
    result: `${figure(ours.peakMiB)} MiB`,
    target: 'under 256 MiB',
    met: ours.peakMiB < 256,
  };
}

/** Every message about a stock goes to just one of the ports. */
function spreadRules(ports: number): string {
  const lines = Array.from({ length: ports }, (_, port) => {
    const locates = Array.from({ length: Math.ceil(9000 / ports) }, (_, i) => 1 + port + i * ports);
    return `locate in (${locates.join(', ')}) : fwd(${port + 1})`;
  });
  return lines.join('\n');
}

function growth(folder: string, messages: number): Table {
  const cases = [
    { work: 'one symbol', rules: ONE_SYMBOL, ports: 1, workers: 1, messages },
    { work: 'one symbol', rules: ONE_SYMBOL, ports: 1, workers: 1, messages: messages * 10 },
    ...[
      [1, 1],
      [10, 1],
      [100, 1],
      [1000, 1],
      [1000, 2],
      [1000, 3],
    ].map(([ports, workers]) => {
      return { work: 'the whole feed', rules: spreadRules(ports), ports, workers, messages };
    }),
  ];
  const answers = new Map<string, string>();
  const rows = cases.map(({ work, rules, ports, workers, messages }) => {
    const day = makeDay(folder, messages);
    const runs = Array.from({ length: GROWTH_ROUNDS }, () => filter(folder, rules, day, workers));
    const key = `${work} ${ports} ${messages}`;
    if (runs.some(({ stdout }) => stdout !== (answers.get(key) ?? runs[0].stdout)))
      throw new Error('the counts depend on the number of workers');
    answers.set(key, runs[0].stdout);
    const peak = Math.max(...runs.map(({ peakMiB }) => peakMiB));
    return [work, count(messages), count(ports), String(workers), figure(seconds(runs)), figure(peak)];
  });
  return {
    title: 'Growth with file size, ports and workers',
    columns: ['Written', 'Messages', 'Ports', 'Workers', 'Seconds', 'Peak MiB'],
    rows,
  };
}

export async function measure({ folder, quick }: Context): Promise<Report> {
  const scale = quick ? 0.02 : 1;
  const c = cFilter(folder);
  const memory = peakMemory(folder, c, 165e6 * scale);
  const rows = [await againstC(folder, c, 60e6 * scale), await againstGzip(folder, c, 6e6 * scale), memory];
  return {
    title: 'Filtering files',
    method:
      'Whole processes, start-up and compiling included, on generated days in the page cache, writing their output to ' +
      `files. Times are medians of ${ROUNDS} runs against C and of ${GROWTH_ROUNDS} elsewhere, taken in turn with the ` +
      'baseline. The output of `filter` is compared byte for byte with that of bench/c/filter.c. `filter` reads and unpacks ahead on a second thread, while the baselines use one.',
    rows,
    tables: [growth(folder, 6e6 * scale)],
  };
}
