import type { Context, Measure, Row, Table } from '../suite.js';
import { dayMessages, filter, makeDay, methodOf, portCounts, ruleRow, RULES, seconds } from '../support/filtering.js';
import { expectSameAnswers, feedSymbols } from '../support/matching.js';
import { alternate, count, figure } from '../support/statistics.js';
import { paperRules } from '../workloads.js';

const ROUNDS = 3;
const EXTRA_RULES = `var blocks tumbling 100ms
shares >= 10_000 : blocks <- inc()
blocks > 20 : fwd(bursts)
port bids book
stock == GOOGL and side == B : fwd(bids)`;

async function withStateAdded(context: Context): Promise<Row> {
  const day = makeDay(context.folder, dayMessages(context));
  const rules = paperRules(100_000, feedSymbols().slice(0, 100));
  const runs = await alternate(2, {
    plain: () => filter(context.folder, rules, day),
    added: () => filter(context.folder, rules + EXTRA_RULES, day),
  });
  expectSameAnswers('port 1', [...runs.plain, ...runs.added].map((run) => portCounts(run)[1]));
  const [plain, added] = [seconds(runs.plain), seconds(runs.added)];
  return {
    work: "the paper's 100,000 rules with a variable and a book port added, counted",
    ours: `${figure(added)} s`,
    baseline: `without them: ${figure(plain)} s`,
    result: `${figure(added / plain)}× its time`,
    target: 'at most 1.3×',
    met: added <= 1.3 * plain,
  };
}

function peakMemory(context: Context): Row {
  const { folder } = context;
  const messages = dayMessages(context);
  const [long, short] = [messages, messages / 20].map((size) => filter(folder, RULES.symbol, makeDay(folder, size)).peakMiB);
  return {
    work: 'peak memory for one symbol',
    ours: `${figure(long)} MiB`,
    baseline: `${figure(short)} MiB on a twentieth of the messages`,
    result: `${figure(long)} MiB`,
    target: 'under 256 MiB',
    met: long < 256,
  };
}

/** Every message about a stock goes to just one of the ports. */
function spreadRules(ports: number): string {
  const lines = Array.from({ length: ports }, (_, port) => {
    const locates = Array.from({ length: Math.ceil(9000 / ports) }, (_, i) => 1 + port + i * ports);
    return `locate in (${locates.join(', ')}) : fwd(${port + 1})`;
  });
  return lines.join('\n');
}

function growth(folder: string, messages: number): Table {
  const day = makeDay(folder, messages);
  const cases = [[1, 1], [100, 1], [1000, 1], [1000, 2]];
  const runs = cases.map(([ports, workers]) => filter(folder, spreadRules(ports), day, { writes: true, workers }));
  expectSameAnswers('one worker and two', runs.slice(-2).map(portCounts));
  return {
    title: `Writing all of ${count(messages)} messages, one run each`,
    columns: ['Ports', 'Workers', 'Seconds', 'Peak MiB'],
    rows: runs.map((run, index) => [...cases[index].map(count), figure(run.seconds), figure(run.peakMiB)]),
  };
}

export const measure: Measure = async (context) => ({
  title: 'Filtering files',
  method:
    `${methodOf(context, ROUNDS)} What is written is compared byte for byte. \`filter\` reads ahead on a second thread, ` +
    'while the baselines use one. The variable counts block trades in all symbols, and the book port takes the bids of one.',
  rows: [
    await ruleRow(context, 'symbol', 1.5, { rounds: ROUNDS, writes: true }),
    await ruleRow(context, 'threshold', 2, { rounds: ROUNDS }),
    await withStateAdded(context),
    peakMemory(context),
  ],
  tables: [growth(context.folder, dayMessages(context) / 20)],
});
