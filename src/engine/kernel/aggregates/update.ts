import { Fault } from '../../layout/memory';
import { Aggregate, Reducer, Window } from '../../layout/state';
import { Tables } from '../../layout/tables';
import { accessTo, isPlain, Message, readField, readPlain } from '../decode/message';
import { onOverflow } from '../host';
import { fail, state, tableWord } from '../state';
import { addToExtremes, addToTumblingExtreme, expireExtremes } from './extremes';
import { oldestEntry } from './ring';
import { addTo, enterWindow, publish, Slot } from './slot';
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
  // After a reset the clock is before the old start, and the difference wraps.
  if (now - load<u64>(aggregate, Aggregate.Since) >= span)
    store<u64>(aggregate, now - (now % span), Aggregate.Since);
  enterWindow(slot, load<u64>(aggregate, Aggregate.Since));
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

/**
 * Notes in the message what it brings to an aggregate, and its slot if it has one yet. That needs nothing of the messages
 * before it, so it can be done ahead. It gives up on a field that may need more than the message's own bytes.
 */
// @inline
export function readAhead(tables: usize, aggregate: usize, message: Message): void {
  const field = load<u32>(aggregate, Aggregate.Field);
  const weightField = load<u32>(aggregate, Aggregate.WeightField);
  message.value = message.weight = 1;
  if (field !== 0) {
    const access = accessTo(tables + field, message);
    if (!isPlain(access)) return;
    message.value = readPlain(message.block, access);
  }
  if (weightField !== 0) {
    const access = accessTo(tables + weightField, message);
    if (!isPlain(access)) return;
    message.weight = readPlain(message.block, access);
  }
  message.slot = findSlot(stateOf(aggregate), keyOf(aggregate, message));
}

/** The same in its turn, for any field. It makes the slot, unless there is no room. */
function readInTurn(aggregate: usize, message: Message): void {
  const key = keyOf(aggregate, message);
  message.value = readOrOne(state.tables, load<u32>(aggregate, Aggregate.Field), message);
  message.weight = readOrOne(state.tables, load<u32>(aggregate, Aggregate.WeightField), message);
  message.slot = findSlot(stateOf(aggregate), key) || makeSlot(aggregate, key);
}

/** The message must have all the fields that the aggregate needs. */
// @inline
export function updateAggregate(aggregate: usize, message: Message): void {
  const owner = stateOf(aggregate);
  // An overflow frees the slots that were found ahead.
  if (message.slot === 0 || owner.hasOverflowed) readInTurn(aggregate, message);
  const slot = changetype<Slot>(message.slot);
  message.slot = 0;
  if (
    changetype<usize>(slot) === 0 ||
    !addToWindow(aggregate, slot, message.value, message.weight, message.now)
  )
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
  return !isNaN(load<f64>(aggregate, Aggregate.Denominator));
}
