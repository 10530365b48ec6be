import { columns } from '../../common/columns.js';
import { printable } from '../../common/printable.js';
import type { CitedRule, Explanation, Location, PortDecision } from './explanation.js';

const MAX_LISTED = 20;
const MAX_REASONS = 5;

function at({ file, line }: Location): string {
  return `${file}:${line}`;
}

function aligned(rows: readonly (readonly string[])[]): string[] {
  const cells = rows.map((row) => row.map(printable));
  return rows.length === 0 ? [] : columns(cells, () => false).split('\n');
}

function showRule(rule: CitedRule): string {
  return `${at(rule)}  ${rule.text}`;
}

function section(title: string, lines: readonly string[]): string[] {
  return lines.length === 0 ? [] : ['', title, ...lines.map((line) => `  ${line}`)];
}

/** The lines for the first few items, and a count of the rest. */
function firstFew<T>(
  items: readonly T[],
  show: (some: T[]) => string[],
  remedy = '--json lists all',
): string[] {
  const rest = items.length - MAX_LISTED;
  return [...show(items.slice(0, MAX_LISTED)), ...(rest > 0 ? [`… and ${rest} more (${remedy})`] : [])];
}

function showDecision({ port, sent, decidedBy, nearest }: PortDecision): string[] {
  if (decidedBy === 'always') return [`${port}: a book port gets every message of this type`];
  if (decidedBy === 'order') {
    return [
      `${port}: a book port, and it ${sent ? 'holds' : 'does not hold'} the order that this message refers to`,
    ];
  }
  if (sent) return [`${port}: a matching rule names it`];
  if (nearest.length === 0) return [`${port}: no rule names it`];
  return [
    `${port}: no rule for it matches; the nearest:`,
    ...nearest.flatMap((rule) => [
      `  ${showRule(rule)}`,
      `    but ${rule.because.slice(0, MAX_REASONS).join(', and ')}`,
    ]),
  ];
}

function showState({ aggregates, variables, now }: Explanation): string[] {
  const fedFirst = aggregates.toSorted((a, b) => Number(b.fed) - Number(a.fed));
  const changedFirst = variables.toSorted(
    (a, b) => Number(a.before === a.after) - Number(b.before === b.after),
  );
  return [
    ...section(
      `Aggregates at ${now}`,
      firstFew(fedFirst, (some) =>
        aligned(
          some.map((one) => [
            at(one),
            one.label,
            one.value ?? 'none',
            one.fed ? '' : '(not fed by this message)',
          ]),
        ),
      ),
    ),
    ...section(
      'Variables',
      firstFew(changedFirst, (some) =>
        aligned(
          some.map(({ name, before, after }) => [
            name,
            before === after ? before : `${before}, then ${after}`,
          ]),
        ),
      ),
    ),
  ];
}

function showPath({ diagram, steps, action }: Explanation['paths'][number]): string[] {
  const rows = steps.map(({ state, table, value, next }) => [
    `state ${state}`,
    table,
    value ?? 'absent',
    `→ ${next}`,
  ]);
  return section(diagram, [...firstFew(rows, aligned), action]);
}

/** The text of `explain`, safe for a terminal. */
export function printExplanation(explanation: Explanation): string {
  const { message, layout, hex, fields, rules, paths, decisions } = explanation;
  const heading = `Message ${message}: ${layout ?? 'unknown type'}, ${hex.length / 2} bytes`;
  if (explanation.malformed) {
    return `${heading}\n\nIt is ${hex === '' ? 'empty' : 'shorter than its type'}, so it is malformed and goes to no port.`;
  }
  const showPorts = (sent: boolean): string[] =>
    firstFew(
      decisions.filter((decision) => decision.sent === sent),
      (some) => some.flatMap(showDecision),
      '--port picks one',
    );
  const received = showPorts(true);
  return [
    heading + (explanation.symbolFromDirectory ? '; its symbol is known from an earlier message' : ''),
    ...aligned(Object.entries(fields)).map((line) => `  ${line}`),
    ...showState(explanation),
    ...section(
      'Matching rules',
      rules.length === 0 ? ['none'] : firstFew(rules, (some) => some.map(showRule)),
    ),
    ...paths.flatMap(showPath),
    ...section('Sent to', explanation.ports.length === 0 ? ['no port'] : received),
    ...section('Not sent to', showPorts(false)),
  ]
    .map(printable)
    .join('\n');
}
