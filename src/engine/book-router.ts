import { BLOCK_PREFIX_BYTES } from '../common/blocks.js';
import type { BookLayout } from '../format/format.js';
import type { Batch } from './batch.js';
import { TYPE_CODES } from './field-access.js';
import type { FollowedOrders } from './followed-orders.js';
import type { Inspection } from './inspection.js';
import type { Message } from './message.js';
import { ALL_SHARES } from './order-table.js';
import type { SetTable } from './set-table.js';
import type { Verdicts } from './verdicts.js';

const EFFECTS = { none: 0, always: 1, replace: 2, add: 3, reduce: 4, delete: 5 } as const;
const { none: NONE, always: ALWAYS, add: ADD, reduce: REDUCE, replace: REPLACE } = EFFECTS;
// A type's record. Offsets are from the start of the block.
const EFFECT = 0;
const REF = 1;
const SHARES = 2;
const NEW_REF = 3;
/** Masks: -1 if it adds an order, and -1 if it ends one whatever its shares. */
const ADDS = 4;
const ENDS = 5;
const STEP_BITS = 3;
const STEP_SIZE = 1 << STEP_BITS;
const UNKNOWN = -1;

function lowerSteps(layout: BookLayout): Int32Array {
  const steps = new Int32Array(TYPE_CODES * STEP_SIZE);
  for (const type of layout.alwaysTypes) steps[type * STEP_SIZE + EFFECT] = ALWAYS;
  for (const step of layout.steps) {
    const at = step.typeCode * STEP_SIZE;
    steps[at + EFFECT] = EFFECTS[step.effect];
    steps[at + REF] = BLOCK_PREFIX_BYTES + step.refOffset;
    if (step.effect !== 'delete') steps[at + SHARES] = BLOCK_PREFIX_BYTES + step.sharesOffset;
    if (step.effect === 'replace') steps[at + NEW_REF] = BLOCK_PREFIX_BYTES + step.newRefOffset;
    if (step.effect === 'add') steps[at + ADDS] = -1;
    if (step.effect === 'delete') steps[at + ENDS] = ALL_SHARES;
  }
  return steps;
}

/** Amends what the rules say of a message, so that each book port gets the whole life of just the orders that it got. */
export class BookRouter {
  private readonly steps: Int32Array;
  /** The group of the book ports in each of the program's sets, once it is known. */
  private readonly groupOfSet: Int32Array;
  private readonly draft: Int32Array;

  constructor(
    layout: BookLayout,
    private readonly ticketOfPort: Int32Array,
    private readonly followed: FollowedOrders,
    private readonly portSets: SetTable,
    private readonly message: Message,
  ) {
    this.steps = lowerSteps(layout);
    this.groupOfSet = new Int32Array(portSets.fixedCount).fill(UNKNOWN);
    this.draft = new Int32Array(ticketOfPort.length);
  }

  reasonFor(type: number): Inspection['bookReason'] {
    const effect = this.steps[type * STEP_SIZE + EFFECT];
    if (effect === ALWAYS) return 'always';
    return effect === NONE || effect === ADD ? 'rules' : 'order';
  }

  /**
   * Amends the verdicts from `first` on, which are those of the batch's messages, and drops any that then has no port.
   * If it throws, the message in hand is the one that failed, and those before it stand.
   */
  amend({ types }: Batch, verdicts: Verdicts, first: number): void {
    const { offsets, sets, count } = verdicts;
    const { view } = this.message;
    let at = first;
    let hasEmpty = false;
    try {
      for (; (at = this.takeUsual(types, verdicts, first, at)) < count; at++) {
        sets[at] = this.route(view, offsets[at], types[at - first], sets[at]);
        hasEmpty ||= sets[at] === 0;
      }
    } finally {
      if (at < count) this.message.start = offsets[at];
      verdicts.count = at;
      if (hasEmpty) verdicts.dropEmpty(first);
    }
  }

  /** Takes the set of ports that the rules name for a message, and returns the set that gets it. */
  route(view: DataView, start: number, type: number, ruleSet: number): number {
    const { steps } = this;
    const step = type * STEP_SIZE;
    const effect = steps[step + EFFECT];
    if (effect === NONE) return ruleSet;
    if (effect === ALWAYS) return this.withAllBookPorts(ruleSet);
    const ruleGroup = this.groupOf(ruleSet);
    const { orders } = this.followed;
    const high = view.getInt32(start + steps[step + REF]);
    const low = view.getInt32(start + steps[step + REF] + 4);
    const shares = view.getInt32(start + steps[step + SHARES]);
    if (effect === ADD) {
      orders.put(high, low, shares, ruleGroup);
      return ruleSet;
    }
    const group = orders.reduce(high, low, effect === REDUCE ? shares : ALL_SHARES);
    if (effect === REPLACE) {
      const newRef = start + steps[step + NEW_REF];
      orders.put(view.getInt32(newRef), view.getInt32(newRef + 4), shares, group);
    }
    return group === ruleGroup ? ruleSet : this.withBookPortsOf(group, ruleSet);
  }

  /** Follows orders for as long as the verdicts stand as they are, and returns the first that may not. */
  private takeUsual(
    types: Uint8Array,
    { offsets, sets, count }: Verdicts,
    first: number,
    from: number,
  ): number {
    const { steps, groupOfSet } = this;
    const { view } = this.message;
    const { orders } = this.followed;
    let at = from;
    for (; at < count; at++) {
      const step = types[(at - first) | 0] << STEP_BITS;
      const set = sets[at];
      if (steps[step | EFFECT] < ADD || set >= groupOfSet.length || groupOfSet[set] <= 0) break;
      const ref = (offsets[at] + steps[step | REF]) | 0;
      const shares = view.getInt32((offsets[at] + steps[step | SHARES]) | 0) | steps[step | ENDS];
      const low = view.getInt32((ref + 4) | 0);
      if (!orders.tryUsual(view.getInt32(ref), low, shares, groupOfSet[set], steps[step | ADDS])) break;
    }
    return at;
  }

  private groupOf(set: number): number {
    const known = set < this.groupOfSet.length ? this.groupOfSet[set] : UNKNOWN;
    return known === UNKNOWN ? this.internGroup(set) : known;
  }

  private internGroup(set: number): number {
    const { draft, groupOfSet } = this;
    const { starts, members } = this.portSets;
    if (this.followed.sweepIfDue()) groupOfSet.fill(UNKNOWN);
    let length = 0;
    for (let at = starts[set]; at < starts[set + 1]; at++) {
      const ticket = this.ticketOfPort[members[at]];
      if (ticket >= 0) draft[length++] = ticket;
    }
    const group = this.followed.groups.intern(draft, length);
    if (set < groupOfSet.length) groupOfSet[set] = group;
    return group;
  }

  private withAllBookPorts(ruleSet: number): number {
    const { portSets, ticketOfPort } = this;
    portSets.include(ruleSet);
    for (let port = 0; port < ticketOfPort.length; port++)
      if (ticketOfPort[port] >= 0) portSets.includeIndex(port);
    return portSets.finish();
  }

  /** The plain ports of a set, and the book ports of a group. */
  private withBookPortsOf(group: number, ruleSet: number): number {
    const { portSets } = this;
    const { groups, portOfTicket } = this.followed;
    for (let at = portSets.starts[ruleSet]; at < portSets.starts[ruleSet + 1]; at++) {
      const port = portSets.members[at];
      if (this.ticketOfPort[port] < 0) portSets.includeIndex(port);
    }
    for (let at = groups.starts[group]; at < groups.starts[group + 1]; at++) {
      const port = portOfTicket[groups.members[at]];
      if (port >= 0) portSets.includeIndex(port);
    }
    return portSets.finish();
  }
}
