import type { Measure, Row } from '../suite.js';
import { dayMessages, filter, makeDay, portCounts, seconds } from '../support/filtering.js';
import { expectSameAnswers, feedSymbols } from '../support/matching.js';
import { alternate, count, figure } from '../support/statistics.js';
import { paperRules } from '../workloads.js';

const ROUNDS = 2;
const TARGET = 1.3;

/** `scope` narrows the messages that the variable is updated and compared for. */
function stateRules(scope: string): string {
  return `var blocks tumbling 100ms
    ${scope} and shares >= 10_000 : blocks <- inc()
    ${scope} and blocks > 20 : fwd(bursts)
    port bids book
    stock == GOOGL and side == B : fwd(bids)`;
}

export const measure: Measure = async (context) => {
  const { folder } = context;
  const day = makeDay(folder, dayMessages(context));
  const rules = paperRules(100_000, feedSymbols().slice(0, 100));
  const runs = await alternate(ROUNDS, {
    plain: () => filter(folder, rules, day),
    oneSymbol: () => filter(folder, rules + stateRules('stock == GOOGL'), day),
    wholeFeed: () => filter(folder, rules + stateRules('true'), day),
  });
  expectSameAnswers(
    'port 1',
    Object.values(runs)
      .flat()
      .map((run) => portCounts(run)[1]),
  );
  const plain = seconds(runs.plain);
  const row = (variable: string, added: number): Row => ({
    work: `100,000 rules, with a book port and a variable that is compared for ${variable}`,
    ours: `${figure(added)} s`,
    baseline: `without those two: ${figure(plain)} s`,
    result: `${figure(added / plain)}× its time`,
    target: `at most ${TARGET}×`,
    met: added <= TARGET * plain,
  });
  return {
    title: 'Filtering with many rules and a little state',
    method:
      `Whole processes of \`filter\`, compiling included, counting a generated day of ${count(dayMessages(context))} messages. ` +
      'The rules are those of "Packet Subscriptions", on 100 symbols. The book port takes the bids of one symbol, and so looks ' +
      `up the order of every message that has one. The variable counts large orders. Times are medians of ${ROUNDS} runs, taken in turn.`,
    rows: [row('one symbol', seconds(runs.oneSymbol)), row('every message', seconds(runs.wholeFeed))],
  };
};
