import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { compile, type CompileOptions } from '#dist/compiler/compile.js';
import { membersOf } from '#dist/compiler/describe.js';
import type { Program } from '#dist/compiler/program.js';
import { reportOn, type Report } from '#dist/compiler/report.js';
import { loadFormat } from '#dist/format/load-format.js';
import { findField } from '#dist/format/lookup.js';
import type { WireValue } from '#dist/format/wire-value.js';
import { parseRules } from '#dist/rules/parse-rules.js';
import type { Measure, Row, Table } from '../suite.js';
import { ITCHSWITCH, timeProcess } from '../support/programs.js';
import { count, figure, median } from '../support/statistics.js';
import * as workloads from '../workloads.js';

const PAPER_ENTRIES = 21_401;
const ORDER_CHECKS = 1000;
const format = loadFormat();

/** The order of the fields in an add-order message, after those of its datagram. */
const WIRE_ORDER = [
  'udp.dport',
  'type',
  'locate',
  'order_ref',
  'side',
  'shares',
  'stock',
  'price',
  'mpid',
].map((name) => findField(format, name)!.id);

interface Run extends Report {
  readonly seconds: number;
  readonly peakMiB: number;
}

function runCommand(rules: string, folder: string, rounds = 1): Run {
  const path = join(folder, 'compile.rules');
  writeFileSync(path, rules);
  const runs = Array.from({ length: rounds }, () =>
    timeProcess([...ITCHSWITCH, 'compile', path, '--json'], folder),
  );
  return {
    ...(JSON.parse(runs[0].stdout) as Report),
    seconds: median(runs.map((run) => run.seconds)),
    peakMiB: median(runs.map((run) => run.peakMiB)),
  };
}

function compileText(text: string, options?: CompileOptions): Program {
  return compile(parseRules([{ name: 'bench.rules', text }], format), options).program;
}

function sizeOf({ entries, diagrams }: Report): string {
  return `${count(entries)} entries${diagrams > 1 ? ` in ${diagrams} diagrams` : ''}`;
}

function boundedRow(work: string, run: Run, maxSeconds: number, maxGiB: number): Row {
  return {
    work,
    ours: sizeOf(run),
    baseline: '',
    result: `${figure(run.seconds)} s, ${count(run.peakMiB)} MiB`,
    target: `at most ${maxSeconds} s and ${maxGiB} GiB`,
    met: run.seconds <= maxSeconds && run.peakMiB <= maxGiB * 1024,
  };
}

/** The ports that stateless rules give a message with these values, by field id. */
function portsFor(program: Program, values: ReadonlyMap<number, WireValue>): string {
  const ports = program.matchDiagrams.flatMap(
    ({ root, nodeTest, nodeFirstEdge, edgeLowCode, edgeTarget }) => {
      let target = root;
      while (target >= 0) {
        const test = program.tests[nodeTest[target]];
        if (test.kind !== 'field') throw new Error('the rules must be stateless');
        let edge = nodeFirstEdge[target + 1] - 1;
        while (test.cuts[edgeLowCode[edge]] > (values.get(test.field) ?? 0)) edge--;
        target = edgeTarget[edge];
      }
      return [...membersOf(program.portSets, program.leafPortSet[~target])];
    },
  );
  return [...new Set(ports)].sort((a, b) => a - b).join();
}

function compareOrders(name: string, rules: string): string[] {
  const [chosen, fixed] = [compileText(rules), compileText(rules, { fieldOrder: WIRE_ORDER })];
  const draw = workloads.seededDraw(5);
  const fields = chosen.tests.filter((test) => test.kind === 'field');
  for (let check = 0; check < ORDER_CHECKS; check++) {
    const values = new Map(fields.map(({ field, cuts }) => [field, cuts[draw(cuts.length)]]));
    if (portsFor(chosen, values) !== portsFor(fixed, values))
      throw new Error(`the orders disagree on ${name}`);
  }
  return [name, sizeOf(reportOn(chosen)), sizeOf(reportOn(fixed))];
}

function orderTable(rules: number): Table {
  const paper = workloads.paperRules(rules);
  return {
    title: 'Field order',
    columns: ['Rules', 'By the heuristic', 'In wire order'],
    rows: [
      compareOrders(`${count(rules)} on symbol and price`, paper),
      compareOrders(`${count(rules)} on symbol and shares`, paper.replaceAll('price', 'shares')),
      compareOrders('30 of 3 random predicates', workloads.conjunctionRules(30, 3)),
      compareOrders('300 of 6 random predicates', workloads.conjunctionRules(300, 6)),
    ],
  };
}

function conjunctionTable(title: string, shapes: readonly (readonly [number, number])[]): Table {
  return {
    title,
    columns: ['Subscriptions', 'Predicates in each', 'Entries', 'Diagrams'],
    rows: shapes.map(([rules, predicates]) => {
      const { entries, diagrams } = reportOn(compileText(workloads.conjunctionRules(rules, predicates)));
      return [rules, predicates, entries, diagrams].map(count);
    }),
  };
}

export const measure: Measure = ({ folder, quick }) => {
  const scaled = (size: number): number => (quick ? size / 100 : size);
  const growth = [100, 1000, 10_000, 100_000, 1_000_000].map((size) =>
    runCommand(workloads.paperRules(scaled(size)), folder, quick || size > 100_000 ? 1 : 5),
  );
  const [paper, million] = growth.slice(-2);
  const shapes: [string, string][] = [
    [
      `${count(scaled(10_000))} rules of overlapping ranges on four fields`,
      workloads.rangeRules(scaled(10_000)),
    ],
    [
      `${scaled(200)} averages on one symbol, each to its own port`,
      workloads.averagesOnOneSymbol(scaled(200)),
    ],
    ['an average for each of 8,900 symbols', workloads.averageForEachSymbol(workloads.symbolNames(8900))],
    ['one `and` of 30 `or`s', workloads.andOfOrs(30)],
    ['an `in` list of 12,000 symbols', workloads.symbolList(workloads.symbolNames(12_000))],
    ['1,000 ports', workloads.symbolsToPorts(workloads.symbolNames(1000), 1000)],
  ];
  return Promise.resolve({
    title: 'Compiling rules',
    method:
      'Times and peak memory are those of the whole `itchswitch compile --json` process: the median of five runs for ' +
      "the paper's workload up to 100,000 rules, and one run otherwise. That workload is `stock == S and price > P : " +
      'fwd(H)`, drawn uniformly from 100 symbols, whole dollars below 1,000 and 200 hosts. Random predicates are on ' +
      `different fields out of eight. The two field orders must agree on ${count(ORDER_CHECKS)} random messages.`,
    rows: [
      {
        work: `the paper's workload, ${count(paper.rules)} rules`,
        ours: sizeOf(paper),
        baseline: `${count(PAPER_ENTRIES)} entries, as the paper reports`,
        result: `${figure(paper.seconds)} s, ${figure(paper.entries / PAPER_ENTRIES)}× its entries`,
        target: 'at most 1 s and 1× its entries',
        met: paper.seconds <= 1 && paper.entries <= PAPER_ENTRIES,
      },
      boundedRow(`the paper's workload, ${count(million.rules)} rules`, million, 15, 2),
      ...shapes.map(([work, rules]) => boundedRow(work, runCommand(rules, folder), 10, 1)),
    ],
    tables: [
      orderTable(scaled(10_000)),
      conjunctionTable(
        "Entries against subscriptions (the paper's Figure 5a)",
        [10, 15, 20, 25, 30, 35, 40, 45].map((rules) => [rules, 3]),
      ),
      conjunctionTable(
        'Entries against predicates (Figure 5b)',
        [2, 3, 4, 5, 6, 7, 8].map((predicates) => [30, predicates]),
      ),
      {
        title: "Compile time on the paper's workload (Figure 5c)",
        columns: ['Rules', 'Seconds', 'Peak MiB', 'Entries', 'Groups'],
        rows: growth.map((run) => [
          count(run.rules),
          figure(run.seconds),
          ...[run.peakMiB, run.entries, run.groups].map(count),
        ]),
      },
    ],
  });
};
