import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import type { Context, Measure, Row } from '../suite.js';
import type { Outages } from '../support/fabric-failures.js';
import { writeLiveFeed } from '../support/live-feed.js';
import { count, figure } from '../support/statistics.js';

function measureFailures({ folder }: Context, rounds: number): Row[] {
  const script = fileURLToPath(new URL('../support/fabric-failures.js', import.meta.url));
  const command = ['--map-root-user', '--net', process.execPath, script, folder, writeLiveFeed(folder).path];
  const runs = Array.from(
    { length: rounds },
    () => JSON.parse(String(execFileSync('unshare', command))) as Outages,
  );
  const worst = (key: keyof Outages): number => Math.max(...runs.map((run) => run[key]));
  return (['cut', 'killed'] as const).map((key) => ({
    work: `the longest pause when ${key === 'cut' ? 'a link is cut' : 'a relay is then killed'}`,
    ours: `${figure(worst(key))} ms`,
    baseline: `${figure(worst('calm'))} ms with no failure`,
    result: `${count(worst('missed'))} messages missed`,
    target: 'at most 50 ms',
    met: worst(key) <= 50,
  }));
}

export const measure: Measure = (context) => {
  const rounds = context.quick ? 1 : 3;
  return Promise.resolve({
    title: 'Failures in a fabric',
    method:
      'Pauses are timed at a host three links from the switch, in a fabric of six relay processes that has carried 100,000 ' +
      `messages a second for two seconds. There are no re-requests, and each figure is the worst of ${rounds} runs. ` +
      'It needs `unshare` and iproute2.',
    rows: measureFailures(context, rounds),
  });
};
