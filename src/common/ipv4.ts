/** The addresses from `low` to `high`, both included, as unsigned integers. */
export interface AddressRange {
  readonly low: number;
  readonly high: number;
}

/** A dotted address as an unsigned integer, or undefined if `text` is not one. */
export function parseAddress(text: string): number | undefined {
  if (!/^((0|[1-9]\d{0,2})\.){3}(0|[1-9]\d{0,2})$/.test(text)) return undefined;
  const bytes = text.split('.').map(Number);
  return bytes.some((byte) => byte > 255) ? undefined : bytes.reduce((sum, byte) => sum * 256 + byte);
}

/** `10.0.0.0/8`, or a bare address. Bits past the prefix are ignored. */
export function parsePrefix(text: string): AddressRange | undefined {
  const [, dotted, length = '32'] = /^([\d.]+)(?:\/(\d{1,2}))?$/.exec(text) ?? [];
  const address = parseAddress(dotted ?? '');
  if (address === undefined || Number(length) > 32) return undefined;
  const size = 2 ** (32 - Number(length));
  const low = address - (address % size);
  return { low, high: low + size - 1 };
}

/** Takes the signed and the unsigned form alike. */
export function showAddress(address: number): string {
  return [24, 16, 8, 0].map((shift) => (address >>> shift) & 255).join('.');
}

export function isMulticast(address: number): boolean {
  return address >>> 28 === 14;
}

export function isLoopback(address: number): boolean {
  return address >>> 24 === 127;
}
