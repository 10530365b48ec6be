// Comparisons with aggregates and variables. Two fractions are cross-multiplied in doubles, and again in wide integers
// if the products are close.
import { Comparison, KIND_MASK, Operand } from '../../layout/diagrams';
import { Aggregate } from '../../layout/state';
import { exactDenominator, exactNumerator } from '../aggregates/slot';
import { accessTo, approximateField, isFromSnapshot, Message, readField } from '../decode/message';
import { state } from '../state';
import { LEFT, multiply, order, RIGHT, setConstant, setUnsigned, TERM } from '../wide';
import { currentValue, exactValue } from './variables';

/** Products of integers that come to less than this were never rounded. */
const SURELY_EXACT: f64 = 2251799813685248;
/** Far more than the relative error of a product of three approximations: 2^-44. */
const MARGIN: f64 = 1 / 17592186044416.0;

// @inline
function recordOf(tables: usize, operand: u32): usize {
  return tables + (operand & ~KIND_MASK);
}

/** NaN if it has no value. */
// @inline
function numeratorOf(tables: usize, operand: u32, message: Message): f64 {
  const kind = operand & KIND_MASK;
  const record = recordOf(tables, operand);
  if (kind === Operand.Aggregate) {
    if (load<u64>(record, Aggregate.Serial) !== state.serial) return NaN;
    return load<f64>(record, Aggregate.Numerator);
  }
  if (kind === Operand.One) return 1;
  if (kind === Operand.Variable)
    return isFromSnapshot(message) ? NaN : currentValue(record, message.now).nearest;
  return approximateField(message, accessTo(record, message));
}

// @inline
function timesDenominator(value: f64, tables: usize, operand: u32): f64 {
  if ((operand & KIND_MASK) !== Operand.Aggregate) return value;
  return value * load<f64>(recordOf(tables, operand), Aggregate.Denominator);
}

function multiplyOut(product: usize, operand: u32, opposite: u32, factor: u32, message: Message): usize {
  const tables = state.tables;
  const kind = operand & KIND_MASK;
  const record = recordOf(tables, operand);
  setConstant(product, tables + factor);
  if (kind === Operand.Aggregate) multiply(product, exactNumerator(record, TERM));
  else if (kind === Operand.Variable) multiply(product, exactValue(currentValue(record, message.now), TERM));
  else if (kind === Operand.Field)
    multiply(product, setUnsigned(TERM, readField(message, accessTo(record, message))));
  if ((opposite & KIND_MASK) === Operand.Aggregate)
    multiply(product, exactDenominator(recordOf(tables, opposite), TERM));
  return product;
}

function exactOrder(comparison: usize, message: Message): u32 {
  const left = load<u32>(comparison, Comparison.Left);
  const right = load<u32>(comparison, Comparison.Right);
  return order(
    multiplyOut(LEFT, left, right, load<u32>(comparison, Comparison.ExactLeftFactor), message),
    multiplyOut(RIGHT, right, left, load<u32>(comparison, Comparison.ExactRightFactor), message),
  );
}

/** 1 if it holds for the message, and else 0. */
// @inline
export function holds(tables: usize, comparison: usize, message: Message): u32 {
  const leftOperand = load<u32>(comparison, Comparison.Left);
  const rightOperand = load<u32>(comparison, Comparison.Right);
  const leftFactor = timesDenominator(load<f64>(comparison, Comparison.LeftFactor), tables, rightOperand);
  const rightFactor = timesDenominator(load<f64>(comparison, Comparison.RightFactor), tables, leftOperand);
  const left = numeratorOf(tables, leftOperand, message) * leftFactor;
  const right = numeratorOf(tables, rightOperand, message) * rightFactor;
  const size = abs(left) + abs(right);
  let outcome = u32(left >= right) + u32(left > right);
  if (!(size < SURELY_EXACT)) {
    if (size !== size) return 0;
    if (abs(left - right) <= size * MARGIN) outcome = exactOrder(comparison, message);
  }
  return (load<u32>(comparison, Comparison.Outcomes) >> outcome) & 1;
}
