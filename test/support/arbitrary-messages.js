import fc from 'fast-check';
import { itch, message } from './messages.js';

// Rules and messages draw from the same few values, so that rules match and comparisons tie.
export const SYMBOLS = ['AAPL', 'MSFT', 'A', 'OR', 'TRUE', 'BRK.B', 'ABR-A', 'ABCDEFGH', 'ABCDEFGI'];
export const MPIDS = ['NSDQ', 'GSCO', 'IN'];
export const PRICES = [0, 1, 100_000, 500_000, 500_001, 502_500, 505_000, 1_000_000];
export const SHARES = [0, 1, 50, 100, 100, 200, 300];
export const REFS = [1n, 2n, 3n, 4n, 5n, 2n ** 32n + 1n, 2n ** 53n, 2n ** 53n + 1n, 2n ** 64n - 1n];
export const OPEN_NS = 34_200e9;
const HUGE_PRICES = [2_000_000_000, 2 ** 32 - 1];
const HUGE_SHARES = [2 ** 31, 2 ** 32 - 1];
const HUGE_CROSS_SHARES = [2n ** 32n, 2n ** 53n + 1n, 2n ** 64n - 1n];
const STEPS_NS = [0, 0, 1, 999, 1000, 1e3, 5e5, 5e5, 1e6, 1e6, 1e9, 5e9, 60e9];
const STEPS_BACK_NS = [-1, -1e6, -2e9];
const COMMON_TYPES = [...'AAAAAFFPPEECXXDDUUQRB'];
const ALL_TYPES = itch.messages.map(({ typeCode }) => String.fromCharCode(typeCode));
const UNKNOWN_TYPES = [...'Zz\x01\xff'];

/** One of `usual`, and now and then one of `rare`. */
export function mostly(usual, rare = []) {
  const pick = (values) => fc.integer({ min: 0, max: values.length - 1 }).map((index) => values[index]);
  if (rare.length === 0) return fc.noBias(pick(usual));
  return fc.noBias(fc.oneof({ arbitrary: pick(usual), weight: 9 }, { arbitrary: pick(rare), weight: 1 }));
}

function misshape(bytes, shape) {
  if (shape === 'long') return Buffer.concat([bytes, Buffer.from('extra')]);
  if (shape === 'short') return bytes.subarray(0, -1);
  if (shape === 'stub') return bytes.subarray(0, 1);
  if (shape === 'empty') return bytes.subarray(0, 0);
  if (UNKNOWN_TYPES.includes(shape)) bytes[0] = shape.charCodeAt(0);
  return bytes;
}

function buildStream(drafts, reusedRefs) {
  let timestamp = OPEN_NS - 1e6;
  let freshRef = 100n;
  const opened = [];
  const open = (wanted) => {
    const ref = reusedRefs || !opened.includes(wanted) ? wanted : freshRef++;
    opened.push(ref);
    return ref;
  };
  return drafts.map((draft) => {
    const { type, stock, recent } = draft;
    timestamp = Math.max(0, timestamp + draft.stepNs);
    const values = { ...draft, timestamp, code: 'O', locate: draft.locate ?? SYMBOLS.indexOf(stock) + 1 };
    values.order_ref = 'AF'.includes(type) ? open(draft.ref) : (opened.at(-recent) ?? draft.ref);
    if (type === 'U') values.new_order_ref = open(draft.ref);
    if (type === 'C') values.printable = draft.side === 'B' ? 'Y' : 'N';
    if (type === 'Q') values.shares = draft.crossShares ?? draft.shares;
    return misshape(message(type, values), draft.shape);
  });
}

/**
 * An array of ITCH messages, with no length prefixes. Locates are taught late, taught anew or 0; orders are executed,
 * replaced in chains and referred to after their end. Each of these, on unless turned off, adds an oddity:
 * `malformed` (short and long messages), `empty` (length 0, which a BinaryFILE can't hold), `unknownTypes`,
 * `timeGoesBack`, `hugeValues` (prices and shares at the top of their range), `reusedRefs` (of live orders too)
 * and `reusedLocates` (for another symbol).
 */
export function arbitraryMessages({
  minLength = 0,
  maxLength = 80,
  malformed = true,
  empty = malformed,
  unknownTypes = true,
  timeGoesBack = true,
  hugeValues = true,
  reusedRefs = true,
  reusedLocates = true,
} = {}) {
  const shapes = [
    ...(malformed ? ['long', 'long', 'short', 'stub'] : []),
    ...(empty ? ['empty'] : []),
    ...(unknownTypes ? UNKNOWN_TYPES : []),
  ];
  const draft = fc.record({
    type: mostly(COMMON_TYPES, ALL_TYPES),
    shape: mostly(['whole'], shapes),
    stock: mostly(['AAPL', 'AAPL', 'AAPL', 'MSFT', ...SYMBOLS], ['UNNAMED']),
    locate: mostly([undefined], reusedLocates ? [0, 1, 2, 3, 65_535] : [0]),
    stepNs: mostly(STEPS_NS, timeGoesBack ? STEPS_BACK_NS : []),
    side: mostly(['B', 'S']),
    mpid: mostly(MPIDS),
    price: mostly(PRICES, hugeValues ? HUGE_PRICES : []),
    shares: mostly(SHARES, hugeValues ? HUGE_SHARES : []),
    crossShares: mostly([undefined], hugeValues ? HUGE_CROSS_SHARES : []),
    ref: mostly(REFS),
    recent: mostly([1, 1, 2, 3, 5], [1000]),
  });
  return fc
    .array(draft, { minLength, maxLength, size: 'max' })
    .map((drafts) => buildStream(drafts, reusedRefs));
}

/** The properties of an `Origin`, with the addresses and ports that generated rules name. */
export function arbitraryOrigin() {
  return fc.record({
    inDatagram: mostly([true, true, false]),
    sourceAddress: mostly([0x0a000005, 0x0a010000, 0xc0a80001 | 0]),
    destinationAddress: mostly([0x0a000005, 0xef010101 | 0, 0xef010201 | 0]),
    sourcePort: mostly([0, 31_000, 65_535]),
    destinationPort: mostly([26_477, 31_000]),
    arrivalNs: fc.constant(0),
  });
}
