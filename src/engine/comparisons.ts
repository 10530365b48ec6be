import type { Comparison, Operand, Operator } from '../rules/rule-set.js';
import type { Aggregates } from './aggregates.js';
import { sharedCopy } from './arrays.js';
import { lowerConstants, readConstant, type Constants } from './constants.js';
import { nearestDouble } from './halves.js';
import type { Message } from './message.js';
import type { Variables } from './variables.js';
import { WideInteger } from './wide-integer.js';

/** An operand is its index, shifted, with its kind in the low bits. */
export const OPERAND = { one: 0, field: 1, aggregate: 2, variable: 3, KIND_BITS: 2, KIND_MASK: 3 } as const;

export const COMPARISON = {
  // A comparison's record.
  LEFT: 0,
  RIGHT: 1,
  /** From the lowest bit: whether it holds when the left side is less, equal and greater. */
  OUTCOMES: 2,
  SIZE: 3,
  /** Products of integers that come to less than this were never rounded. */
  SURELY_EXACT: 2 ** 51,
  /** Far more than the relative error of a product of three approximations. */
  MARGIN: 2 ** -44,
} as const;

const { one: ONE, field: FIELD, aggregate: AGGREGATE, KIND_BITS, KIND_MASK } = OPERAND;
const { LEFT, RIGHT, OUTCOMES, SIZE } = COMPARISON;
const OUTCOMES_OF: Record<Operator, number> = { '<': 1, '==': 2, '<=': 3, '>': 4, '!=': 5, '>=': 6 };

export interface ComparisonTable {
  readonly records: Int32Array;
  /** Left and right for each comparison. */
  readonly factors: Constants;
}

function packOperand(operand: Operand): number {
  return OPERAND[operand.kind] | (operand.kind === 'one' ? 0 : operand.index << KIND_BITS);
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

/** Compares fractions exactly, by cross-multiplying them in full. */
export class Comparisons {
  /** What `approximate` found. */
  approximation = Infinity;
  private readonly records: Int32Array;
  private readonly factors: Constants;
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
  }

  /** 1 if it holds for the message in hand, and else 0. */
  test(comparison: number): number {
    const left = this.records[comparison * SIZE + LEFT];
    const right = this.records[comparison * SIZE + RIGHT];
    if (!this.hasValue(left) || !this.hasValue(right)) return 0;
    this.multiplyOut(left, right, 2 * comparison, this.leftSide);
    this.multiplyOut(right, left, 2 * comparison + 1, this.rightSide);
    return (
      (this.records[comparison * SIZE + OUTCOMES] >> (1 + this.leftSide.add(this.rightSide, -1).sign())) & 1
    );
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

  /** Takes a field or a variable. Returns false if it has no value. */
  approximate(operand: number): boolean {
    const { message, variables } = this;
    if ((operand & KIND_MASK) === FIELD) {
      if (!message.read(operand >> KIND_BITS)) return false;
      this.approximation = nearestDouble(message.high, message.low);
    } else {
      const at = variables.current(operand >> KIND_BITS);
      this.approximation = variables.words[at] + variables.words[at + 1];
    }
    return true;
  }

  private hasValue(operand: number): boolean {
    if ((operand & KIND_MASK) === FIELD) return this.message.read(operand >> KIND_BITS);
    return this.exactDenominator(operand, this.term).sign() !== 0;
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
