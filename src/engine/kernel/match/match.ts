// The passes of a round that follow the decoder. Taking one message from start to end is a long chain of loads, each of
// which waits for the last. Short loops over many messages let the processor follow several such chains at once.
import { EMPTY_LEAF, KIND_MASK, Leaf, Node, Target } from '../../layout/diagrams';
import { Fault, Region } from '../../layout/memory';
import { Effect, Tables, Type } from '../../layout/tables';
import { oldestEntry } from '../aggregates/ring';
import { Slot } from '../aggregates/slot';
import { readAhead } from '../aggregates/update';
import { Order } from '../book/order';
import { bucketOf } from '../book/orders';
import { newRefOf, noteRef } from '../book/route';
import { accessTo, append, isPlain, MATCHED, Message, MESSAGE_BYTES, readPlain } from '../decode/message';
import { state, tableWord } from '../state';
import { fitDispatch, isPlan, lookUp, Plan } from './dispatch';
import { matchInOrder } from './in-order';
import { addResults } from './results';
import { memberOf } from './sets';
import { follow, isLeaf } from './walk';

/** Fewer live orders than this stay in the cache. */
const MIN_TOUCHED_ORDERS: u32 = 4096;

// @inline
function isFieldNode(target: u32): bool {
  return (target & KIND_MASK) === Target.Field;
}

/** Looks each wanted message up in the dispatch table, and returns the end of the list of those at a field's node. */
function dispatchAll(): usize {
  const tables = state.tables;
  let walkingEnd: usize = Region.Walking;
  for (let place: usize = Region.Wanted, end = state.wantedEnd; place < end; place += 4) {
    const message = load<Message>(place);
    const target = lookUp(tables, message);
    message.target = target;
    walkingEnd = append(walkingEnd, message, isFieldNode(target));
  }
  return walkingEnd;
}

/** Takes each listed message across one node, if its own bytes decide that, and keeps those that are then at another. */
function stepAll(end: usize): usize {
  const tables = state.tables;
  let walkingEnd: usize = Region.Walking;
  for (let place: usize = Region.Walking; place < end; place += 4) {
    const message = load<Message>(place);
    const node = tables + message.target;
    const access = accessTo(tables + load<u32>(node, Node.Field), message);
    let target: u32;
    if (isPlain(access)) target = follow(tables, node, readPlain(message.block, access));
    else if (access === 0) target = load<u32>(node, Node.Absent);
    else continue;
    message.target = target;
    walkingEnd = append(walkingEnd, message, isFieldNode(target));
  }
  return walkingEnd;
}

/** Gives each message that is at a leaf its ports, and returns the end of the list of those that have more to do. */
function readLeaves(): usize {
  const tables = state.tables;
  let inOrderEnd: usize = Region.InOrder;
  for (let place: usize = Region.Wanted, end = state.wantedEnd; place < end; place += 4) {
    const message = load<Message>(place);
    const target = message.target;
    const leaf = tables + select<u32>(target, EMPTY_LEAF, isLeaf(target)) - Target.Leaf;
    const rest = ((target ^ Target.Leaf) & KIND_MASK) | load<u32>(leaf, Leaf.Updates);
    message.target = select<u32>(target, MATCHED, rest);
    store<u64>(changetype<usize>(message), load<u64>(leaf, Leaf.PlainPorts), offsetof<Message>('plainPorts'));
    inOrderEnd = append(inOrderEnd, message, (rest | load<u32>(message.type, Type.Effect)) !== 0);
  }
  return inOrderEnd;
}

function readSamples(end: usize): void {
  const tables = state.tables;
  for (let place: usize = Region.InOrder; place < end; place += 4) {
    const message = load<Message>(place);
    message.slot = 0;
    if (!isPlan(message.target)) continue;
    const list = changetype<Plan>(message.target - Target.Plan).aggregates;
    if (list !== 0) readAhead(tables, tables + memberOf(tables + list, 0), message);
  }
}

/** Brings the slots that `readSamples` found into the cache, with their oldest entries. */
function touchSlots(end: usize): void {
  let touched: u32 = 0;
  for (let place: usize = Region.InOrder; place < end; place += 4)
    touched |= changetype<Slot>(load<Message>(place).slot).oldest;
  for (let place: usize = Region.InOrder; place < end; place += 4)
    touched |= load<u32>(oldestEntry(changetype<Slot>(load<Message>(place).slot)));
  state.touched = touched;
}

function noteRefs(end: usize): void {
  for (let place: usize = Region.InOrder; place < end; place += 4) noteRef(load<Message>(place));
}

/** An order may lie across two cache lines. */
// @inline
function touchOrder(bucket: usize): u32 {
  return u32(load<Order>(bucket).ref) | load<Order>(bucket).details;
}

/**
 * Brings into the cache the first order in each message's bucket. With whole books it goes one step on: to that order's
 * neighbours by time if it is the message's own, and else to the next in the bucket. Address 0 reads as zeros.
 */
function touchOrders(end: usize): void {
  let touched: u32 = 0;
  for (let place: usize = Region.InOrder; place < end; place += 4)
    touched |= load<u32>(load<Message>(place).bucket);
  for (let place: usize = Region.InOrder; place < end; place += 4) {
    const message = load<Message>(place);
    touched |= touchOrder(message.bucket);
    if (load<Effect>(message.type, Type.Effect) === Effect.Replace)
      touched |= touchOrder(bucketOf(newRefOf(message)));
  }
  for (let place: usize = Region.InOrder; place < end && state.keepsBooks; place += 4) {
    const message = load<Message>(place);
    const order = load<Order>(message.bucket);
    const isOwn = order.ref === message.ref;
    touched |= load<u32>(select<usize>(order.older + offsetof<Order>('newer'), order.chain, isOwn));
    touched |= changetype<Order>(select<usize>(order.newer, 0, isOwn)).older;
  }
  state.touched = touched;
}

/** Matches the wanted messages. If a limit stops the kernel, it returns how many of the round came before that. */
export function matchMessages(): u32 {
  if (!fitDispatch()) return 0;
  let walkingEnd = dispatchAll();
  if (state.fault !== Fault.None) return 0;
  while (walkingEnd !== Region.Walking) walkingEnd = stepAll(walkingEnd);
  const inOrderEnd = readLeaves();
  if (tableWord(tableWord(Tables.GuardRoots)) !== 0) {
    readSamples(inOrderEnd);
    touchSlots(inOrderEnd);
  }
  if (state.followsOrders) noteRefs(inOrderEnd);
  if (state.orderCount >= MIN_TOUCHED_ORDERS) touchOrders(inOrderEnd);
  const failed = matchInOrder(inOrderEnd);
  while (failed !== 0 && state.wantedEnd !== Region.Wanted && load<usize>(state.wantedEnd - 4) >= failed)
    state.wantedEnd -= 4;
  addResults();
  return failed === 0 ? u32.MAX_VALUE : u32((failed - Region.Messages) / MESSAGE_BYTES);
}
