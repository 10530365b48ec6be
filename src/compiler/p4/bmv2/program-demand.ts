import { isMulticast, parseAddress } from '../../../common/ipv4.js';
import type { Aggregate, Port, RuleSet } from '../../../rules/rule-set.js';
import { membersOf } from '../../describe.js';
import type { Diagram, Program } from '../../program.js';
import type { Capacities } from '../limits.js';
import type { Demand } from './demand.js';
import type { AggregateSlot, SwitchPort } from './image.js';
import { oneField } from './program-text.js';
import { noRoomIn, refuseUnsupported, ruleOfUpdate } from './refusals.js';
import { translateDiagrams } from './steps.js';

const FUNCTIONS: Record<Aggregate['function'], AggregateSlot['function']> = {
  avg: 'mean',
  vwap: 'mean',
  sum: 'total',
  count: 'total',
  min: 'least',
  max: 'most',
};
/** Windows for each symbol that a guard names. Each collision in their hash table costs a pass. */
const HASH_SLACK = 1.5;
const UNICAST_TTL = 64;

function addressOf({ url }: Port): SwitchPort['address'] {
  if (url?.scheme !== 'udp') return undefined;
  const destination = parseAddress(url.host)!;
  return {
    source: parseAddress(url.interface ?? '') ?? 0,
    destination,
    udpPort: url.port,
    ttl: isMulticast(destination) ? url.ttl : UNICAST_TTL,
  };
}

/** How many symbols can pass an aggregate's guard in this diagram: Infinity unless the guard names them. */
function countSymbols(program: Program, diagram: Diagram, aggregate: number): number {
  const { nodeTest, nodeFirstEdge, nodeAbsentTarget, edgeLowCode, edgeTarget } = diagram;
  const symbols = new Set<bigint>();
  // For each node: whether it leads to the aggregate, and whether it does so for symbols that it does not name.
  const reaches = new Uint8Array(nodeTest.length);
  const isOpen = new Uint8Array(nodeTest.length);
  const holds = (flags: Uint8Array, target: number): boolean =>
    target < 0 ? membersOf(program.aggregateSets, ~target).includes(aggregate) : flags[target] === 1;
  for (let node = nodeTest.length - 1; node >= 0; node--) {
    const test = program.tests[nodeTest[node]];
    const cuts = test.kind === 'field' && test.field === program.format.symbolField ? test.cuts : undefined;
    const follow = (target: number, symbol?: bigint): void => {
      if (!holds(reaches, target)) return;
      reaches[node] = 1;
      if (symbol !== undefined) symbols.add(symbol);
      else if (holds(isOpen, target)) isOpen[node] = 1;
    };
    follow(nodeAbsentTarget[node]);
    for (let edge = nodeFirstEdge[node]; edge < nodeFirstEdge[node + 1]; edge++) {
      const isLast = edge + 1 === nodeFirstEdge[node + 1];
      const low = cuts && BigInt(cuts[edgeLowCode[edge]]);
      const isSingle = cuts && !isLast && BigInt(cuts[edgeLowCode[edge + 1]]) - 1n === low;
      follow(edgeTarget[edge], isSingle ? low : undefined);
    }
  }
  return holds(isOpen, diagram.root) ? Infinity : symbols.size;
}

/** A format may declare counters that no rule names. */
function usedVariables({ comparisons, updates }: Program): number[] {
  const operands = comparisons.flatMap(({ left, right }) => [left, right]);
  const read = operands.flatMap((operand) => (operand.kind === 'variable' ? [operand.index] : []));
  return [...new Set([...read, ...updates.map((update) => update.variable)])].sort((a, b) => a - b);
}

/** What compiled rules need of a switch. With their `ruleSet`, a refusal names its place. */
export function demandOfProgram(program: Program, capacities: Capacities, ruleSet?: RuleSet): Demand {
  refuseUnsupported(program, ruleSet);
  const one = oneField(program.format);
  const aggregates = program.aggregates.map((aggregate, index) => {
    const { key, label, window, bySymbol } = aggregate;
    const place = ruleSet?.aggregates[index].place;
    const symbols = bySymbol
      ? Math.max(0, ...program.guardDiagrams.map((diagram) => countSymbols(program, diagram, index)))
      : 1;
    if (symbols !== Infinity && symbols > capacities.symbols)
      throw noRoomIn(capacities, false)(place, label, 'symbols');
    return {
      key,
      label,
      place,
      function: FUNCTIONS[aggregate.function],
      valueField: aggregate.field ?? one,
      weightField: aggregate.weightField ?? one,
      symbolField: bySymbol ? program.format.symbolField! : one,
      windows: Math.max(1, Math.min(capacities.symbols, Math.floor(symbols * HASH_SLACK))),
      length: window.kind === 'count' ? window.messages : 0,
      tumblingNs: window.kind === 'count' ? 0 : window.durationNs,
    };
  });
  return {
    ports: program.ports.map((port, index) => ({
      name: port.name,
      address: addressOf(port),
      place: ruleSet?.ports[index].place,
    })),
    aggregates,
    variables: usedVariables(program).map((index) => {
      const { name, scale, tumblingNs = 0 } = program.variables[index];
      return { name, scale, tumblingNs, place: ruleSet?.variables[index].place };
    }),
    updates: program.updates.map(({ variable, operation, field, multiplier }, index) => ({
      variable: program.variables[variable].name,
      adds: operation === 'add',
      field: field ?? one,
      multiplier: String(multiplier),
      place: index === capacities.updates ? ruleOfUpdate(ruleSet, index) : undefined,
    })),
    translate: (places, stateFor) => translateDiagrams(program, places, stateFor),
  };
}
