// A scan reads out the orders as they were when it began, oldest first, in steps between which matching goes on. An
// order that changes before the scan reaches it leaves a ghost of its old self in its place.
//
// A snapshot gives every order, or those of one port. A catch-up gives each new or changed book port the orders that
// its rules match and that it lacks.
import { Leaf } from '../../layout/diagrams';
import { FROM_SNAPSHOT, LogRecord, PortChange, Region } from '../../layout/memory';
import { Tables, Type } from '../../layout/tables';
import { lengthAt, PREFIX_BYTES } from '../decode/decode';
import { Message, writeField } from '../decode/message';
import { symbolValue } from '../decode/symbols';
import { addResult, clearResults, roomForMessages } from '../match/results';
import { bookPorts, finish, finishAt, include, includeMember, memberOf, setAt, sizeOf } from '../match/sets';
import { walk } from '../match/walk';
import { state, tableWord } from '../state';
import { groupFor, groupHas, includeGroup, portState, PortState, releaseGroup, retainGroup } from './groups';
import {
  ATTRIBUTED,
  GHOST,
  INDEX_SHIFT,
  KNOWN,
  Order,
  ORDER_BYTES,
  PARITY,
  SIDE_SHIFT,
  SYMBOL_MASK,
  TIME_MASK,
} from './order';
import { freeOrder, link, takeOrder } from './orders';

/** A step stops once it has written this much. The rest of the region is room for one more block. */
const STEP_BYTES: usize = 0x40000;
/** The message that stands for the order in hand. A block for it may follow. */
const standIn = changetype<Message>(Region.OrderMessage);
const SPARE_BLOCK: usize = Region.OrderMessage + 64;

/** Writes the block that adds an order, and makes it `standIn`. */
function writeAdd(order: Order, block: usize): void {
  const type: usize = tableWord(
    (order.details & ATTRIBUTED) === 0 ? Tables.AddType : Tables.AttributedAddType,
  );
  const length = load<u32>(type, Type.Length);
  for (let at: usize = 0; at < PREFIX_BYTES + length; at += 16) v128.store(block + at, i64x2.splat(0));
  store<u16>(block, bswap<u16>(u16(length)));
  store<u8>(block + tableWord(Tables.TypeOffset), load<u32>(type, Type.Code));
  store<u64>(block + load<u32>(type, Type.RefOffset), bswap<u64>(order.ref));
  store<u32>(block + load<u32>(type, Type.SharesOffset), bswap<u32>(order.shares));
  writeField(block, load<u32>(type, Type.Index), order.stamp >> INDEX_SHIFT);
  writeField(block, load<u32>(type, Type.Time), order.stamp & TIME_MASK);
  writeField(block, load<u32>(type, Type.Side), order.details >> SIDE_SHIFT);
  writeField(block, load<u32>(type, Type.Price), order.price);
  writeField(block, load<u32>(type, Type.Mpid), order.mpid);
  standIn.symbol = order.details & SYMBOL_MASK;
  if (load<u64>(type, Type.SymbolMask) !== 0)
    writeField(block, load<u32>(type, Type.Symbol), symbolValue(standIn.symbol));
  standIn.block = block;
  standIn.type = type;
  standIn.record = Region.OrderHeader;
}

/** The new and changed book ports whose rules match `standIn`, and which lack its order. */
function portsLacking(order: Order): usize {
  const tables = state.tables;
  const roots = tables + tableWord(Tables.MatchRoots);
  store<u32>(Region.OrderHeader, FROM_SNAPSHOT, LogRecord.Flags);
  state.serial++;
  for (let index: u32 = 0; index < sizeOf(roots); index++)
    include(
      bookPorts,
      setAt(tables, load<u32>(walk(tables, standIn, memberOf(roots, index)), Leaf.BookPorts)),
    );
  const matching = finishAt(bookPorts, Region.Drafts);
  for (let index: u32 = 0; index < sizeOf(matching); index++) {
    const port = portState(tables, memberOf(matching, index));
    if (port.change !== PortChange.Unchanged && !groupHas(order.group, port))
      includeMember(bookPorts, port.index);
  }
  return finish(bookPorts);
}

function giveTo(order: Order, ports: usize): void {
  if (ports === 0) return;
  includeGroup(order.group);
  include(bookPorts, ports);
  const group = groupFor(finishAt(bookPorts, Region.Drafts));
  if (order.group !== 0) releaseGroup(order.group);
  order.group = group;
}

// @inline
export function isAheadOfScan(order: Order): bool {
  return (order.details & KNOWN) !== 0 && (order.details & PARITY) !== state.scanParity;
}

/** Leaves a ghost for the scan, and does to the order itself what the scan would have done. */
export function preserve(order: Order): void {
  const self = changetype<usize>(order);
  const ghost = takeOrder();
  if (ghost === 0) return;
  memory.copy(ghost, self, ORDER_BYTES);
  changetype<Order>(ghost).chain = GHOST;
  retainGroup(order.group);
  // The ghost takes the order's place, and the order goes just before it, where the scan passes over it.
  link(ghost, order.newer);
  link(self, ghost);
  if (state.scanNext === self) state.scanNext = ghost;
  if (state.scanLast === self) state.scanLast = ghost;
  order.details ^= PARITY;
  if (!state.isCatchingUp) return;
  const unionsEnd = state.unionsEnd;
  writeAdd(order, SPARE_BLOCK);
  giveTo(order, portsLacking(order));
  state.unionsEnd = unionsEnd;
}

/** The last scan must have ended. `port` is the index of a book port, or -1 for all orders. */
export function startScan(port: i32, isCatchUp: bool): void {
  state.scanNext = state.oldestOrder;
  state.scanLast = state.newestOrder;
  state.scanParity ^= PARITY;
  state.scanPort = port < 0 ? 0 : changetype<usize>(portState(state.tables, port));
  state.isCatchingUp = isCatchUp;
}

/** Writes the order's block if the scan gives it, and returns whether it does. */
function visit(order: Order, block: usize): bool {
  if (state.scanPort !== 0 && !groupHas(order.group, changetype<PortState>(state.scanPort))) return false;
  writeAdd(order, block);
  if (!state.isCatchingUp) return true;
  const ports = portsLacking(order);
  giveTo(order, ports);
  addResult(standIn, ports);
  return ports !== 0;
}

/** Passes at most `count` orders, and returns the end of the blocks in `Region.Output`. A catch-up gives results too. */
export function scan(count: u32): usize {
  let end: usize = Region.Output;
  clearResults();
  state.shift = Region.Output;
  for (let left = count; left > 0 && state.scanNext !== 0 && end - Region.Output < STEP_BYTES; left--) {
    if (state.isCatchingUp && roomForMessages() === 0) break;
    const order = changetype<Order>(state.scanNext);
    state.scanNext = state.scanNext === state.scanLast ? 0 : order.newer;
    // The scan never rests on an order that has left a ghost, since that order may go at any time.
    const next = changetype<Order>(state.scanNext);
    if (state.scanNext !== 0 && !isAheadOfScan(next)) state.scanNext = next.newer;
    if (visit(order, end)) end += PREFIX_BYTES + lengthAt(end);
    if (order.chain === GHOST) freeOrder(order);
    else order.details ^= PARITY;
  }
  return end;
}
