import { prepare } from '#dist/engine/prepare.js';
import type { Measure, Row } from '../suite.js';
import {
  asPackets,
  BATCH_PACKETS,
  compileRules,
  expectSameAnswers,
  feedSymbols,
  generateFeed,
  medianNs,
  timeEngine,
  type Feed,
} from '../support/matching.js';
import { checkOneByOne } from '../support/one-by-one.js';
import { alternate, count, figure } from '../support/statistics.js';
import { averageForEachSymbol, bandRules, paperRules, paperSubscriptions, rangeRules } from '../workloads.js';

const PAPER_RULES = 100_000;
const PAPER_SYMBOLS = 100;
const ROUNDS = 3;

async function paperRows(feed: Feed, packets: Feed, symbols: string[]): Promise<Row[]> {
  const [oneRule, paper] = [1, PAPER_RULES].map((size) => prepare(compileRules(paperRules(size, symbols))));
  const oneSymbol = prepare(compileRules('stock == GOOGL : fwd(1)'));
  const { one, all, baseline, live, inRuns } = await alternate(ROUNDS, {
    one: () => timeEngine(oneRule, feed),
    all: () => timeEngine(paper, feed),
    baseline: () => checkOneByOne(paperSubscriptions(PAPER_RULES, symbols), feed),
    live: () => timeEngine(oneSymbol, packets, { packets: true }),
    inRuns: () => timeEngine(oneSymbol, feed),
  });
  expectSameAnswers(
    "the paper's rules",
    [...all, ...baseline].map(({ answer }) => answer),
  );
  expectSameAnswers(
    'one symbol',
    [...live, ...inRuns].map(({ answer }) => answer.deliveries),
  );
  const [oneNs, allNs, baselineNs, liveNs, inRunsNs] = [one, all, baseline, live, inRuns].map(medianNs);
  return [
    {
      work: '`stock == GOOGL`, in packets of one message',
      ours: `${figure(liveNs)} ns a message`,
      baseline: `${figure(inRunsNs)} ns from a file`,
      result: `${figure(liveNs)} ns`,
      target: 'at most 15 ns',
      met: liveNs <= 15,
    },
    {
      work: "the paper's 100,000 rules, from a file",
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
  ];
}

function describe(work: string, rules: string, feed: Feed, packets: Feed): string[] {
  const startMs = performance.now();
  const program = prepare(compileRules(rules));
  const seconds = (performance.now() - startMs) / 1000;
  const [inRuns, live] = [timeEngine(program, feed), timeEngine(program, packets, { packets: true })];
  expectSameAnswers(work, [inRuns.answer.deliveries, live.answer.deliveries]);
  return [work, figure(seconds), figure(inRuns.ns), figure(live.ns), count(inRuns.answer.deliveries)];
}

export const measure: Measure = async ({ quick }) => {
  const messages = quick ? 200_000 : 3_000_000;
  const many = quick ? 1000 : 100_000;
  const feed = generateFeed(messages);
  const packets = asPackets(feed);
  const all = feedSymbols();
  const busiest = all.slice(0, PAPER_SYMBOLS);
  const ruleSets = {
    "1,000 of the paper's rules": paperRules(1000, busiest),
    "10,000 of the paper's rules": paperRules(many / 10, busiest),
    '100,000 price bands on 100 symbols, none subsumed': bandRules(many, busiest),
    '100,000 price bands on all symbols, none subsumed': bandRules(many, all, 200, 100),
    '1,000 overlapping ranges on three fields': rangeRules(many / 100, 5000, 200, [
      'price',
      'shares',
      'locate',
    ]),
    'an average for each symbol, as 8,900 rules': averageForEachSymbol(all),
  };
  return {
    title: 'Matching',
    method:
      `The engine alone with its default settings, over a whole generated day of ${count(messages)} messages, from its ` +
      `first. A file's runs are in the cache, as after a read. Packets come as the log holds them, ${BATCH_PACKETS} to a ` +
      'call. They are read in place, as when one worker is the only reader of the log; with more readers each copies them in, ' +
      'which is not timed here. The rules of "Packet Subscriptions" are ' +
      `\`stock == S and price > P : fwd(H)\`, drawn uniformly from the day's ${PAPER_SYMBOLS} busiest symbols, 1,000 prices and ` +
      '200 hosts. They are an easy case: four in five are subsumed by others, and most messages are about other symbols. ' +
      "The table below has harder ones. The baseline looks up the locate, and checks that symbol's rules in a typed array " +
      `without branches; each message's ports go into a checksum that must be the same for both. Rows are medians of ${ROUNDS} rounds.`,
    rows: await paperRows(feed, packets, busiest),
    tables: [
      {
        title: 'Other rule sets, one round each',
        columns: [
          'Rules',
          'Seconds to compile',
          'ns a message, from a file',
          'ns a message, in packets of one',
          'Deliveries',
        ],
        rows: Object.entries(ruleSets).map(([work, rules]) => describe(work, rules, feed, packets)),
      },
    ],
  };
};
