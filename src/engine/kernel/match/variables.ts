import { Update, Variable } from '../../layout/state';
import { Tables } from '../../layout/tables';
import { accessTo, approximateField, isFromSnapshot, Message, readField } from '../decode/message';
import { Registered } from '../registry';
import { state } from '../state';
import * as wide from '../wide';
import { memberOf, sizeOf } from './sets';

/** Doubles add and multiply integers exactly while the result is below this: 2^52. */
const EXACT_RANGE: f64 = 4503599627370496;

/** A variable's value. A wide integer follows it, which holds the value whenever `nearest` is out of the exact range. */
@unmanaged
export class VariableState extends Registered {
  nearest: f64;
  /** When its tumbling window began. */
  since: u64;
  /** It counts units of 10^-scale. */
  scale: u32;
}

const WIDE_VALUE: usize = 64;
export const VARIABLE_STATE_BYTES: usize = WIDE_VALUE + wide.WIDE_BYTES;

// @inline
function stateOf(variable: usize): VariableState {
  return changetype<VariableState>(load<usize>(variable, Variable.State));
}

/** The state of a `Variable` at a time, which must not be before the last. */
// @inline
export function currentValue(variable: usize, now: u64): VariableState {
  const value = stateOf(variable);
  const span = load<u64>(variable, Variable.TumblingNs);
  // A span of 0, less one, is longer than any time.
  if (now - value.since > span - 1) {
    value.since = now - (now % span);
    value.nearest = 0;
  }
  return value;
}

export function exactValue(value: VariableState, into: usize): usize {
  if (abs(value.nearest) < EXACT_RANGE) return wide.setSigned(into, i64(value.nearest));
  memory.copy(into, changetype<usize>(value) + WIDE_VALUE, wide.WIDE_BYTES);
  return into;
}

function setExactly(value: VariableState, exact: usize): void {
  memory.copy(changetype<usize>(value) + WIDE_VALUE, exact, wide.WIDE_BYTES);
  value.nearest = wide.approximate(exact);
}

function addExactly(value: VariableState, update: usize, message: Message): void {
  const field = load<u32>(update, Update.Field);
  const operand: u64 = field === 0 ? 1 : readField(message, accessTo(state.tables + field, message));
  wide.setConstant(wide.LEFT, state.tables + load<u32>(update, Update.ExactMultiplier));
  wide.multiply(wide.LEFT, wide.setUnsigned(wide.TERM, operand));
  wide.add(wide.LEFT, exactValue(value, wide.TERM));
  setExactly(value, wide.LEFT);
}

// @inline
function apply(tables: usize, update: usize, message: Message): void {
  const field = load<u32>(update, Update.Field);
  let amount = load<f64>(update, Update.Multiplier);
  if (field !== 0) amount *= approximateField(message, accessTo(tables + field, message));
  if (amount !== amount) return;
  const value = currentValue(tables + load<u32>(update, Update.Variable), message.now);
  if (load<u32>(update, Update.Replaces) !== 0) value.nearest = 0;
  if (abs(value.nearest) + abs(amount) < EXACT_RANGE) value.nearest += amount;
  else addExactly(value, update, message);
}

// @inline
export function applyUpdates(tables: usize, set: usize, message: Message): void {
  if (isFromSnapshot(message)) return;
  const first = tables + load<u32>(tables, Tables.Updates);
  for (let index: u32 = 0; index < sizeOf(set); index++)
    apply(tables, first + memberOf(set, index) * Update.Bytes, message);
}

/** Gives a value the scale that new rules count it in. One that the new scale cannot hold becomes 0. */
export function rescale(variable: usize): void {
  const value = stateOf(variable);
  const scale = load<u32>(variable, Variable.Scale);
  const exact = exactValue(value, wide.LEFT);
  for (; value.scale < scale; value.scale++) wide.multiply(exact, wide.setUnsigned(wide.TERM, 10));
  for (; value.scale > scale; value.scale--) if (!wide.divideExactly(exact, 10)) wide.setUnsigned(exact, 0);
  setExactly(value, exact);
}
