import { showDecimal } from '../../format/show-value.js';
import { MAX_DURATION_NS, MAX_DIGITS } from '../limits.js';
import { isWordCode, quote, type Scanner } from './scanner.js';

/** `units / 10^scale`, with no needless decimal place. */
export interface Decimal {
  readonly units: bigint;
  readonly scale: number;
}

export interface Constant extends Decimal {
  readonly notation: 'plain' | 'dollars' | 'time';
  readonly offset: number;
  readonly text: string;
}

const CONSTANT_START = /[-+−$]{0,2}\.?\d/y;
// A colon belongs to a time only if a digit follows, which no action starts with.
const CONSTANT = /([-+−$]{0,2})([\w.]+(?::\d[\w.]*){0,3})/y;
const DECIMAL = /^(?=\.?\d)(\d+(?:_\d+)*)?(?:\.(\d+(?:_\d+)*))?$/;
const TIME = /^(\d\d?):([0-5]\d)(?::([0-5]\d)(?:\.(\d+))?)?$/;
const DURATION = /([\d_.]+)[ \t\u00a0]*([a-zµμ]*)/iy;
const UNIT_NS = new Map([
  ['min', 60e9],
  ['s', 1e9],
  ['ms', 1e6],
  ['us', 1e3],
  ['µs', 1e3],
  ['μs', 1e3],
  ['ns', 1],
]);
const POWERS_OF_TEN = Array.from({ length: 16 }, (_, power) => Number(`1e${power}`));
const DOLLAR = 0x24;
const COMMA = 0x2c;
const DOT = 0x2e;
const COLON = 0x3a;

export function tenTo(power: number): bigint {
  return 10n ** BigInt(power);
}

function decimal(units: bigint, scale: number): Decimal {
  return scale > 0 && units % 10n === 0n ? decimal(units / 10n, scale - 1) : { units, scale };
}

function parseDecimal(text: string): Decimal | undefined {
  const parts = DECIMAL.exec(text);
  if (parts === null) return undefined;
  const [whole, fraction] = [parts[1], parts[2]].map((digits = '') => digits.replaceAll('_', ''));
  return decimal(BigInt(whole + fraction), fraction.length);
}

function parseTime(text: string): Decimal | undefined {
  const parts = TIME.exec(text);
  if (parts === null) return undefined;
  const [, hours, minutes, seconds = '0', fraction = ''] = parts;
  const whole = Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds);
  return whole > 24 * 3600 ? undefined : decimal(BigInt(whole + fraction) * tenTo(9), fraction.length);
}

function isDigit(code: number): boolean {
  return code >= 0x30 && code <= 0x39;
}

/**
 * The common case, without BigInt: takes plain digits that are a whole, safe number of 10^-scale units.
 * For anything else it returns -1 and stays put.
 */
export function takePlainNumber(scanner: Scanner, scale: number): number {
  let units = 0;
  let places = -1;
  let end = scanner.code === DOLLAR && scale > 0 ? scanner.at + 1 : scanner.at;
  let code = scanner.codeAt(end);
  if (!isDigit(code)) return -1;
  for (; isDigit(code) || (code === DOT && places < 0); code = scanner.codeAt(++end)) {
    if (code !== DOT) units = units * 10 + code - 0x30;
    if (code === DOT || places >= 0) places++;
  }
  if (places === 0 || places > scale || scale >= POWERS_OF_TEN.length) return -1;
  if (isWordCode(code) || end - scanner.at > MAX_DIGITS) return -1;
  if ((code === COLON || code === COMMA) && isDigit(scanner.codeAt(end + 1))) return -1;
  units *= POWERS_OF_TEN[scale - Math.max(places, 0)];
  if (units > Number.MAX_SAFE_INTEGER) return -1;
  scanner.moveTo(end);
  return units;
}

export function seesConstant(scanner: Scanner): boolean {
  return scanner.match(CONSTANT_START) !== null;
}

function spellingHint(text: string): string {
  if (text.includes(':')) return 'write a time of day as 09:30, 09:30:00 or 09:30:00.25';
  const [, digits, suffix] = /^([\d.]+)(k|m|e\d\d?)$/i.exec(text) ?? [];
  const value = Number(`${digits}${{ k: 'e3', m: 'e6' }[suffix?.toLowerCase()] ?? suffix}`);
  return Number.isSafeInteger(value) ? `write ${value}` : 'write a number as 50, 50.25 or 10_000';
}

/** Refuses `1,000` and `50,25`, where a comma can't be part of a list. */
export function refuseComma(scanner: Scanner, offset: number): void {
  const text = scanner.match(/[-+$]{0,2}[\d.]{1,40},\d[\d,.]{0,40}/y, offset)?.[0];
  if (text === undefined) return;
  const thousands = /^[-+$]*[1-9]\d{0,2}(,\d{3})+(\.\d+)?$/.test(text);
  const spelling = thousands ? text.replaceAll(',', '_') : text.replaceAll('.', '_').replace(',', '.');
  const hint = thousands ? `write ${text.replaceAll(',', '')} or ${spelling}` : `write ${spelling}`;
  throw scanner.error(offset, `a number cannot hold a comma: ${text}`, hint);
}

export function takeConstant(scanner: Scanner): Constant {
  const offset = scanner.at;
  const [text, prefix, body] = (seesConstant(scanner) && scanner.match(CONSTANT)) || [];
  if (text === undefined) throw scanner.expected('a number');
  if (body.length > 2 * MAX_DIGITS || body.replace(/\D/g, '').length > MAX_DIGITS) {
    throw scanner.error(offset, `a number has at most ${MAX_DIGITS} digits`);
  }
  const isTime = body.includes(':');
  const value = /^0x[\da-f]+$/i.test(body)
    ? decimal(BigInt(body), 0)
    : (isTime ? parseTime : parseDecimal)(body);
  if (value === undefined || !(isTime ? /^$/ : /^([-+−]?\$?|\$[-+−])$/).test(prefix)) {
    throw scanner.error(offset, `${quote(text)} is not a ${isTime ? 'time' : 'number'}`, spellingHint(body));
  }
  scanner.moveTo(offset + text.length);
  return {
    units: /[-−]/.test(prefix) ? -value.units : value.units,
    scale: value.scale,
    notation: isTime ? 'time' : prefix.includes('$') ? 'dollars' : 'plain',
    offset,
    text,
  };
}

export function showNumber({ units, scale }: Decimal): string {
  return showDecimal(units, scale);
}

/** Whether a unit follows the number at the cursor. */
export function seesDuration(scanner: Scanner): boolean {
  const unit = scanner.match(DURATION)?.[2] ?? '';
  return unit !== '' && unit.toLowerCase() !== 'by';
}

/** In nanoseconds. */
export function takeDuration(scanner: Scanner): number {
  const offset = scanner.at;
  const hint = 'write a duration as 100ms or 5s; the units are ns, us, ms, s and min';
  const [text, digits, unit] = scanner.match(DURATION) ?? [];
  if (text === undefined) throw scanner.expected('a duration', hint);
  const amount = digits.length > MAX_DIGITS ? undefined : parseDecimal(digits);
  const unitNs = UNIT_NS.get(unit.toLowerCase());
  if (amount === undefined || unitNs === undefined || isWordCode(scanner.codeAt(offset + text.length))) {
    throw scanner.error(offset, `${quote(text.trimEnd())} is not a duration`, hint);
  }
  const { units, scale } = decimal(amount.units * BigInt(unitNs), amount.scale);
  if (scale > 0 || units === 0n || units > MAX_DURATION_NS) {
    const range = `from 1ns to ${showDuration(MAX_DURATION_NS)}`;
    throw scanner.error(offset, `a duration is a whole number of nanoseconds, ${range}`);
  }
  scanner.moveTo(offset + text.length);
  return Number(units);
}

export function showDuration(durationNs: number): string {
  const [unit, unitNs] = [...UNIT_NS].find(([, size]) => durationNs % size === 0) ?? ['ns', 1];
  return `${durationNs / unitNs}${unit}`;
}
