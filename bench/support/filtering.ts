// Whole runs of `filter`, beside the loops of bench/c/rules.c.
import { execFileSync } from 'node:child_process';
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { generateFile } from '#dist/tools/generate/generate-file.js';
import type { Context, Row } from '../suite.js';
import { buildC, ITCHSWITCH, timeProcess, type Finished } from './programs.js';
import { alternate, count, figure, median } from './statistics.js';

const DAY_MESSAGES = 60e6;

/** By the name of its loop in C. */
export const RULES = {
  symbol: 'stock == GOOGL : fwd(1)',
  threshold: 'price > 50 : fwd(1)',
  average: 'price > avg(price, 50, by stock) : fwd(1)',
  tumbling: 'sum(shares, tumbling 1s, by stock) > 1000 : fwd(1)',
  vwap: 'price > 1.001 * vwap(5s, by stock) : fwd(1)',
  minimum: 'price <= min(price, 50, by stock) : fwd(1)',
  variable: 'var last\nprice > last : fwd(1)\ntrue : last <- set(price)',
  book_port: 'port 1 book\nside == B : fwd(1)',
  books: 'type == E and resting.price > 50 : fwd(1)',
};

export const dayMessages = ({ quick }: Context): number => (quick ? DAY_MESSAGES / 50 : DAY_MESSAGES);

export function makeDay(folder: string, messages: number): string {
  const path = join(folder, `day-${messages}.itch`);
  if (!existsSync(path)) {
    generateFile(path, { messages, seed: 1 });
    // Writing it back to the disk would otherwise compete with the first runs.
    execFileSync('sync', [path]);
  }
  return path;
}

/** With `writes`, its ports' files are in `folder`/ports. */
export function filter(
  folder: string,
  rules: string,
  input: string,
  { writes = false, workers = 1 } = {},
): Finished {
  const [rulesPath, out] = [join(folder, 'filter.rules'), join(folder, 'ports')];
  writeFileSync(rulesPath, rules);
  rmSync(out, { recursive: true, force: true });
  const flags = ['--in', input, ...(writes ? ['--out', out] : []), '--workers', String(workers), '--json'];
  return timeProcess([...ITCHSWITCH, 'filter', rulesPath, ...flags], folder);
}

export const portCounts = ({ stdout }: Finished): Record<string, number> =>
  (JSON.parse(stdout) as { ports: Record<string, number> }).ports;

export const seconds = (runs: readonly Finished[]): number => median(runs.map((run) => run.seconds));

/** Runs both in turn, and throws unless they take as many messages, or with `writes` write the same bytes. */
export async function besideC(
  folder: string,
  name: keyof typeof RULES,
  input: string,
  { rounds = 2, writes = false } = {},
): Promise<Record<'ours' | 'c', Finished[]>> {
  const program = existsSync(join(folder, 'rules')) ? join(folder, 'rules') : buildC('rules', folder);
  const output = join(folder, 'baseline.itch');
  const runs = await alternate(rounds, {
    ours: () => filter(folder, RULES[name], input, { writes }),
    c() {
      rmSync(output, { force: true });
      return timeProcess([program, name, input, ...(writes ? [output] : [])], folder);
    },
  });
  const [ours, theirs] = [portCounts(runs.ours[0])[1], Number(runs.c[0].stdout)];
  if (ours !== theirs || ours === 0)
    throw new Error(`${name}: filter takes ${ours} messages, and C ${theirs}`);
  if (writes) execFileSync('cmp', [output, join(folder, 'ports', '1.itch')]);
  return runs;
}

export async function ruleRow(
  context: Context,
  name: keyof typeof RULES,
  target: number,
  options: { rounds?: number; writes?: boolean } = {},
): Promise<Row> {
  const messages = dayMessages(context);
  const runs = await besideC(context.folder, name, makeDay(context.folder, messages), options);
  const [ours, theirs] = [seconds(runs.ours), seconds(runs.c)];
  const rules = RULES[name].replace(/ : fwd\(1\)$/, '').replaceAll('\n', '; ');
  return {
    work: `\`${rules}\`, ${options.writes ? 'written to a file' : 'counted'}`,
    ours: `${figure(ours)} s, ${figure((ours * 1e9) / messages)} ns a message`,
    baseline: `C for that rule: ${figure(theirs)} s`,
    result: `${figure(ours / theirs)}× its time`,
    target: `at most ${target}×`,
    met: ours <= target * theirs,
  };
}

export function methodOf(context: Context, rounds: number): string {
  return (
    `Whole processes of \`filter\` with one worker and default settings, start-up and compiling included, on a generated ` +
    `day of ${count(dayMessages(context))} messages in the page cache. Each baseline is a loop of bench/c/rules.c, written ` +
    `for that one rule, and must take the same number of messages. Times are medians of ${rounds} runs, taken in turn.`
  );
}
