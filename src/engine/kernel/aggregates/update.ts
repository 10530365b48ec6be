import { Aggregate, Fault, Reducer, Tables, Window } from '../../layout';
import { accessTo, Message, readField } from '../decode/message';
import { onOverflow } from '../host';
import { fail, state, tableWord } from '../state';
import { addToExtremes, addToTumblingExtreme, expireExtremes } from './extremes';
import { oldestEntry } from './ring';
import { addTo, clearSums, publish, Slot } from './slot';
import { ALL, clearSome, findSlot, makeSlot, stateOf } from './storage';
import { addToCountWindow, addToQueue, expireQueue } from './totals';

// @inline
function windowOf(aggregate: usize): Window {
  return load<u8>(aggregate, Aggregate.Window);
}

// @inline
function isExtreme(aggregate: usize): bool {
  return i32(load<u8>(aggregate, Aggregate.Reducer)) >= Reducer.Min;
}

// @inline
function keyOf(aggregate: usize, message: Message): u32 {
  return load<bool>(aggregate, Aggregate.BySymbol) ? message.symbol : ALL;
}

// @inline
function readOrOne(tables: usize, field: u32, message: Message): u64 {
  return field === 0 ? 1 : readField(message, accessTo(tables + field, message));
}

// @inline
function tumble(aggregate: usize, slot: Slot, now: u64): void {
  const span = load<u64>(aggregate, Aggregate.Span);
  if (now - slot.clock < span) return;
  slot.clock = now - (now % span);
  clearSums(slot);
}

/** Returns false if there is no room. */
// @inline
function addToWindow(aggregate: usize, slot: Slot, value: u64, weight: u64, now: u64): bool {
  const window = windowOf(aggregate);
  if (window === Window.Tumbling) {
    tumble(aggregate, slot, now);
    if (isExtreme(aggregate)) addToTumblingExtreme(aggregate, slot, value);
    else addTo(slot, value, weight);
    return true;
  }
  const stamp = window === Window.Count ? ++slot.clock : now;
  if (isExtreme(aggregate)) return addToExtremes(aggregate, slot, value, stamp);
  if (window === Window.Count) return addToCountWindow(aggregate, slot, value, weight);
  return addToQueue(aggregate, slot, value, weight, now);
}

/** An aggregate with a limit of its own starts afresh, and has no value until its window holds all that it should. */
function overflow(aggregate: usize, now: u64): void {
  const index = u32(aggregate - state.tables - tableWord(Tables.Aggregates)) / Aggregate.Bytes;
  if (load<u32>(aggregate, Aggregate.MaxBytes) === 0) {
    state.faultyAggregate = index;
    return fail(Fault.Windows);
  }
  const owner = stateOf(aggregate);
  const span = load<u64>(aggregate, Aggregate.Span);
  if (!owner.hasOverflowed) onOverflow(index);
  while (clearSome(owner));
  owner.hasOverflowed = true;
  owner.exactFrom = now + span - (windowOf(aggregate) === Window.Tumbling ? now % span : 0);
}

function hasRefilled(aggregate: usize, slot: Slot, now: u64): bool {
  if (windowOf(aggregate) === Window.Count) return slot.clock >= load<u64>(aggregate, Aggregate.Span);
  return now >= stateOf(aggregate).exactFrom;
}

/** The message must have all the fields that the aggregate needs. */
// @inline
export function updateAggregate(tables: usize, aggregate: usize, message: Message): void {
  const owner = stateOf(aggregate);
  const key = keyOf(aggregate, message);
  const slot = changetype<Slot>(findSlot(owner, key) || makeSlot(aggregate, key));
  const value = readOrOne(tables, load<u32>(aggregate, Aggregate.Field), message);
  const weight = readOrOne(tables, load<u32>(aggregate, Aggregate.WeightField), message);
  if (changetype<usize>(slot) === 0 || !addToWindow(aggregate, slot, value, weight, message.now))
    return overflow(aggregate, message.now);
  if (owner.hasOverflowed && !hasRefilled(aggregate, slot, message.now)) return;
  publish(aggregate, slot);
  store<u64>(aggregate, state.serial, Aggregate.Serial);
}

/** Publishes the value that an aggregate has for a message, which need not have updated it. False if it has none. */
export function publishCurrent(aggregate: usize, message: Message): bool {
  const owner = stateOf(aggregate);
  const key = keyOf(aggregate, message);
  const found = key === 0 ? 0 : findSlot(owner, key);
  const slot = changetype<Slot>(found);
  if (found === 0 || (owner.hasOverflowed && !hasRefilled(aggregate, slot, message.now))) return false;
  if (windowOf(aggregate) === Window.Tumbling) {
    tumble(aggregate, slot, message.now);
    if (isExtreme(aggregate) && slot.weight === 0) return false;
  } else if (windowOf(aggregate) === Window.Sliding && isExtreme(aggregate)) {
    expireExtremes(aggregate, slot, message.now);
    if (slot.usedBytes === 0) return false;
    slot.total = load<u64>(oldestEntry(slot));
  } else {
    expireQueue(aggregate, owner, message.now);
  }
  publish(aggregate, slot);
  return load<f64>(aggregate, Aggregate.Denominator) !== 0;
}
