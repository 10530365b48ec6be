import { readFileSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import type { Measure } from '../suite.js';
import { applyLoad, drive, writeLiveFeed } from '../support/live-feed.js';
import { buildC } from '../support/programs.js';
import { loopbackUrl, newPort, Server, switchCommand } from '../support/servers.js';
import { count, figure, median } from '../support/statistics.js';

/** The generator polls, so on two cores both workers and the compiler of each reload share the other one. */
const RATE = 200_000;
const FULL_SECONDS = 600;
/** A switch that has just started runs unoptimised code, which cannot take the full rate. */
const WARM_UP = { rate: 50_000, messages: 100_000 };
const SAMPLE_MS = 100;
const SAMPLES_PER_RELOAD = 4;
const PARTS = 10;
const MAX_GROWTH = 1.05;

function residentMiB(pid: number): number {
  return Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1]) / 1024;
}

export const measure: Measure = async ({ folder, quick }) => {
  const seconds = quick ? 5 : Number(process.env.SOAK_SECONDS ?? FULL_SECONDS);
  const messages = RATE * seconds;
  const { path, stocks } = writeLiveFeed(folder);
  const [load, expect] = ['load', 'expect'].map((name) => buildC(name, folder));
  const [feed, rewind, checked, book, stateful, shaped] = Array.from({ length: 6 }, newPort);
  const rules = `
    port checked = ${loopbackUrl(checked)}
    port bids = ${loopbackUrl(book)} book
    port stateful = ${loopbackUrl(stateful)}
    port shaped = ${loopbackUrl(shaped)}?rate=1000
    stock == "${stocks[0].symbol}" : fwd(checked)
    side == buy and shares >= 500 : fwd(bids)
    type == A and price > 1.001 * avg(price, 20, by stock) : fwd(stateful)
    type == D : fwd(shaped)`;
  const flags = ['--workers', 2, '--serve-rewind', loopbackUrl(rewind), '--rewind-size', 1];

  const samples: number[] = [];
  const expected: unknown = JSON.parse(await drive([expect, path, stocks[0].locate, messages]));
  await Server.during(switchCommand(folder, rules, feed, ...flags), async (server) => {
    await applyLoad(server, [load, path, feed, 'one', WARM_UP.rate, WARM_UP.messages, checked]);
    const sampler = setInterval(() => {
      if (samples.push(residentMiB(server.pid)) % SAMPLES_PER_RELOAD === 0)
        process.kill(server.pid, 'SIGHUP');
    }, SAMPLE_MS);
    const command = [load, '-b', WARM_UP.messages, path, feed, 'one', RATE, messages, checked];
    const { sinks } = await applyLoad(server, command).finally(() => clearInterval(sampler));
    if (isDeepStrictEqual(sinks, [expected])) return;
    const losses = server.stderr.match(/^.* (loss|kernel-drops): .*$/gm) ?? [];
    throw new Error(
      [`the checked port got ${JSON.stringify(sinks)}, not ${JSON.stringify(expected)}`, ...losses].join(
        '\n',
      ),
    );
  });

  const length = samples.length / PARTS;
  const parts = Array.from({ length: PARTS }, (_, part) =>
    median(samples.slice(part * length, (part + 1) * length)),
  );
  const [early, last] = [parts[2], parts[PARTS - 1]];
  return {
    title: 'Soak',
    method:
      `\`run\` takes ${count(messages)} one-message packets over ${seconds} s, after ${count(WARM_UP.messages)} at a lower rate, with two workers, \`--serve-rewind\`, a book port, an average ` +
      `for each symbol, a shaped port that always overflows, and a reload every ${(SAMPLE_MS * SAMPLES_PER_RELOAD) / 1000} s. One port's ` +
      'messages are checked against a C filter. Each figure is the median of the resident memory over a tenth of the run. ' +
      '`SOAK_SECONDS` sets another length.',
    rows: [
      {
        work: 'memory in the last tenth, against the third',
        ours: `${figure(last)} MiB`,
        baseline: `${figure(early)} MiB`,
        result: `${figure(last / early)}×`,
        target: `flat: at most ${MAX_GROWTH}×`,
        met: last <= MAX_GROWTH * early,
      },
    ],
    tables: [
      {
        title: 'Resident memory over the soak',
        columns: ['Until (s)', 'MiB'],
        rows: parts.map((mib, part) => [count(((part + 1) * seconds) / PARTS), figure(mib)]),
      },
    ],
  };
};
