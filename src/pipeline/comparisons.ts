import type { Comparison, Operand, Operator } from '../rules/rule-set.js';
import type { Aggregates } from './aggregates.js';
import { sharedCopy } from './arrays.js';
import { lowerConstants, readConstant, type Constants } from './constants.js';
import { nearestDouble } from './halves.js';
import type { Message } from './message.js';
import type { Variables } from './variables.js';
import { WideInteger } from './wide-integer.js';
import { CELL } from './window-layout.js';

const { NUMERATOR, DENOMINATOR } = CELL;
// An operand is its index, shifted, with its kind in the low bits.
const KINDS = { one: 0, field: 1, aggregate: 2, variable: 3 } as const;
const { one: ONE, field: FIELD, aggregate: AGGREGATE } = KINDS;
const KIND_BITS = 2;
const KIND_MASK = 3;
// A comparison's record.
const LEFT = 0;
const RIGHT = 1;
const OUTCOMES = 2;
const SIZE = 3;
/** From the lowest bit: whether it holds when the left side is less, equal and greater. */
const OUTCOMES_OF: Record<Operator, number> = { '<': 1, '==': 2, '<=': 3, '>': 4, '!=': 5, '>=': 6 };
/** Products of integers that come to less than this were never rounded. */
const SURELY_EXACT = 2 ** 51;
/** Far more than the relative error of a product of three approximations. */
const MARGIN = 2 ** -44;

export interface ComparisonTable {
  readonly records: Int32Array;
  /** Left and right for each comparison. */
  readonly factors: Constants;
}

function packOperand(operand: Operand): number {
  return KINDS[operand.kind] | (operand.kind === 'one' ? 0 : operand.index << KIND_BITS);
}

export function lowerComparisons(comparisons: readonly Comparison[]): ComparisonTable {
  return {
    records: sharedCopy(
      comparisons.flatMap(({ left, right, operator }) => [
        packOperand(left),
        packOperand(right),
        OUTCOMES_OF[operator],
      ]),
    ),
    factors: lowerConstants(comparisons.flatMap(({ leftFactor, rightFactor }) => [leftFactor, rightFactor])),
  };
}

/** Compares fractions by cross-multiplying: in doubles, and again in full when those come too close to tell. */
export class Comparisons {
  private readonly records: Int32Array;
  private readonly factors: Constants;
  private readonly nearestFactors: Float64Array;
  /** The operand last approximated. */
  private numerator = Infinity;
  private denominator = Infinity;
  private readonly leftSide = new WideInteger();
  private readonly rightSide = new WideInteger();
  private readonly product = new WideInteger();
  private readonly term = new WideInteger();

  constructor(
    table: ComparisonTable,
    private readonly message: Message,
    private readonly aggregates: Aggregates,
    private readonly variables: Variables,
  ) {
    this.records = table.records;
    this.factors = table.factors;
    this.nearestFactors = table.factors.nearest;
  }

  /** 1 if it holds for the message in hand, and else 0. */
  test(comparison: number): number {
    const { records, nearestFactors } = this;
    const at = comparison * SIZE;
    if (!this.approximate(records[at + LEFT])) return 0;
    const { numerator, denominator } = this;
    if (!this.approximate(records[at + RIGHT])) return 0;
    const left = numerator * this.denominator * nearestFactors[2 * comparison];
    const right = this.numerator * denominator * nearestFactors[2 * comparison + 1];
    const size = Math.abs(left) + Math.abs(right);
    const isClear = size < SURELY_EXACT || Math.abs(left - right) > size * MARGIN;
    const outcome = isClear ? Number(left >= right) + Number(left > right) : 1 + this.exactSign(comparison);
    return (records[at + OUTCOMES] >> outcome) & 1;
  }

  /** False if it cannot hold for any message of a type. */
  mayHold(comparison: number, type: number, mayFeed: boolean): boolean {
    for (let side = LEFT; side <= RIGHT; side++) {
      const operand = this.records[comparison * SIZE + side];
      if ((operand & KIND_MASK) === AGGREGATE && !mayFeed) return false;
      if ((operand & KIND_MASK) === FIELD && !this.message.mayHave(operand >> KIND_BITS, type)) return false;
    }
    return true;
  }

  /** Returns false if the operand has no value. */
  private approximate(operand: number): boolean {
    const kind = operand & KIND_MASK;
    const index = operand >> KIND_BITS;
    if (kind === AGGREGATE) {
      const cell = this.aggregates.fedCell(index);
      const { words } = this.aggregates.heap;
      this.numerator = words[cell + NUMERATOR] + words[cell + NUMERATOR + 1];
      this.denominator = words[cell + DENOMINATOR] + words[cell + DENOMINATOR + 1];
      // The heap's first line is never used, so cell 0 reads as having no value.
      return this.denominator !== 0;
    }
    this.denominator = 1;
    if (kind === ONE) {
      this.numerator = 1;
    } else if (kind === FIELD) {
      if (!this.message.read(index)) return false;
      this.numerator = nearestDouble(this.message.high, this.message.low);
    } else {
      const at = this.variables.current(index);
      this.numerator = this.variables.words[at] + this.variables.words[at + 1];
    }
    return true;
  }

  private exactSign(comparison: number): number {
    const left = this.records[comparison * SIZE + LEFT];
    const right = this.records[comparison * SIZE + RIGHT];
    this.multiplyOut(left, right, 2 * comparison, this.leftSide);
    this.multiplyOut(right, left, 2 * comparison + 1, this.rightSide);
    return this.leftSide.add(this.rightSide, -1).sign();
  }

  private multiplyOut(operand: number, opposite: number, factor: number, into: WideInteger): void {
    this.product.setProduct(this.exactNumerator(operand, into), this.exactDenominator(opposite, this.term));
    into.setProduct(this.product, readConstant(this.factors, factor, this.term));
  }

  private exactNumerator(operand: number, into: WideInteger): WideInteger {
    const { aggregates, message } = this;
    const index = operand >> KIND_BITS;
    switch (operand & KIND_MASK) {
      case ONE:
        return into.setHalves(0, 1);
      case FIELD:
        message.read(index);
        return into.setHalves(message.high, message.low);
      case AGGREGATE:
        return aggregates.readNumerator(index, aggregates.fedCell(index), into);
      default:
        return this.variables.read(index, into);
    }
  }

  private exactDenominator(operand: number, into: WideInteger): WideInteger {
    if ((operand & KIND_MASK) !== AGGREGATE) return into.setHalves(0, 1);
    const index = operand >> KIND_BITS;
    return this.aggregates.readDenominator(index, this.aggregates.fedCell(index), into);
  }
}
