import { nearest } from '../../common/nearest.js';
import type { Field, Format } from '../../format/format.js';
import { findField } from '../../format/lookup.js';
import type { AggregateCall } from '../comparison-table.js';
import { pastLimit } from './context.js';
import { MAX_COUNT_WINDOW } from '../limits.js';
import {
  refuseComma,
  seesConstant,
  seesDuration,
  showDuration,
  takeConstant,
  takeDuration,
} from './numbers.js';
import type { Window } from '../rule-set.js';
import { quote, type Scanner } from './scanner.js';
import { hintForName } from './unknown-name.js';

const FUNCTIONS = ['avg', 'sum', 'min', 'max', 'count', 'vwap'] as const;
const DEFAULT_WINDOW: Window = { kind: 'count', messages: 100 };
const WINDOW_HINT = 'a window is a number of messages (100), a duration (5s) or tumbling 5s';

/** A field that can be added up. */
export function takeNumericField(scanner: Scanner, format: Format): Field {
  const { at } = scanner;
  if (!scanner.match(/[a-z_]/iy)) throw scanner.expected('a field');
  const name = scanner.takeWord();
  const field = findField(format, name);
  if (field === undefined)
    throw scanner.error(at, `unknown field ${quote(name)}`, hintForName(name, format, []));
  if (field.kind === 'number' || field.kind === 'time') return field;
  throw scanner.error(
    at,
    `a number is needed here, and ${field.name} is ${field.kind === 'text' ? 'text' : 'an address'}`,
  );
}

function takeWindow(scanner: Scanner): Window {
  if (scanner.takeKeyword('tumbling')) return { kind: 'tumbling', durationNs: takeDuration(scanner) };
  if (!seesConstant(scanner)) throw scanner.expected('a window', WINDOW_HINT);
  if (seesDuration(scanner)) return { kind: 'sliding', durationNs: takeDuration(scanner) };
  refuseComma(scanner, scanner.at);
  const { units, scale, notation, offset, text } = takeConstant(scanner);
  if (scale > 0 || units < 1n || notation !== 'plain')
    throw scanner.error(offset, `${text} is not a window`, WINDOW_HINT);
  if (units > MAX_COUNT_WINDOW)
    throw pastLimit(scanner.place(offset), MAX_COUNT_WINDOW, 'messages in a window');
  return { kind: 'count', messages: Number(units) };
}

/** The field after `by`. */
function takeGrouping(scanner: Scanner, format: Format): Field {
  if (format.symbolField === undefined) {
    throw scanner.error(scanner.at, `the format ${format.name} has no symbol field to group by`);
  }
  const symbol = format.fields[format.symbolField];
  if (findField(format, scanner.peekWord())?.id !== symbol.id) {
    throw scanner.expected(`"${symbol.name}"`, `aggregates are grouped only by ${symbol.name}`);
  }
  scanner.takeWord();
  return symbol;
}

function showWindow(window: Window): string {
  if (window.kind === 'count') return String(window.messages);
  return `${window.kind === 'tumbling' ? 'tumbling ' : ''}${showDuration(window.durationNs)}`;
}

/** `(field, window, by stock)`, after the function's name, which starts at `offset`. */
export function takeAggregate(scanner: Scanner, format: Format, name: string, offset: number): AggregateCall {
  const kind = FUNCTIONS.find((known) => known === name.toLowerCase());
  if (kind === undefined) {
    const guess = /^(average|mean)$/i.test(name) ? 'avg' : nearest(name, FUNCTIONS);
    const hint = guess === undefined ? `use ${FUNCTIONS.join(', ')}` : `did you mean ${guess}?`;
    throw scanner.error(offset, `unknown aggregate ${quote(name)}`, hint);
  }
  const implied = (fieldName: string): number => {
    const field = findField(format, fieldName);
    if (field?.kind === 'number') return field.id;
    throw scanner.error(offset, `vwap needs a number field named ${fieldName}, which ${format.name} lacks`);
  };
  scanner.expect('(');
  const isOfFills = kind === 'vwap' && scanner.takeKeyword('fill');
  const prefix = isOfFills ? 'fill.' : '';
  const argument = kind === 'count' || kind === 'vwap' ? undefined : takeNumericField(scanner, format);
  if (argument === undefined && !isOfFills && findField(format, scanner.peekWord())) {
    throw scanner.error(
      scanner.at,
      `${kind} takes no field`,
      `write ${kind}(), or with a window ${kind}(5s)${kind === 'vwap' ? '; vwap(fill, 5s) is that of trades' : ''}`,
    );
  }
  let window: Window | undefined;
  let grouping: Field | undefined;
  for (let first = argument === undefined && !isOfFills; !scanner.take(')'); first = false) {
    const separated = first || scanner.take(',');
    if (grouping === undefined && scanner.takeKeyword('by')) grouping = takeGrouping(scanner, format);
    else if (separated && window === undefined) window = takeWindow(scanner);
    else throw scanner.expected('")"', 'an aggregate takes one window, as in avg(price, 20, by stock)');
  }
  window ??= DEFAULT_WINDOW;
  const parts = [isOfFills ? 'fill' : argument?.name, showWindow(window), grouping && `by ${grouping.name}`];
  return {
    label: `${kind}(${parts.filter((part) => part !== undefined).join(', ')})`,
    function: kind,
    field: kind === 'vwap' ? implied(`${prefix}price`) : argument?.id,
    weightField: kind === 'vwap' ? implied(`${prefix}shares`) : undefined,
    window,
    bySymbol: grouping !== undefined,
    place: scanner.place(offset),
  };
}
