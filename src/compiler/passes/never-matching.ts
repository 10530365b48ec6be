import { diagnose, type Diagnostic } from '../../common/source.js';
import type { Format } from '../../format/format.js';
import type { Operand, Rule, RuleSet } from '../../rules/rule-set.js';
import type { RulePartition } from './partition.js';
import type { Subsumed } from './subsume.js';
import { neededFields } from './guard-rules.js';
import { NOTHING, type Bdd } from '../bdd/bdd.js';
import { MAX_NEVER_MATCH_WARNINGS } from '../limits.js';
import type { Test } from '../program.js';

/** A set of message types: a bit for each layout, and one more for all unknown types. */
type Types = number;

const ALL: Types = -1;
const UNKNOWN: Types = 1 << 31;

/** Past 31 layouts, several share a bit, which can only hide a warning. */
function typesWhere(format: Format, holds: (typeCode: number) => boolean): Types {
  return format.messages.reduce(
    (types, { typeCode }, at) => (holds(typeCode) ? types | (1 << (at % 31)) : types),
    0,
  );
}

/** The types that can have a field, and those that can lack it. */
function presence(format: Format, id: number): { has: Types; lacks: Types } {
  const { source, spans } = format.fields[id];
  if (source !== 'message') return { has: ALL, lacks: source === 'type' ? 0 : ALL };
  const carriers = new Set(spans.map(({ typeCode }) => typeCode));
  const indirect = id === format.symbolField ? (format.directory?.indirectTypes ?? []) : [];
  return {
    has: typesWhere(format, (typeCode) => carriers.has(typeCode) || indirect.includes(typeCode)),
    lacks: typesWhere(format, (typeCode) => !carriers.has(typeCode)) | UNKNOWN,
  };
}

/** For each node, the types of message that can get from it to an action. */
function typesThatMatch(ruleSet: RuleSet, bdd: Bdd, tests: readonly Test[]): (target: number) => Types {
  const { format, aggregates, comparisons } = ruleSet;
  const presences: ReturnType<typeof presence>[] = [];
  const field = (id: number): ReturnType<typeof presence> => (presences[id] ??= presence(format, id));
  const typesWith = (operand: Operand): Types => {
    if (operand.kind === 'field') return field(operand.index).has;
    if (operand.kind !== 'aggregate') return ALL;
    return neededFields(aggregates[operand.index], format).reduce((types, id) => types & field(id).has, ALL);
  };
  const edgeTypes = tests.map((test): ((lowCode: number, endCode: number) => Types) => {
    if (test.kind === 'comparison') {
      const { left, right } = comparisons[test.comparison];
      const types = typesWith(left) & typesWith(right);
      return (lowCode) => (lowCode === 0 ? ALL : types);
    }
    if (format.fields[test.field].source !== 'type') return () => field(test.field).has;
    const typesOfCode = test.cuts.map((cut, code) => {
      const end = Number(test.cuts.at(code + 1) ?? 256);
      const within = (typeCode: number): boolean => typeCode >= cut && typeCode < end;
      const known = format.messages.filter(({ typeCode }) => within(typeCode)).length;
      return typesWhere(format, within) | (known < end - Number(cut) ? UNKNOWN : 0);
    });
    return (lowCode, endCode) => typesOfCode.slice(lowCode, endCode).reduce((a, b) => a | b, 0);
  });

  const nodeTypes = new Int32Array(bdd.nodes.count);
  const typesAt = (target: number): Types => (target >= 0 ? nodeTypes[target] : target === NOTHING ? 0 : ALL);
  for (let node = 0; node < nodeTypes.length; node++) {
    const level = bdd.level(node);
    const test = tests[level];
    let types = test.kind === 'field' ? typesAt(bdd.absentTarget(node)) & field(test.field).lacks : 0;
    for (let edge = bdd.edgeCount(node) - 1, endCode = 256; edge >= 0; edge--) {
      const lowCode = bdd.edgeLowCode(node, edge);
      types |= typesAt(bdd.edgeTarget(node, edge)) & edgeTypes[level](lowCode, endCode);
      endCode = lowCode;
    }
    nodeTypes[node] = types;
  }
  return typesAt;
}

/** Warns of rules that contradict themselves, or that ask for fields that no one type of message has. */
export function warnOfNeverMatching(
  ruleSet: RuleSet,
  { kept, subsumedBy }: Subsumed,
  partitions: readonly RulePartition[],
  bdd: Bdd,
  tests: readonly Test[],
): Diagnostic[] {
  const typesAt = typesThatMatch(ruleSet, bdd, tests);
  const hints = new Map<Rule, string>();
  for (let at = 0; at < partitions.length;) {
    const { rule } = partitions[at];
    let types = 0;
    let consistent = false;
    for (; at < partitions.length && partitions[at].rule === rule; at++) {
      types |= typesAt(partitions[at].root);
      consistent ||= partitions[at].root !== NOTHING;
    }
    if (types !== 0) continue;
    const hint = consistent
      ? 'No one type of message has all the fields that it asks for.'
      : 'No value meets all of its terms at once.';
    hints.set(rule, hint);
  }
  if (hints.size === 0) return [];
  const found = ruleSet.rules
    .map((rule, index) => ({ rule, hint: hints.get(kept[subsumedBy[index]]) }))
    .filter(({ hint }) => hint !== undefined);
  const unshown = found.length - MAX_NEVER_MATCH_WARNINGS;
  return found.slice(0, MAX_NEVER_MATCH_WARNINGS).map(({ rule, hint }, index) => {
    const more =
      unshown > 0 && index === MAX_NEVER_MATCH_WARNINGS - 1 ? `, nor can ${unshown} more after it` : '';
    return diagnose('warning', rule, `this rule can never match${more}`, hint);
  });
}
