import { parseAddress } from '../../../common/ipv4.js';
import { diagnose, SourceError, type Diagnostic, type Place } from '../../../common/source.js';
import type { Aggregate, Condition, Port, RuleSet } from '../../../rules/rule-set.js';
import {
  CAPACITIES,
  FACTOR_BITS,
  FEED_PAYLOAD_BYTES,
  MAX_REFUSALS_SHOWN,
  type Capacities,
  type CapacityName,
} from '../limits.js';

type Refusal = readonly [reason: string, hint?: string];

function portRefusal({ book, url }: Port): Refusal | undefined {
  if (book)
    return ['a book port must follow millions of live orders', 'serve this port with `itchswitch run`'];
  if (url === undefined) return undefined;
  if (url.scheme !== 'udp') return ['a switch sends only UDP'];
  if (parseAddress(url.host) === undefined)
    return ['a switch cannot look up names', 'write the IPv4 address'];
  if (url.rate !== undefined || url.queue !== undefined || url.priority !== 0) {
    return ['a P4 program does not control its queues', 'take out rate, queue and priority'];
  }
  if (/[?&]mtu=/.test(url.text) && url.mtu < FEED_PAYLOAD_BYTES) {
    return [`a switch cannot split the feed's packets of up to ${FEED_PAYLOAD_BYTES} bytes`, 'take out mtu'];
  }
  return undefined;
}

function aggregateRefusal(aggregate: Aggregate): Refusal | undefined {
  const { kind } = aggregate.window;
  if (kind === 'sliding') {
    return [
      'a sliding time window must drop any number of old messages at once',
      'use a tumbling window, or a number of messages',
    ];
  }
  if (kind === 'count' && (aggregate.function === 'min' || aggregate.function === 'max')) {
    return ['it must search the window when its extreme leaves', 'use a tumbling window'];
  }
  return undefined;
}

function factorRefusal(...factors: bigint[]): Refusal | undefined {
  const fit = factors.every((factor) => BigInt.asIntN(FACTOR_BITS, factor) === factor);
  return fit ? undefined : [`a constant needs more than ${FACTOR_BITS} bits`, 'write it with fewer digits'];
}

function comparisonsIn(condition: Condition): number[] {
  if (condition.kind === 'comparison') return [condition.comparison];
  if (condition.kind === 'not') return comparisonsIn(condition.operand);
  return 'terms' in condition ? condition.terms.flatMap(comparisonsIn) : [];
}

/** A format may declare counters that no rule names. */
export function usedVariables({ comparisons, updates }: RuleSet): Set<number> {
  const operands = comparisons.flatMap(({ left, right }) => [left, right]);
  const read = operands.flatMap((operand) => (operand.kind === 'variable' ? [operand.index] : []));
  return new Set([...read, ...updates.map((update) => update.variable)].sort((a, b) => a - b));
}

/** Throws, with each place and reason, if the rules ask for what no capacity would let the switch do exactly. */
export function refuseUnsupported(ruleSet: RuleSet): void {
  const found: Diagnostic[] = [];
  const check = (place: Place, subject: string, refusal: Refusal | undefined): void => {
    if (refusal === undefined || found.length >= MAX_REFUSALS_SHOWN) return;
    found.push(diagnose('error', place, `the P4 image cannot do ${subject}: ${refusal[0]}`, refusal[1]));
  };
  for (const port of ruleSet.ports) check(port.place, `port ${port.name}`, portRefusal(port));
  for (const each of ruleSet.aggregates) check(each.place, each.label, aggregateRefusal(each));
  for (const rule of ruleSet.rules) {
    for (const index of comparisonsIn(rule.condition)) {
      const { label, leftFactor, rightFactor } = ruleSet.comparisons[index];
      check(rule, label, factorRefusal(leftFactor, rightFactor));
    }
    for (const index of rule.updates)
      check(rule, 'this update', factorRefusal(ruleSet.updates[index].multiplier));
  }
  if (found.length > 0) throw new SourceError(found);
}

export function capacityHint(name: CapacityName, isChange: boolean): string {
  const flag = `--p4-capacity ${name}=N, up to ${CAPACITIES[name].most}`;
  return isChange
    ? `old and new rules must fit side by side: change them in two steps, or load a new program (${flag})`
    : `raise it with ${flag}`;
}

/** Makes the error for something in the rules that finds no room. */
export type NoRoom = (place: Place, subject: string, name: CapacityName) => SourceError;

export function noRoomIn(capacities: Capacities, isChange: boolean): NoRoom {
  return (place, subject, name) =>
    SourceError.at(
      place,
      `the P4 image has no room for ${subject}: its capacity is ${capacities[name]} ${CAPACITIES[name].counts}`,
      capacityHint(name, isChange),
    );
}
