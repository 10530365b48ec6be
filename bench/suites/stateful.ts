import type { Measure, Row, Table } from '../suite.js';
import { restingOrders } from '../support/full-book.js';
import {
  expectSameAnswers,
  feedSymbols,
  generateFeed,
  judgeApart,
  leverTable,
  medianNs,
  prepareRules,
  type Feed,
  type Job,
  type Outcome,
} from '../support/judging.js';
import { alternate, count, figure } from '../support/statistics.js';
import { averageForEachSymbol } from '../workloads.js';

const STATELESS_RULE = 'price > 50 : fwd(1)';
const OTHER_RULES = [
  'stock == AAPL : fwd(1)',
  'true : fwd(1)',
  'avg(price) > 50 : fwd(1)',
  'price > 1.001 * vwap(5s, by stock) : fwd(1)',
  'price <= min(price, 50, by stock) : fwd(1)',
  'sum(shares, tumbling 1s, by stock) > 1000 : fwd(1)',
  'var last; price > last : fwd(1); true : last <- set(price)',
];

function averageRow(work: string, outcomes: readonly Outcome[], statelessNs: number): Row {
  const ns = medianNs(outcomes);
  return {
    work,
    ours: `${figure(ns)} ns a message`,
    baseline: `${figure(statelessNs)} ns for \`${STATELESS_RULE}\``,
    result: `${figure(ns / statelessNs)}× its time`,
    target: 'at most 3×',
    met: ns <= 3 * statelessNs,
  };
}

function bookRow(orders: number, outcomes: readonly Outcome[], plain: readonly Outcome[]): Row {
  const millions = 1000 / medianNs(outcomes);
  const mebibytes = Math.max(...outcomes.map(({ keptBytes }) => keptBytes)) / 2 ** 20;
  return {
    work: `a book port for the whole feed, with over ${count(orders)} live orders`,
    ours: `${figure(medianNs(outcomes))} ns a message`,
    baseline: `${figure(medianNs(plain))} ns for a plain port`,
    result: `${figure(millions)}M messages a second in ${figure(mebibytes)} MiB`,
    target: '10M or more, in 200 MiB or less',
    met: millions >= 10 && mebibytes <= 200,
  };
}

async function otherRulesTable(feed: Feed): Promise<Table> {
  const rows: string[][] = [];
  for (const rules of OTHER_RULES) {
    const { ns, collections } = await judgeApart({
      program: prepareRules(rules.replaceAll('; ', '\n')),
      feed,
    });
    rows.push([`\`${rules}\``, figure(ns), count(collections)]);
  }
  return { title: 'Other rules', columns: ['Rules', 'ns a message', 'Garbage collections'], rows };
}

export const measure: Measure = async ({ quick }) => {
  const messages = quick ? 500_000 : 10_000_000;
  const orders = quick ? 100_000 : 2_000_000;
  const rounds = quick ? 1 : 3;
  const feed = generateFeed(messages);
  const secondPass = (rules: string): Job => ({ program: prepareRules(rules), prelude: feed, feed });
  const jobs = {
    stateless: secondPass(STATELESS_RULE),
    grouped: secondPass('avg(price, by stock) > 50 : fwd(1)'),
    separate: secondPass(averageForEachSymbol(feedSymbols(), 1)),
    book: { program: prepareRules('port 1 book\ntrue : fwd(1)'), prelude: restingOrders(feed, orders), feed },
  };
  const plainJob = { ...jobs.book, program: prepareRules('true : fwd(1)') };
  const { stateless, grouped, separate, book, plain } = await alternate(rounds, {
    stateless: () => judgeApart(jobs.stateless),
    grouped: () => judgeApart(jobs.grouped),
    separate: () => judgeApart(jobs.separate),
    book: () => judgeApart(jobs.book),
    plain: () => judgeApart(plainJob),
  });
  expectSameAnswers(
    'averages',
    [...grouped, ...separate].map(({ answer }) => answer),
  );
  expectSameAnswers(
    'the whole feed',
    [...book, ...plain].map(({ answer }) => answer),
  );

  return {
    title: 'Aggregates and book ports',
    method:
      `The pipeline alone, over a generated day of ${count(messages)} messages and 8,900 symbols. The averages and their ` +
      `baseline are timed on a second pass, when windows are full, as they are for most of a real day. The baseline is ` +
      `the same rule with the price in place of its average. Both ways of writing the averages must give the same ` +
      `checksum of deliveries. The book port first gets ${count(orders)} resting orders, and must then give the same ` +
      `checksum as a plain port; its memory is all that the pipeline keeps. Rows are medians of ${rounds} rounds.`,
    rows: [
      averageRow('an average for each of 8,900 symbols, with `by stock`', grouped, medianNs(stateless)),
      averageRow('the same as 8,900 rules', separate, medianNs(stateless)),
      bookRow(orders, book, plain),
    ],
    tables: [
      await otherRulesTable(feed),
      await leverTable(1, { 'averages `by stock`': jobs.grouped, 'a book port': jobs.book }),
    ],
  };
};
