import { type AddressRange, parsePrefix } from '../../common/ipv4.js';
import type { Field, Format } from '../../format/format.js';
import { showDecimal } from '../../format/show-value.js';
import type { WireValue } from '../../format/wire-value.js';
import type { Context } from './context.js';
import { FieldConditions } from '../field-conditions.js';
import { type Constant, refuseComma, seesConstant, takeConstant, takePlainNumber, tenTo } from './numbers.js';
import { type ListOperator, takeList } from './parse-operator.js';
import type { Condition, Operator } from '../rule-set.js';
import { quote, type Scanner } from './scanner.js';
import { skipText, textValue } from './text-values.js';

/** The highest price that ITCH carries, in dollars. */
const MAX_PRICE = 200_000;
const MAX_REMEMBERED = 1 << 18;

interface Text {
  readonly value: WireValue;
  equal: Condition | undefined;
  unequal: Condition | undefined;
}

function isItchPrice(format: Format, field: Field): boolean {
  return field.scale > 0 && format.name.startsWith('itch');
}

export function refuseWrongNotation(scanner: Scanner, constant: Constant, name: string, field?: Field): void {
  const { notation, offset, text } = constant;
  if (notation === 'time' && field?.kind !== 'time') {
    throw scanner.error(offset, `${text} is a time of day, and ${name} is not`);
  }
  if (notation === 'dollars' && !field?.scale) {
    throw scanner.error(
      offset,
      `${text} is in dollars, and ${name} is not`,
      `write ${text.replace('$', '')}`,
    );
  }
}

export function warnOfRawUnits(context: Context, scanner: Scanner, constant: Constant, field: Field): void {
  const { units, scale, offset, text } = constant;
  if (!isItchPrice(context.format, field) || units <= BigInt(MAX_PRICE) * tenTo(scale)) return;
  const meant = showDecimal(units, scale + field.scale).replace(/\.?0+$/, '');
  const message = `${text} looks like raw ITCH units, but ${field.name} is in dollars`;
  context.warn(scanner.place(offset), message, `did you mean ${meant}?`);
}

/** Reads what one field is compared with. Equal tests share one object, since large rule sets repeat a few. */
export class FieldTestParser {
  private readonly conditions: FieldConditions;
  private readonly texts = new Map<string, Text>();
  private readonly numberTests = new Map<Operator, Map<number, Condition>>();
  private readonly highestUsual: number;

  constructor(
    private readonly context: Context,
    readonly field: Field,
  ) {
    this.conditions = new FieldConditions(field);
    this.highestUsual = isItchPrice(context.format, field) ? MAX_PRICE * 10 ** field.scale : Infinity;
  }

  takeText(scanner: Scanner, operator: Operator): Condition {
    const text = this.takeTextValue(scanner);
    return operator === '=='
      ? (text.equal ??= this.conditions.oneOf([text.value], false))
      : (text.unequal ??= this.conditions.oneOf([text.value], true));
  }

  /** Undefined, with the cursor unmoved, unless a constant stands alone there. */
  takeNumber(scanner: Scanner, operator: Operator): Condition | undefined {
    const { at, previousEnd } = scanner;
    const plain = takePlainNumber(scanner, this.field.scale);
    if (plain >= 0 && plain <= this.highestUsual && !scanner.sees('*')) {
      return this.numberTests.get(operator)?.get(plain) ?? this.newNumberTest(operator, plain);
    }
    scanner.moveTo(previousEnd);
    if (!seesConstant(scanner)) return undefined;
    refuseComma(scanner, at);
    const constant = takeConstant(scanner);
    if (!scanner.sees('*')) return this.conditions.compare(operator, ...this.neighbours(scanner, constant));
    scanner.moveTo(previousEnd);
    return undefined;
  }

  takeAddress(scanner: Scanner, operator: Operator): Condition {
    const { at } = scanner;
    const prefix = this.takePrefix(scanner);
    if (operator === '==' || operator === '!=') return this.conditions.within([prefix], operator === '!=');
    if (prefix.low === prefix.high) return this.conditions.compare(operator, prefix.low);
    throw scanner.error(at, `a prefix cannot be compared with ${operator}`, 'use ==, !=, in or not in');
  }

  takeList(scanner: Scanner, operator: ListOperator): Condition {
    const excluded = operator === 'not in';
    const list = <T>(takeValue: () => T): T[] => takeList(scanner, this.context, takeValue);
    if (this.field.kind === 'address')
      return this.conditions.within(
        list(() => this.takePrefix(scanner)),
        excluded,
      );
    const values =
      this.field.kind === 'text'
        ? list(() => this.takeTextValue(scanner).value)
        : list(() => this.takeListedNumber(scanner));
    return this.conditions.oneOf(values, excluded);
  }

  /** -1 for a number that the field can't hold. */
  private takeListedNumber(scanner: Scanner): WireValue {
    const { at, previousEnd } = scanner;
    if (at === previousEnd && scanner.match(/(?<=\d,)0\d\d\b/y)) {
      const hint = 'write thousands as 1000 or 1_000';
      this.context.warn(scanner.place(), 'in a list, a comma starts another value', hint);
    }
    const plain = takePlainNumber(scanner, this.field.scale);
    if (plain >= 0 && plain <= this.highestUsual) return plain;
    scanner.moveTo(previousEnd);
    const [floor, ceiling] = this.neighbours(scanner, takeConstant(scanner));
    return floor === ceiling ? floor : -1;
  }

  private neighbours(scanner: Scanner, constant: Constant): [WireValue, WireValue] {
    const { field } = this;
    refuseWrongNotation(scanner, constant, field.name, field);
    if (field.scale === 0 && constant.scale > 0 && constant.notation !== 'time') {
      const hint = field.kind === 'time' ? 'write nanoseconds, or a time such as 09:30' : undefined;
      throw scanner.error(
        constant.offset,
        `${field.name} is a whole number, and ${constant.text} is not`,
        hint,
      );
    }
    warnOfRawUnits(this.context, scanner, constant, field);
    return this.conditions.neighbours(constant);
  }

  private takePrefix(scanner: Scanner): AddressRange {
    const { at } = scanner;
    const hint = 'write an IPv4 address or a prefix, as in 10.0.0.5 or 10.0.0.0/8';
    const [written, text] = scanner.match(/["“]?([\w./]+)["”]?/y) ?? [];
    if (written === undefined) throw scanner.expected('an address', hint);
    const prefix = parsePrefix(text);
    if (prefix === undefined) throw scanner.error(at, `${quote(text)} is not an address`, hint);
    if (this.field.match === 'exact' && prefix.low !== prefix.high) {
      throw scanner.error(at, `the format matches ${this.field.name} exactly, so it takes no prefix`);
    }
    scanner.moveTo(at + written.length);
    return prefix;
  }

  private takeTextValue(scanner: Scanner): Text {
    const { at } = scanner;
    skipText(scanner, this.field);
    const written = scanner.text.slice(at, scanner.previousEnd);
    let text = this.texts.get(written);
    if (text === undefined) {
      text = {
        value: textValue(this.context, scanner, at, this.field, written),
        equal: undefined,
        unequal: undefined,
      };
      if (this.texts.size < MAX_REMEMBERED) this.texts.set(written, text);
    }
    return text;
  }

  private newNumberTest(operator: Operator, value: number): Condition {
    const condition = this.conditions.compare(operator, value);
    const known = this.numberTests.get(operator) ?? new Map<number, Condition>();
    if (known.size < MAX_REMEMBERED) this.numberTests.set(operator, known.set(value, condition));
    return condition;
  }
}
