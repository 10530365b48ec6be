import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { Receiver } from '#dist/client/receiver.js';
import { loadFormat } from '#dist/format/load-format.js';
import { generateFile } from '#dist/tools/generate/generate-file.js';
import type { Measure } from '../suite.js';
import { ITCHSWITCH } from '../support/programs.js';
import { alternate, count, figure, median } from '../support/statistics.js';

const RATE = 3_000_000;
const ROUNDS = 3;

interface Run {
  readonly rate: number;
  readonly mostLateMs: number;
  readonly lost: number;
}

/** Replays the file to a subscriber in this process, which must account for every message. */
async function replayOnce(file: string, messages: number, pace: readonly string[]): Promise<Run> {
  const receiver = await Receiver.open(['udp://127.0.0.1:0'], loadFormat(), {});
  const reading = (async () => {
    for await (const update of receiver.updates()) void update;
  })();
  const [node, cli] = ITCHSWITCH;
  const command = [cli, 'replay', file, '--to', `udp://127.0.0.1:${receiver.ports[0]}`, '--json', ...pace];
  const { stdout } = await promisify(execFile)(node, command).finally(() => receiver.close());
  await reading;
  const { seconds, mostLateMs } = JSON.parse(stdout) as { seconds: number; mostLateMs: number };
  const { messages: received, lost } = receiver.counters;
  if (received + lost !== messages)
    throw new Error(`${received} arrived and ${lost} were lost, of ${messages}`);
  return { rate: messages / seconds, mostLateMs, lost };
}

export const measure: Measure = async ({ folder, quick }) => {
  const messages = quick ? RATE : 5 * RATE;
  const file = join(folder, 'replay.itch');
  generateFile(file, { messages, seed: 1 });
  const { paced, flatOut } = await alternate(ROUNDS, {
    paced: () => replayOnce(file, messages, ['--rate', String(RATE)]),
    flatOut: () => replayOnce(file, messages, ['--max']),
  });
  const rate = median(paced.map((run) => run.rate));
  const lost = Math.max(...paced.map((run) => run.lost));
  const lateMs = Math.max(...paced.map((run) => run.mostLateMs));
  return {
    title: 'Replay',
    method:
      `\`replay\` sends ${count(messages)} generated messages over loopback to a subscriber that checks their ` +
      `numbering. Rates are medians of ${ROUNDS} runs. The loss is that of the worst run, and the lateness that of the latest message of all, ` +
      'start-up included.',
    rows: [
      {
        work: '`replay --rate 3M`',
        ours: `${count(rate)} a second, at most ${figure(lateMs)} ms late, ${count(lost)} lost`,
        baseline: `\`--max\`: ${count(median(flatOut.map((run) => run.rate)))} a second`,
        result: `${figure((100 * rate) / RATE)}% of the rate`,
        target: 'within 1%, with no loss',
        met: Math.abs(rate / RATE - 1) <= 0.01 && lost === 0,
      },
    ],
  };
};
