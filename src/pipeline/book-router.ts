import { BLOCK_PREFIX_BYTES } from '../common/blocks.js';
import type { BookLayout } from '../format/format.js';
import { BATCH_CAPACITY, type Batch } from './batch.js';
import { TYPE_CODES } from './field-access.js';
import type { FollowedOrders } from './followed-orders.js';
import type { Inspection } from './inspection.js';
import type { Message } from './message.js';
import { hashOrder } from './order-table.js';
import type { SetTable } from './set-table.js';

const EFFECTS = { none: 0, always: 1, add: 2, reduce: 3, delete: 4, replace: 5 } as const;
const { none: NONE, always: ALWAYS, add: ADD, reduce: REDUCE, replace: REPLACE } = EFFECTS;
// A type's record. Offsets are from the start of the block.
const EFFECT = 0;
const REF = 1;
const SHARES = 2;
const NEW_REF = 3;
const STEP_SIZE = 4;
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
  }
  return steps;
}

/** Amends what the rules say of a message, so that each book port gets the whole life of just the orders that it got. */
export class BookRouter {
  private readonly steps: Int32Array;
  /** The group of the book ports in each of the program's sets, once it is known. */
  private readonly groupOfSet: Int32Array;
  private readonly draft: Int32Array;
  private readonly hashes = new Int32Array(2 * BATCH_CAPACITY);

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
    return effect > ADD ? 'order' : 'rules';
  }

  /** Loads the orders of a batch of messages side by side, so that their cache misses overlap. */
  touch({ starts, types, count }: Batch): number {
    const { steps, hashes } = this;
    const { view } = this.message;
    let hashCount = 0;
    for (let slot = 0; slot < count; slot++) {
      const step = types[slot] * STEP_SIZE;
      const effect = steps[step + EFFECT];
      if (effect < ADD) continue;
      const ref = starts[slot] + steps[step + REF];
      hashes[hashCount++] = hashOrder(view.getInt32(ref), view.getInt32(ref + 4));
      if (effect !== REPLACE) continue;
      const newRef = starts[slot] + steps[step + NEW_REF];
      hashes[hashCount++] = hashOrder(view.getInt32(newRef), view.getInt32(newRef + 4));
    }
    return this.followed.orders.touch(hashes, hashCount);
  }

  /** Takes the set of ports that the rules name for the message in hand, and returns the set that gets it. */
  route(ruleSet: number): number {
    const { steps } = this;
    const { view, start, type } = this.message;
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
    const group = orders.reduce(high, low, effect === REDUCE ? shares : -1);
    if (effect === REPLACE) {
      const newRef = start + steps[step + NEW_REF];
      orders.put(view.getInt32(newRef), view.getInt32(newRef + 4), shares, group);
    }
    return group === ruleGroup ? ruleSet : this.withBookPortsOf(group, ruleSet);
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
