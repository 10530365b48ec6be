import { viewOf } from '../../common/blocks.js';
import { lineOf, type Place } from '../../common/source.js';
import { describeState, titledDiagrams } from '../../compiler/describe.js';
import type { Program } from '../../compiler/program.js';
import { testName } from '../../compiler/tables.js';
import type { Field, Format } from '../../format/format.js';
import { showDecimal, showTime, showValue } from '../../format/show-value.js';
import { readValue } from '../../format/wire-value.js';
import type { Fraction, Inspection } from '../../engine/inspection.js';
import type { RuleSet, WrittenRule } from '../../rules/rule-set.js';
import type { FoundMessage } from './find-message.js';
import { type Leaf, obstacles } from './rule-outcome.js';

const NEAREST_RULES = 3;
const EXTRA_PLACES = 4;
const MAX_RULE_TEXT = 200;

export interface Location {
  readonly file: string;
  readonly line: number;
}

export interface CitedRule extends Location {
  readonly text: string;
}

export interface PortDecision {
  readonly port: string;
  readonly sent: boolean;
  /** A book port may get a message for its type (`always`), and get or miss one for its `order`. */
  readonly decidedBy: Inspection['bookReason'];
  /** The rules for this port that came nearest to matching, where none matched. */
  readonly nearest: readonly (CitedRule & { readonly because: readonly string[] })[];
}

/** What `explain --json` prints. Values are text, as people write them, so that no digit is lost. */
export interface Explanation {
  readonly message: number;
  /** Null for a type that the format doesn't know. */
  readonly layout: string | null;
  readonly hex: string;
  readonly malformed: boolean;
  readonly fields: Readonly<Record<string, string>>;
  readonly symbolFromDirectory: boolean;
  readonly now: string | null;
  readonly aggregates: readonly (Location & { label: string; fed: boolean; value: string | null })[];
  readonly variables: readonly { name: string; before: string; after: string }[];
  readonly rules: readonly CitedRule[];
  readonly paths: readonly {
    diagram: string;
    steps: { table: string; state: string; value: string | null; next: string }[];
    action: string;
  }[];
  readonly ports: readonly string[];
  readonly decisions: readonly PortDecision[];
}

function locate(place: Place): Location {
  return { file: place.source.name, line: lineOf(place) };
}

function cite(rule: WrittenRule): CitedRule {
  const written = rule.source.text.slice(rule.offset, rule.end);
  const text = written.replace(/\s(#|\/\/).*/g, '').replace(/\s+/g, ' ');
  return {
    ...locate(rule),
    text: text.length > MAX_RULE_TEXT ? `${text.slice(0, MAX_RULE_TEXT)}…` : text,
  };
}

/** Exact where a few more places suffice, and else cut off with an ellipsis. */
function showFraction({ numerator, denominator }: Fraction, field: Field | undefined): string {
  if (numerator % denominator === 0n) {
    return field === undefined ? String(numerator / denominator) : showValue(field, numerator / denominator);
  }
  if (field?.kind === 'time') return `${showTime(numerator / denominator)}…`;
  const scaled = numerator * 10n ** BigInt(EXTRA_PLACES);
  const text = showDecimal(scaled / denominator, (field?.scale ?? 0) + EXTRA_PLACES);
  return scaled % denominator === 0n ? text.replace(/0+$/, '') : `${text}…`;
}

function fieldText(format: Format, inspection: Inspection, id: number): string | null {
  const value = inspection.fields[id];
  return value === undefined ? null : showValue(format.fields[id], value);
}

function describeObstacle(
  { format, comparisons, aggregates }: RuleSet,
  inspection: Inspection,
  leaf: Leaf,
): string {
  if (leaf.kind === 'constant') return `a term is always ${leaf.value}`;
  if (leaf.kind === 'comparison') {
    const { label, left, right } = comparisons[leaf.comparison];
    for (const operand of [left, right]) {
      if (operand.kind === 'aggregate' && !inspection.aggregates[operand.index].fed) {
        return `the message does not feed ${aggregates[operand.index].label}`;
      }
    }
    return `${label} is ${inspection.comparisons[leaf.comparison]}`;
  }
  const { name } = format.fields[leaf.field];
  const text = fieldText(format, inspection, leaf.field);
  if (text !== null) return `${name} is ${text}`;
  const { directory, symbolField, fields } = format;
  const type = inspection.fields[fields.findIndex(({ source }) => source === 'type')];
  return leaf.field === symbolField && directory?.indirectTypes.includes(Number(type))
    ? `no earlier message gave the ${name} of its ${fields[directory.indexField].name}`
    : `the message has no ${name}`;
}

function explainRules(ruleSet: RuleSet, inspection: Inspection): Pick<Explanation, 'rules' | 'decisions'> {
  const matched: CitedRule[] = [];
  const nearest = ruleSet.ports.map((): { rule: WrittenRule; leaves: Leaf[] }[] => []);
  for (const rule of ruleSet.rules) {
    const leaves = obstacles(rule.condition, inspection);
    if (leaves.length === 0) matched.push(cite(rule));
    for (const port of rule.ports) {
      const list = nearest[port];
      list.splice(list.findLastIndex((other) => other.leaves.length <= leaves.length) + 1, 0, {
        rule,
        leaves,
      });
      if (list.length > NEAREST_RULES) list.pop();
    }
  }
  const sentTo = new Set(inspection.ports);
  const decisions = ruleSet.ports.map(({ name, book }, port) => {
    const decidedBy = book ? inspection.bookReason : 'rules';
    const sent = sentTo.has(port);
    const misses = (sent || decidedBy !== 'rules' ? [] : nearest[port]).map(({ rule, leaves }) => ({
      ...cite(rule),
      because: [...new Set(leaves.map((leaf) => describeObstacle(ruleSet, inspection, leaf)))],
    }));
    return { port: name, sent, decidedBy, nearest: misses };
  });
  return { rules: matched, decisions };
}

function tracePaths(program: Program, inspection: Inspection): Explanation['paths'] {
  const paths = [...inspection.guardPaths, ...inspection.matchPaths];
  return titledDiagrams(program).map(({ title, describeLeaf }, index) => ({
    diagram: title,
    steps: paths[index].steps.map((step) => {
      const test = program.tests[step.test];
      return {
        table: testName(program, step.test),
        state: describeState(step.node),
        value:
          test.kind === 'field'
            ? fieldText(program.format, inspection, test.field)
            : String(inspection.comparisons[test.comparison]),
        next: describeState(step.target),
      };
    }),
    action: describeLeaf(paths[index].leaf),
  }));
}

function describeMessage(
  format: Format,
  { bytes, inspection }: FoundMessage,
): Pick<Explanation, 'layout' | 'hex' | 'fields'> {
  const typeCode = format.typeOffset === undefined ? 0 : bytes.at(format.typeOffset);
  const layout = format.messages.find((candidate) => candidate.typeCode === typeCode);
  const fields = new Map<string, string>();
  if (inspection !== undefined) {
    const view = viewOf(bytes);
    for (const member of layout?.members ?? [])
      fields.set(member.name, showValue(member, readValue(view, 0, member)));
    for (const { id, name, source } of format.fields) {
      const text =
        source !== 'message' || id === format.symbolField ? fieldText(format, inspection, id) : null;
      if (text !== null) fields.set(name, text);
    }
  }
  return { layout: layout?.name ?? null, hex: bytes.toString('hex'), fields: Object.fromEntries(fields) };
}

export function explain(
  ruleSet: RuleSet,
  program: Program,
  position: number,
  found: FoundMessage,
): Explanation {
  const { format } = ruleSet;
  const { inspection } = found;
  const message = {
    message: position,
    ...describeMessage(format, found),
    malformed: inspection === undefined,
  };
  if (inspection === undefined) {
    const nothing = { aggregates: [], variables: [], rules: [], decisions: [], paths: [], ports: [] };
    return { ...message, symbolFromDirectory: false, now: null, ...nothing };
  }
  return {
    ...message,
    symbolFromDirectory: inspection.symbolFromDirectory,
    now: showTime(inspection.nowNs),
    aggregates: ruleSet.aggregates.map(({ label, place, field }, index) => {
      const { fed, value } = inspection.aggregates[index];
      const shape = field === undefined ? undefined : format.fields[field];
      return { label, ...locate(place), fed, value: value === undefined ? null : showFraction(value, shape) };
    }),
    variables: ruleSet.variables.map(({ name, scale }, index) => ({
      name,
      before: showDecimal(inspection.variablesBefore[index], scale),
      after: showDecimal(inspection.variablesAfter[index], scale),
    })),
    ...explainRules(ruleSet, inspection),
    paths: tracePaths(program, inspection),
    ports: inspection.ports.map((port) => ruleSet.ports[port].name),
  };
}
