import type { Measure } from '../suite.js';
import type { Offer, Trial } from '../support/filter-bench.js';
import { applyLoad, drive, fanOutRules, wantedStock, writeLiveFeed } from '../support/live-feed.js';
import { buildC } from '../support/programs.js';
import { loopbackUrl, newPort, onCore, Server, switchCommand } from '../support/servers.js';
import { count, figure } from '../support/statistics.js';
import { topRates } from '../support/top-rate.js';

const UNREAD_PORTS = 16;
const OVERLOAD_SECONDS = 1;
const TARGET_MS = 100;
const CALM_RATE = 1_000_000;

interface Counts {
  readonly messages: number;
  readonly lost: number;
  readonly kernelDrops: number;
}

export const measure: Measure = async ({ folder, quick }) => {
  const repeats = quick ? 1 : 5;
  const { path, stocks } = writeLiveFeed(folder);
  const stock = wantedStock(stocks);
  const [load, expect] = ['load', 'expect'].map((name) => buildC(name, folder));
  const [feed, probe, ...sinks] = Array.from({ length: UNREAD_PORTS + 2 }, newPort);
  const rules = `${fanOutRules(stocks, sinks)}\nport probe = ${loopbackUrl(probe)}\nstock == "${stock.symbol}" : fwd(probe)`;
  const unread = sinks.flatMap((sink) => ['-u', sink]);

  const command = onCore(1, switchCommand(folder, rules, feed, '--json'));
  const trials: Trial[] = [];
  let sent = 0;
  const { top, counts } = await Server.during(command, async (server) => {
    const offer: Offer = async (rate, seconds) => {
      const messages = Math.round(rate * seconds);
      const options = ['-b', sent, '-q', 100, ...unread];
      const outcome = await applyLoad(server, [load, ...options, path, feed, 'full', rate, messages, probe]);
      const expected = JSON.parse(await drive([expect, path, stock.locate, messages])) as Trial['sinks'][0];
      sent += messages;
      return { ...outcome, messages, isWhole: outcome.sinks[0].messages === expected.messages };
    };
    const [top] = await topRates([offer], [2e6, 50e6], quick);
    for (let repeat = 0; repeat < repeats; repeat++) {
      trials.push(await offer(2 * top, OVERLOAD_SECONDS));
      if (!(await offer(CALM_RATE, 0.1)).isWhole)
        throw new Error('the switch still lost messages after the overload');
    }
    return { top, counts: JSON.parse(await server.stop()) as Counts };
  });
  const times = Math.min(...trials.map(({ messages, seconds }) => messages / seconds)) / top;
  const catchingUpMs = trials.map(({ drainSeconds }) => drainSeconds * 1000);
  const slowestMs = Math.max(...catchingUpMs);
  const uncounted = sent - counts.messages - counts.lost;
  return {
    title: 'Overload',
    method:
      `\`run\` divides full packets among ${UNREAD_PORTS} ports, and gives one symbol to a port that the sender reads. Its top rate for that work is found as ` +
      `under [Packets a second](#packets-a-second). It then gets ${figure(times)} times that rate for ${OVERLOAD_SECONDS} s, ${repeats} times, and must pass on a calm spell ` +
      'whole after each. The time runs from the last packet sent until the last message comes out.',
    rows: [
      {
        work: 'catching up after twice the top rate',
        ours: `${catchingUpMs.map(figure).join(', ')} ms`,
        baseline: `top rate: ${figure(top / 1e6)}M messages a second`,
        result: `${figure(slowestMs)} ms at worst`,
        target: `within ${TARGET_MS} ms`,
        met: slowestMs <= TARGET_MS && times > 1.9,
      },
      {
        work: 'messages that were neither matched nor counted as lost',
        ours: `${count(counts.messages)} matched, ${count(counts.lost)} lost`,
        baseline: `${count(sent)} sent`,
        result: count(uncounted),
        target: 'none',
        met: uncounted === 0 && counts.kernelDrops > 0,
      },
    ],
  };
};
