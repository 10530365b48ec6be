import { compile } from '../../compiler/compile.js';
import type { Program } from '../../compiler/program.js';
import type { Format } from '../../format/format.js';
import { checkWindowMemory } from '../../engine/window-memory.js';
import type { Condition, Operand, RuleSet } from '../../rules/rule-set.js';
import { ADMIN, qualify } from '../names.js';
import type { Scope } from './jobs.js';
import { boundWindows, checkTeamsTogether } from './quota.js';
import { parseScope } from './scope.js';

/** A scope's rules, with names that no other scope can have, and with its ports at their approved addresses. */
function isolate(format: Format, scope: Scope): RuleSet {
  const { owner, files } = scope;
  const { ruleSet, pins } = parseScope(format, scope);
  const aggregates = owner === ADMIN ? ruleSet.aggregates : boundWindows(ruleSet);
  return {
    ...ruleSet,
    ports: ruleSet.ports.map((port) => {
      const name = qualify(owner, port.name);
      if (files.includes(port.place.source)) return port;
      const pin = pins.get(name);
      if (pin === undefined || pin.url !== port.url?.text) throw new Error(`port ${name} was never approved`);
      return { ...port, name, url: { ...port.url, host: pin.host, interface: pin.interface } };
    }),
    variables: ruleSet.variables.map((variable) => ({ ...variable, name: qualify(owner, variable.name) })),
    // Equal keys share state, and a window that was full from the start would betray another team's rule.
    aggregates: aggregates.map((aggregate) => ({ ...aggregate, key: qualify(owner, aggregate.key) })),
  };
}

/** Both rule sets side by side: the second's indexes move up past the first's. */
function append(first: RuleSet, second: RuleSet): RuleSet {
  const moveCondition = (condition: Condition): Condition => {
    if (condition.kind === 'comparison')
      return { ...condition, comparison: condition.comparison + first.comparisons.length };
    if (condition.kind === 'not') return { ...condition, operand: moveCondition(condition.operand) };
    return 'terms' in condition ? { ...condition, terms: condition.terms.map(moveCondition) } : condition;
  };
  const operandShift = { field: 0, aggregate: first.aggregates.length, variable: first.variables.length };
  const moveOperand = (operand: Operand): Operand =>
    operand.kind === 'one' ? operand : { ...operand, index: operand.index + operandShift[operand.kind] };
  return {
    ...first,
    rules: first.rules.concat(
      second.rules.map((rule) => ({
        ...rule,
        condition: second.comparisons.length > 0 ? moveCondition(rule.condition) : rule.condition,
        ports: rule.ports.map((port) => port + first.ports.length),
        updates: rule.updates.map((update) => update + first.updates.length),
      })),
    ),
    ports: first.ports.concat(second.ports),
    variables: first.variables.concat(second.variables),
    aggregates: first.aggregates.concat(second.aggregates),
    comparisons: first.comparisons.concat(
      second.comparisons.map((it) => ({ ...it, left: moveOperand(it.left), right: moveOperand(it.right) })),
    ),
    updates: first.updates.concat(
      second.updates.map((update) => ({ ...update, variable: update.variable + first.variables.length })),
    ),
  };
}

export function combine(format: Format, scopes: readonly Scope[], isShared = false): Program {
  const whole = scopes.map((scope) => isolate(format, scope)).reduce(append);
  checkTeamsTogether(whole);
  checkWindowMemory(whole);
  return compile(whole, { digestsStreams: isShared }).program;
}
