import type { Measure, Table } from '../suite.js';
import {
  expectSameAnswers,
  feedSymbols,
  generateFeed,
  judgeApart,
  leverTable,
  medianNs,
  prepareRules,
  type Feed,
  type Timing,
} from '../support/judging.js';
import { checkOneByOne } from '../support/one-by-one.js';
import { alternate, count, figure } from '../support/statistics.js';
import { paperRules, paperSubscriptions } from '../workloads.js';

const PAPER_RULES = 100_000;
const PAPER_SYMBOLS = 100;

async function growthTable(feed: Feed, symbols: string[], sizes: readonly number[]): Promise<Table> {
  const rows: string[][] = [];
  for (const size of sizes) {
    const program = prepareRules(paperRules(size, symbols));
    const inRuns = await judgeApart({ program, feed });
    const singly = await judgeApart({ program, feed, singly: true });
    rows.push([count(size), figure(inRuns.ns), figure(singly.ns), count(inRuns.answer.deliveries)]);
  }
  return {
    title: 'Matching time against the number of rules',
    columns: ['Rules', 'ns a message, in runs', 'ns a message, one a call', 'Deliveries'],
    rows,
  };
}

export const measure: Measure = async ({ quick }) => {
  const messages = quick ? 500_000 : 10_000_000;
  const rounds = quick ? 1 : 5;
  const feed = generateFeed(messages);
  const symbols = feedSymbols().slice(0, PAPER_SYMBOLS);
  const oneRule = { program: prepareRules(paperRules(1, symbols)), feed };
  const paper = { program: prepareRules(paperRules(PAPER_RULES, symbols)), feed };
  const { one, all, baseline } = await alternate<'one' | 'all' | 'baseline', Timing>(rounds, {
    one: () => judgeApart(oneRule),
    all: () => judgeApart(paper),
    baseline: () => checkOneByOne(paperSubscriptions(PAPER_RULES, symbols), feed),
  });
  expectSameAnswers(
    "the paper's rules",
    [...all, ...baseline].map(({ answer }) => answer),
  );
  const [oneNs, allNs, baselineNs] = [one, all, baseline].map(medianNs);

  const shortFeed = feed.slice(0, Math.ceil(feed.length / 2));
  return {
    title: 'Matching',
    method:
      `The pipeline alone, over a generated day of ${count(messages)} messages, in runs that are in the cache as they ` +
      `are after a read, and with the directory already learnt. The rules are those of "Packet Subscriptions", \`stock == S and price > P : fwd(H)\`, drawn ` +
      `uniformly from the day's ${PAPER_SYMBOLS} busiest symbols, 1,000 prices and 200 hosts. The baseline looks up the ` +
      `locate, and checks that symbol's rules in a typed array without branches. Each message's ports go into a ` +
      `checksum that must be the same for both. Rows are medians of ${rounds} rounds.`,
    rows: [
      {
        work: "matching with the paper's 100,000 rules",
        ours: `${figure(allNs)} ns a message`,
        baseline: `${figure(oneNs)} ns with one rule`,
        result: `${figure(allNs / oneNs)}× its time`,
        target: 'at most 3×',
        met: allNs <= 3 * oneNs,
      },
      {
        work: 'the same rules',
        ours: `${figure(allNs)} ns a message`,
        baseline: `${figure(baselineNs)} ns, checking each symbol's rules one by one`,
        result: `${figure(baselineNs / allNs)}× faster`,
        target: 'at least 20×',
        met: baselineNs >= 20 * allNs,
      },
    ],
    tables: [
      await growthTable(shortFeed, symbols, quick ? [1, 1000] : [1, 10, 100, 1000, 1e4, 1e5, 1e6]),
      await leverTable(quick ? 1 : 3, {
        'one symbol': { program: prepareRules('stock == AAPL : fwd(1)'), feed: shortFeed },
        "the paper's 100,000": { ...paper, feed: shortFeed },
      }),
    ],
  };
};
