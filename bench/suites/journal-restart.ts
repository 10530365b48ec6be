import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type { Measure } from '../suite.js';
import { writeLongJournal } from '../support/long-journal.js';
import { loopbackUrl, newPort, Server, switchCommand } from '../support/servers.js';
import { alternate, count, figure, median } from '../support/statistics.js';

export const measure: Measure = async ({ folder, quick }) => {
  const [rounds, messages, orders] = quick ? [1, 1e6, 1e5] : [3, 100e6, 2e6];
  const rules = `port book = ${loopbackUrl(newPort())} book\nside == B and price > avg(price, 50, by stock) : fwd(book)`;
  const journal = join(folder, 'journal-restart');
  const next = await writeLongJournal(journal, rules, messages, orders);
  const written = new Set(readdirSync(journal));
  const secondsToReady = (expected: string, ...flags: string[]): Promise<number> => {
    const command = switchCommand(
      folder,
      rules,
      newPort(),
      '--books',
      '--serve-rewind',
      loopbackUrl(newPort()),
      ...flags,
    );
    const startMs = performance.now();
    return Server.during(command, ({ stderr }) => {
      if (!stderr.includes(expected) || stderr.includes('journal-damaged')) throw new Error(stderr);
      return Promise.resolve((performance.now() - startMs) / 1000);
    });
  };
  const seconds = await alternate(rounds, {
    async ours() {
      const taken = await secondsToReady(`at message ${next} of the feed`, '--journal', journal);
      for (const name of readdirSync(journal)) if (!written.has(name)) rmSync(join(journal, name));
      return taken;
    },
    fresh: () => secondsToReady('ready'),
  });
  rmSync(journal, { recursive: true });
  const [ours, fresh] = [median(seconds.ours), median(seconds.fresh)];
  return {
    title: 'Restarting from a journal',
    method:
      `The journal holds ${count(next - 1)} messages, of which ${count(orders)} are orders that stay live. It ends just before its next ` +
      'checkpoint, so the restart replays a whole segment, from the page cache. The switch has `--books`, `--serve-rewind` and a book port with an ' +
      `average by stock. The baseline starts without a journal. Each figure is the median of ${rounds} starts.`,
    rows: [
      {
        work: 'from the start of the process to `ready`',
        ours: `${figure(ours)} s`,
        baseline: `${figure(fresh)} s`,
        result: `${figure(ours)} s`,
        target: 'at most 3 s',
        met: ours <= 3,
      },
    ],
  };
};
