import { showAddress } from '../common/ipv4.js';
import type { Member } from './format.js';
import { valueToText, type WireValue } from './wire-value.js';

/** `value / 10^scale`, with every decimal place. */
export function showDecimal(value: WireValue, scale: number): string {
  if (scale === 0) return String(value);
  if (value < 0) return `-${showDecimal(-value, scale)}`;
  const digits = String(value).padStart(scale + 1, '0');
  return `${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
}

/** `09:30:00.250000000` */
export function showTime(nanoseconds: WireValue): string {
  const [whole, fraction] = showDecimal(nanoseconds, 9).split('.');
  const seconds = Number(whole);
  const parts = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60, seconds % 60];
  return `${parts.map((part) => String(part).padStart(2, '0')).join(':')}.${fraction}`;
}

/** A value of a field or member as people write it. Text comes back as it is, so escape it for where it goes. */
export function showValue(shape: Pick<Member, 'kind' | 'scale' | 'bitWidth'>, value: WireValue): string {
  switch (shape.kind) {
    case 'number':
      return showDecimal(value, shape.scale);
    case 'time':
      return showTime(value);
    case 'address':
      return showAddress(Number(value));
    case 'text':
      return valueToText(value, shape.bitWidth);
  }
}
