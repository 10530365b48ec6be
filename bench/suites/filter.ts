import type { Context, Measure, Row, Table } from '../suite.js';
import { dayMessages, filter, makeDay, methodOf, portCounts, ruleRow, RULES } from '../support/filtering.js';
import { expectSameAnswers } from '../support/matching.js';
import { count, figure } from '../support/statistics.js';

const ROUNDS = 3;

function peakMemory(context: Context): Row {
  const { folder } = context;
  const messages = dayMessages(context);
  const [long, short] = [messages, messages / 20].map(
    (size) => filter(folder, RULES.symbol, makeDay(folder, size)).peakMiB,
  );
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
  const cases = [
    [1, 1],
    [100, 1],
    [1000, 1],
    [1000, 2],
  ];
  const runs = cases.map(([ports, workers]) =>
    filter(folder, spreadRules(ports), day, { writes: true, workers }),
  );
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
    'while the baselines use one.',
  rows: [
    await ruleRow(context, 'symbol', 1.5, { rounds: ROUNDS, writes: true }),
    await ruleRow(context, 'threshold', 2, { rounds: ROUNDS }),
    peakMemory(context),
  ],
  tables: [growth(context.folder, dayMessages(context) / 20)],
});
