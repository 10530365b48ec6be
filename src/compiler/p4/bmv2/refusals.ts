import { UsageError, type UserError } from '../../../common/errors.js';
import { parseAddress } from '../../../common/ipv4.js';
import { diagnose, SourceError, type Diagnostic, type Place } from '../../../common/source.js';
import type { Aggregate, Condition, Port, RuleSet } from '../../../rules/rule-set.js';
import type { Program } from '../../program.js';
import {
  CAPACITIES,
  FACTOR_BITS,
  FEED_PAYLOAD_BYTES,
  MAX_REFUSALS_SHOWN,
  type Capacities,
  type CapacityName,
} from '../limits.js';
import { packetFields } from '../p4-text.js';

type Refusal = readonly [reason: string, hint: string];

const LEAVE_TO_SOFTWARE = 'use --p4-profile asic, which leaves that to software';

function portRefusal({ book, url }: Port): Refusal | undefined {
  if (book) return ['a book port must follow millions of live orders', LEAVE_TO_SOFTWARE];
  if (url === undefined) return undefined;
  if (url.scheme !== 'udp') return ['a switch sends only UDP', LEAVE_TO_SOFTWARE];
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

function someTerm(condition: Condition, holds: (term: Condition) => boolean): boolean {
  if (condition.kind === 'not') return someTerm(condition.operand, holds);
  return 'terms' in condition ? condition.terms.some((term) => someTerm(term, holds)) : holds(condition);
}

export function ruleOfUpdate(ruleSet: RuleSet | undefined, update: number): Place | undefined {
  return ruleSet?.rules.find((rule) => rule.updates.includes(update));
}

export function refusal(place: Place | undefined, problem: string, hint: string): UserError {
  return place ? SourceError.at(place, problem, hint) : new UsageError(`${problem}\n  ${hint}`);
}

/** Throws, with each reason, if the rules ask for what no capacity would let the switch do exactly. */
export function refuseUnsupported(program: Program, ruleSet: RuleSet | undefined): void {
  const found: Diagnostic[] = [];
  const check = (subject: string, why: Refusal | undefined, locate: () => Place | undefined): void => {
    if (why === undefined || found.length >= MAX_REFUSALS_SHOWN) return;
    const [reason, hint] = why;
    const [place, problem] = [locate(), `the P4 image cannot do ${subject}: ${reason}`];
    if (place === undefined) throw new UsageError(`${problem}\n  ${hint}`);
    found.push(diagnose('error', place, problem, hint));
  };
  const ruleWith = (holds: (term: Condition) => boolean) => (): Place | undefined =>
    ruleSet?.rules.find((rule) => someTerm(rule.condition, holds));
  const packetFieldCount = packetFields(program.format).length;
  const fieldRefusal = (...fields: (number | undefined)[]): Refusal | undefined =>
    fields.some((field = 0) => field >= packetFieldCount)
      ? ['it must follow millions of live orders', LEAVE_TO_SOFTWARE]
      : undefined;

  program.ports.forEach((port, at) =>
    check(`port ${port.name}`, portRefusal(port), () => ruleSet?.ports[at].place),
  );
  program.aggregates.forEach((each, at) => {
    // The field comes first, since another window would not help it.
    const why = fieldRefusal(each.field, each.weightField) ?? aggregateRefusal(each);
    check(each.label, why, () => ruleSet?.aggregates[at].place);
  });
  for (const field of new Set(program.tests.flatMap((test) => (test.kind === 'field' ? [test.field] : [])))) {
    const locate = ruleWith((term) => 'field' in term && term.field === field);
    // A field that only an aggregate's guard tests has been refused with that aggregate.
    const why = fieldRefusal(field);
    if (why && (found.length === 0 || locate())) check(program.format.fields[field].name, why, locate);
  }
  program.comparisons.forEach(({ label, left, leftFactor, right, rightFactor }, at) => {
    const fields = [left, right].map((operand) => (operand.kind === 'field' ? operand.index : undefined));
    const why = factorRefusal(leftFactor, rightFactor) ?? fieldRefusal(...fields);
    check(
      label,
      why,
      ruleWith((term) => term.kind === 'comparison' && term.comparison === at),
    );
  });
  program.updates.forEach(({ variable, field, multiplier }, at) => {
    const why = factorRefusal(multiplier) ?? fieldRefusal(field);
    check(`this update of ${program.variables[variable].name}`, why, () => ruleOfUpdate(ruleSet, at));
  });
  if (found.length > 0) throw new SourceError(found);
}

export function capacityHint(name: CapacityName, isChange: boolean): string {
  const flag = `--p4-capacity ${name}=N, up to ${CAPACITIES[name].max}`;
  return isChange
    ? `old and new rules must fit side by side: change them in two steps, or load a new program (${flag})`
    : `raise it with ${flag}`;
}

/** Makes the error for something in the rules that finds no room. */
export type NoRoom = (place: Place | undefined, subject: string, name: CapacityName) => UserError;

export function noRoomIn(capacities: Capacities, isChange: boolean): NoRoom {
  return (place, subject, name) =>
    refusal(
      place,
      `the P4 image has no room for ${subject}: its capacity is ${capacities[name]} ${CAPACITIES[name].counts}`,
      capacityHint(name, isChange),
    );
}
