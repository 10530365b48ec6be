// On the hot path a value of up to 64 bits is two signed 32-bit halves, which V8 never allocates for.
import { wireValue, type WireValue } from '../format/wire-value.js';

/** Exact below 2^53, and correctly rounded above. */
export function nearestDouble(high: number, low: number): number {
  return (high >>> 0) * 2 ** 32 + (low >>> 0);
}

/** Unsigned. */
export function isBelow(high: number, low: number, otherHigh: number, otherLow: number): boolean {
  return high === otherHigh ? low >>> 0 < otherLow >>> 0 : high >>> 0 < otherHigh >>> 0;
}

/** Every bit of the input reaches both the top and the bottom bits of the hash. */
export function hashHalves(high: number, low: number): number {
  let hash = Math.imul(high, 0x9e3779b1);
  hash = Math.imul(hash ^ (hash >>> 15) ^ low, 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 15), 0xc2b2ae35);
  return hash ^ (hash >>> 16);
}

export function highHalf(value: WireValue): number {
  return (typeof value === 'number' ? value / 2 ** 32 : Number(value >> 32n)) | 0;
}

export function lowHalf(value: WireValue): number {
  return (typeof value === 'number' ? value : Number(value & 0xffffffffn)) | 0;
}

export function joinHalves(high: number, low: number): WireValue {
  return wireValue((BigInt(high >>> 0) << 32n) | BigInt(low >>> 0));
}
