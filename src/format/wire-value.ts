import type { Span } from './format.js';

/**
 * A field's bits as an unsigned integer; text is its space-filled bytes, big-endian. It is a number whenever it is a
 * safe integer and a bigint only above that, so `===`, `<` and `Map` all work on it.
 */
export type WireValue = number | bigint;

export function wireValue(value: bigint): WireValue {
  return value <= Number.MAX_SAFE_INTEGER ? Number(value) : value;
}

export function largestValue(bitWidth: number): WireValue {
  return wireValue((1n << BigInt(bitWidth)) - 1n);
}

/** `text` must be Latin-1 and must fit. */
export function textToValue(text: string, bitWidth: number): WireValue {
  return wireValue(BigInt(`0x${Buffer.from(text.padEnd(bitWidth / 8), 'latin1').toString('hex')}`));
}

export function valueToText(value: WireValue, bitWidth: number): string {
  const hex = value.toString(16).padStart(bitWidth / 4, '0');
  return Buffer.from(hex, 'hex').toString('latin1').replace(/ +$/, '');
}

/** Reads a span of the message at `start`. It allocates, so it is not for the hot path. */
export function readValue(view: DataView, start: number, { bitOffset, bitWidth }: Span): WireValue {
  const first = start + (bitOffset >> 3);
  const end = start + ((bitOffset + bitWidth + 7) >> 3);
  const spareBits = -(bitOffset + bitWidth) & 7;
  if (end - first <= 6) {
    let bits = 0;
    for (let at = first; at < end; at++) bits = bits * 256 + view.getUint8(at);
    return Math.floor(bits / 2 ** spareBits) % 2 ** bitWidth;
  }
  let bits = 0n;
  for (let at = first; at < end; at++) bits = (bits << 8n) | BigInt(view.getUint8(at));
  return wireValue(BigInt.asUintN(bitWidth, bits >> BigInt(spareBits)));
}

/** `readValue`, but quick for whole bytes below 2^53. Gives -1 for a value above that. */
export function readNumber(view: DataView, start: number, span: Span): number {
  const at = start + (span.bitOffset >> 3);
  if ((span.bitOffset & 7) === 0) {
    if (span.bitWidth === 16) return view.getUint16(at);
    if (span.bitWidth === 32) return view.getUint32(at);
    if (span.bitWidth === 48) return view.getUint16(at) * 2 ** 32 + view.getUint32(at + 2);
    if (span.bitWidth === 64 && view.getUint32(at) < 2 ** 21)
      return view.getUint32(at) * 2 ** 32 + view.getUint32(at + 4);
  }
  const value = readValue(view, start, span);
  return typeof value === 'number' ? value : -1;
}
