import type { Update, Variable } from '../rules/rule-set.js';
import { sharedCopy } from './arrays.js';
import { lowerConstants, readConstant, type Constants } from './constants.js';
import { ExactSums, SMALL_SUM } from './exact-sums.js';
import { nearestDouble } from './halves.js';
import type { Message } from './message.js';
import { limbsOf, WideInteger } from './wide-integer.js';

const SMALL = SMALL_SUM;
// A variable's words: an exact sum, and then its window.
const ENDS_NS = 2;
const DURATION_NS = 3;
const WORDS = 4;
// An update's record.
const VARIABLE = 0;
const FIELD = 1;
const REPLACES = 2;
const UPDATE_SIZE = 3;

export interface UpdateTable {
  readonly records: Int32Array;
  readonly multipliers: Constants;
}

export function lowerUpdates(updates: readonly Update[]): UpdateTable {
  return {
    records: sharedCopy(
      updates.flatMap((update) => [update.variable, update.field ?? -1, Number(update.operation === 'set')]),
    ),
    multipliers: lowerConstants(updates.map((update) => update.multiplier)),
  };
}

/** The values of one program's variables. */
export class Variables {
  readonly words: Float64Array;
  private readonly sums = new ExactSums();
  private readonly value = new WideInteger();
  private readonly multiplier = new WideInteger();
  private readonly amount = new WideInteger();

  constructor(
    private readonly declared: readonly Variable[],
    private readonly updates: UpdateTable,
    private readonly message: Message,
  ) {
    this.words = new Float64Array(declared.length * WORDS);
    declared.forEach(({ tumblingNs }, index) => {
      this.words[index * WORDS + ENDS_NS] = tumblingNs === undefined ? Infinity : 0;
      this.words[index * WORDS + DURATION_NS] = tumblingNs ?? 0;
    });
  }

  /** Takes the value of each variable with the same name and window, unless its new scale cannot hold it. */
  inherit(old: Variables): void {
    const oldIndexes = new Map(old.declared.map(({ name }, index) => [name, index]));
    this.declared.forEach(({ name, tumblingNs, scale }, index) => {
      const oldIndex = oldIndexes.get(name);
      if (oldIndex === undefined || old.declared[oldIndex].tumblingNs !== tumblingNs) return;
      const scaled = old.sums.read(old.words, oldIndex * WORDS, this.value).toBigInt() * 10n ** BigInt(scale);
      const oldUnit = 10n ** BigInt(old.declared[oldIndex].scale);
      if (scaled % oldUnit !== 0n) return;
      const limbs = Int32Array.from(limbsOf(scaled / oldUnit));
      this.sums.add(this.words, index * WORDS, this.amount.setLimbs(limbs, 0, limbs.length), 1);
      this.words[index * WORDS + ENDS_NS] = old.words[oldIndex * WORDS + ENDS_NS];
    });
  }

  /** The offset in `words` of a variable's exact sum, as of the message in hand. */
  current(variable: number): number {
    const { words } = this;
    const { nowNs } = this.message;
    const at = variable * WORDS;
    if (nowNs >= words[at + ENDS_NS]) {
      words[at] = words[at + 1] = 0;
      words[at + ENDS_NS] = nowNs - (nowNs % words[at + DURATION_NS]) + words[at + DURATION_NS];
    }
    return at;
  }

  read(variable: number, into: WideInteger): WideInteger {
    return this.sums.read(this.words, this.current(variable), into);
  }

  apply(update: number): void {
    const { words, message } = this;
    const { records, multipliers } = this.updates;
    const field = records[update * UPDATE_SIZE + FIELD];
    if (field >= 0 && !message.read(field)) return;
    const high = field < 0 ? 0 : message.high;
    const low = field < 0 ? 1 : message.low;
    const at = this.current(records[update * UPDATE_SIZE + VARIABLE]);
    if (records[update * UPDATE_SIZE + REPLACES] === 1) words[at] = words[at + 1] = 0;
    const sum = words[at] + nearestDouble(high, low) * multipliers.nearest[update];
    if (Math.abs(sum) < SMALL) {
      words[at] = sum;
    } else {
      this.amount.setProduct(
        this.value.setHalves(high, low),
        readConstant(multipliers, update, this.multiplier),
      );
      this.sums.add(words, at, this.amount, 1);
    }
  }
}
