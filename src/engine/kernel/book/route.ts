// A message's effect on the book. Each book port gets the whole life of just the orders that it was given.
import { Effect, Type } from '../../layout/tables';
import { ENTRY_BYTES } from '../decode/directory';
import { loadBigEndian, loadBigEndian32, Message, readOrZero } from '../decode/message';
import { state } from '../state';
import { allBookPorts, groupFor, portsOf, releaseGroup, retainGroup } from './groups';
import { keep } from './kept';
import { ATTRIBUTED, INDEX_SHIFT, KNOWN, Order, SIDE_SHIFT, TIME_MASK } from './order';
import { bucketOf, findOrder, insertOrder, link, removeOrder } from './orders';
import { isAheadOfScan, preserve } from './scan';

/** For a type that has no reference, it notes some other bytes. */
// @inline
export function noteRef(message: Message): void {
  message.ref = loadBigEndian(message.block + load<u32>(message.type, Type.RefOffset));
  message.bucket = bucketOf(message.ref);
}

// @inline
export function newRefOf(message: Message): u64 {
  return loadBigEndian(message.block + load<u32>(message.type, Type.NewRefOffset));
}

// @inline
function sharesOf(message: Message): u32 {
  return loadBigEndian32(message.block + load<u32>(message.type, Type.SharesOffset));
}

/** The order with a reference, made ready to be changed. 0 if there is none. */
// @inline
function orderToChange(ref: u64, bucket: usize): usize {
  const at = findOrder(ref, bucket);
  if (state.scanNext === 0) return at;
  if (at !== 0 && isAheadOfScan(changetype<Order>(at))) preserve(changetype<Order>(at));
  return at;
}

// @inline
export function referredOrder(message: Message): usize {
  return orderToChange(message.ref, message.bucket);
}

/** Makes an order the newest. It takes over one count of its group. */
// @inline
function enter(message: Message, group: usize, details: u32, mpid: u32, index: u64): void {
  const at = insertOrder(message.ref, message.bucket);
  if (at === 0) {
    if (group !== 0) releaseGroup(group);
    return;
  }
  const order = changetype<Order>(at);
  order.shares = sharesOf(message);
  order.group = group;
  order.details = details;
  if (details === 0) return;
  order.price = u32(readOrZero(message, load<u32>(message.type, Type.Price)));
  order.mpid = mpid;
  order.stamp =
    (readOrZero(message, load<u32>(message.type, Type.Time)) & TIME_MASK) | (index << INDEX_SHIFT);
  link(state.newestOrder, at);
  link(at, 0);
}

// @inline
function add(message: Message, set: usize): void {
  if (state.order !== 0) removeOrder(changetype<Order>(state.order), message.bucket);
  if (set === 0 && !state.keepsBooks) return;
  let details: u32 = 0;
  const mpid = load<u32>(message.type, Type.Mpid);
  if (state.keepsBooks) {
    const side = u32(readOrZero(message, load<u32>(message.type, Type.Side)));
    details =
      message.symbol | KNOWN | (ATTRIBUTED * u32(mpid !== 0)) | state.scanParity | (side << SIDE_SHIFT);
  }
  enter(message, groupFor(set), details, u32(readOrZero(message, mpid)), message.entry / ENTRY_BYTES);
}

/** The new order keeps the old one's ports, side, symbol and MPID. One that has its reference already is forgotten. */
function replace(message: Message): void {
  const ref = newRefOf(message);
  const bucket = bucketOf(ref);
  const namesake = orderToChange(ref, bucket);
  if (namesake !== 0 && namesake !== state.order) removeOrder(changetype<Order>(namesake), bucket);
  if (state.order === 0) return;
  const old = changetype<Order>(state.order);
  const group = retainGroup(old.group);
  removeOrder(old, message.bucket);
  message.ref = ref;
  message.bucket = bucket;
  // A freed order keeps these fields until it is used again.
  enter(message, group, old.details, old.mpid, old.stamp >> INDEX_SHIFT);
}

/** Whether `route` has nothing to do, as for most messages when book ports follow few orders. It has no branch. */
// @inline
export function leavesBookAlone(message: Message): bool {
  const isAboutOneOrder =
    u32(load<Effect>(message.type, Type.Effect) - Effect.Add) < u32(Effect.Replace - Effect.Add);
  return (state.order | message.bookPorts | u32(state.keepsBooks) | u32(!isAboutOneOrder)) === 0;
}

/** Takes the book ports that the rules name for a message, and returns those that get it. */
export function route(message: Message, set: usize): usize {
  const effect = load<Effect>(message.type, Type.Effect);
  if (effect === Effect.Add) {
    add(message, set);
    return set;
  }
  if (effect < Effect.Add) {
    if (state.keepsBooks) keep(message);
    return effect === Effect.Always ? allBookPorts() : set;
  }
  const order = changetype<Order>(state.order);
  const ports = state.order === 0 ? 0 : portsOf(order.group);
  if (effect === Effect.Replace) replace(message);
  else if (state.order === 0) return 0;
  else if (effect === Effect.Reduce && sharesOf(message) < order.shares) order.shares -= sharesOf(message);
  else removeOrder(order, message.bucket);
  return ports;
}
