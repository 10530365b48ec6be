import type { SourceError } from '../../common/source.js';
import type { Field } from '../../format/format.js';
import { findField } from '../../format/lookup.js';
import type { ComparisonTable, Side } from '../comparison-table.js';
import type { Context } from './context.js';
import { join } from '../field-conditions.js';
import { type Constant, type Decimal, refuseComma, seesConstant, takeConstant } from './numbers.js';
import { takeAggregate } from './parse-aggregate.js';
import { FieldTestParser, refuseWrongNotation, warnOfRawUnits } from './parse-field-test.js';
import { type ListOperator, takeList, takeOperator } from './parse-operator.js';
import type { Condition, Operator } from '../rule-set.js';
import { quote, type Scanner } from './scanner.js';
import { hintForName } from './unknown-name.js';
import type { VariableTable } from '../variable-table.js';

const ONE: Side = { kind: 'one' };
const NO_FACTOR: Decimal = { units: 1n, scale: 0 };
const MAX_SPELLINGS = 10_000;
const OPENING_PARENTHESIS = 0x28;

/** Reads one comparison: a field, aggregate or variable, an operator, and what it is compared with. */
export class ComparisonParser {
  private readonly byField: readonly FieldTestParser[];
  private readonly bySpelling = new Map<string, FieldTestParser>();

  constructor(
    private readonly context: Context,
    private readonly variables: VariableTable,
    private readonly comparisons: ComparisonTable,
  ) {
    this.byField = context.format.fields.map((field) => new FieldTestParser(context, field));
  }

  take(scanner: Scanner): Condition {
    const end = scanner.wordEnd();
    const name = scanner.text.slice(scanner.at, end);
    const tests = this.bySpelling.get(name) ?? this.learnSpelling(name);
    // A user's format may have a field that is named like an aggregate.
    if (tests !== undefined && scanner.codeAt(end) !== OPENING_PARENTHESIS) {
      scanner.moveTo(end);
      return this.takeFieldTest(scanner, tests);
    }
    if (!/^[a-z_]/i.test(name) || /^(and|or)$/i.test(name)) throw this.notACondition(scanner);
    const left = this.takeState(scanner, undefined);
    return this.takeStatefulTest(scanner, left, takeOperator(scanner));
  }

  private learnSpelling(name: string): FieldTestParser | undefined {
    const field = findField(this.context.format, name);
    if (field === undefined) return undefined;
    if (this.bySpelling.size < MAX_SPELLINGS) this.bySpelling.set(name, this.byField[field.id]);
    return this.byField[field.id];
  }

  private takeFieldTest(scanner: Scanner, tests: FieldTestParser): Condition {
    const { field } = tests;
    const { at } = scanner;
    const operator = takeOperator(scanner);
    if (operator === 'in' || operator === 'not in') return tests.takeList(scanner, operator);
    if (operator !== '==' && operator !== '!=' && (field.kind === 'text' || field.match === 'exact')) {
      const reason =
        field.kind === 'text' ? `${field.name} is text` : `the format matches ${field.name} exactly`;
      throw scanner.error(
        at,
        `${reason}, so it cannot be compared with ${operator}`,
        'use ==, !=, in or not in',
      );
    }
    if (field.kind === 'text') return tests.takeText(scanner, operator);
    if (field.kind === 'address') return tests.takeAddress(scanner, operator);
    return (
      tests.takeNumber(scanner, operator) ??
      this.takeStatefulTest(scanner, { kind: 'field', field }, operator)
    );
  }

  private takeStatefulTest(scanner: Scanner, left: Side, operator: Operator | ListOperator): Condition {
    const place = scanner.place();
    const withConstant = (single: Operator, constant: Constant): Condition => {
      this.checkConstant(scanner, left, constant);
      const factor = { units: constant.units, scale: constant.scale };
      return this.comparisons.draft({ left, operator: single, factor, right: ONE }, place);
    };
    if (operator === 'in' || operator === 'not in') {
      const takeValue = (): Condition => withConstant(operator === 'in' ? '==' : '!=', takeConstant(scanner));
      return join(operator === 'in' ? 'or' : 'and', takeList(scanner, this.context, takeValue));
    }
    let factor = NO_FACTOR;
    if (seesConstant(scanner)) {
      refuseComma(scanner, scanner.at);
      const constant = takeConstant(scanner);
      if (!scanner.take('*')) return withConstant(operator, constant);
      refuseWrongNotation(scanner, constant, 'a factor');
      factor = constant;
      if (!scanner.match(/[a-z_]/iy)) throw scanner.expected('an aggregate or a variable');
    }
    if (!scanner.match(/[a-z_]/iy)) {
      const update =
        scanner.match(/(?<=<)-\s*\w+\(/y) && 'an update needs a condition, as in true : x <- inc()';
      const quoted = scanner.match(/["'“‘]/y) && 'numbers take no quotes';
      throw scanner.expected('a number', update ?? quoted ?? undefined);
    }
    const right = this.takeState(scanner, left);
    return this.comparisons.draft({ left, operator, factor, right }, place);
  }

  private checkConstant(scanner: Scanner, left: Side, constant: Constant): void {
    if (left.kind !== 'aggregate') return;
    const { call } = left;
    const field: Field | undefined =
      call.field === undefined ? undefined : this.context.format.fields[call.field];
    refuseWrongNotation(scanner, constant, call.label, field);
    if (field !== undefined && call.function !== 'sum')
      warnOfRawUnits(this.context, scanner, constant, field);
  }

  /** An aggregate or a variable. `left` is what it is compared with, if it stands on the right. */
  private takeState(scanner: Scanner, left: Side | undefined): Side {
    const { format } = this.context;
    const { at } = scanner;
    const name = scanner.takeWord();
    if (scanner.sees('(') && !/^(fwd|drop)$/i.test(name)) {
      return { kind: 'aggregate', call: takeAggregate(scanner, format, name, at) };
    }
    if (findField(format, name)) {
      const hint = left?.kind === 'field' ? undefined : `put ${name} on the left`;
      throw scanner.error(
        at,
        `expected a number, an aggregate or a variable, but found the field ${name}`,
        hint,
      );
    }
    if (this.variables.names.has(name))
      return { kind: 'variable', index: this.variables.read(name, scanner.place(at)) };
    throw this.unknownName(scanner, at, name, left === undefined);
  }

  private unknownName(scanner: Scanner, at: number, name: string, onTheLeft: boolean): SourceError {
    if (scanner.sees('(')) {
      const hint = 'a rule is condition : action, as in true : fwd(1); put a comma between two actions';
      return scanner.error(
        at,
        `expected a ${onTheLeft ? 'condition' : 'number'}, but found the action ${name}`,
        hint,
      );
    }
    const hint = /^(avg|sum|min|max|count|vwap)$/i.test(name)
      ? 'an aggregate takes parentheses, as in avg(price) and count()'
      : hintForName(name, this.context.format, this.variables.names);
    if (!onTheLeft) {
      const message = `expected a number, but found ${quote(name)}, which is not a declared variable`;
      return scanner.error(at, message, hint.startsWith('the fields') ? undefined : hint);
    }
    const bare = scanner.match(/[:)]|(and|or)\b/iy) && hint.startsWith('the fields');
    const fix = bare ? 'each term names its field, as in stock == A or stock == B, or stock in (A, B)' : hint;
    return scanner.error(at, `unknown field ${quote(name)}`, fix);
  }

  private notACondition(scanner: Scanner): SourceError {
    const hint = seesConstant(scanner)
      ? 'the field goes on the left, as in price > 50'
      : 'a condition compares a field, as in stock == AAPL, or is true';
    return scanner.ended ? scanner.expected('a condition', hint) : scanner.unexpected('a condition', hint);
  }
}
