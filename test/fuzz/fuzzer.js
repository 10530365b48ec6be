// The one fuzzer. It damages good inputs, and holds a parser to this: it accepts or refuses clearly, soon, and in little memory.
import assert from 'node:assert/strict';
import fc from 'fast-check';
import { UserError } from '#source/common';
import { runs } from '../support/seed.js';
import { startWatchdog } from './watchdog.js';

const MAX_GROWTH_BYTES = 256 << 20;
const CHARACTERS = [...'()[]<>=!,;:.-+*/#$%?^&|"\'“_@{}09aZ \n\t\0\x1b\u200b∧←𝒜'];
const NUMBERS = [
  '0',
  '-1',
  '65',
  '65536',
  '4294967296',
  '99999999999999999999999',
  '1e999',
  '0x',
  '09:30',
  '5s',
  '1.5',
];
const NAMES = ['__proto__', 'constructor', 'toString', 'null', '""', '/*', '#define'];
const EDGES = ['00', '01', '7f', '80', 'ff', '0000', 'ffff', '00000000', 'ffffffff', '7fffffff', 'ffffff7f'];

const anywhere = fc.noBias(fc.nat());

/** `put` is a piece, or the place of one of the input's own. Long repeats find deep recursion. */
function editsOf(pieces, at, overwrites) {
  const edit = fc.record({
    at,
    put: fc.oneof({ weight: 3, arbitrary: pieces }, anywhere),
    times: fc.oneof({ weight: 40, arbitrary: fc.constantFrom(1, 1, 1, 0) }, fc.constantFrom(2, 9, 20_000)),
    cut: fc.oneof(
      { weight: overwrites, arbitrary: fc.constant('as much') },
      { weight: 10, arbitrary: fc.constantFrom(0, 0, 0, 1, 1, 1, 2, 6, 40, Infinity) },
    ),
  });
  return fc.array(edit, { minLength: 1, maxLength: 3 });
}

function editText(text, { at, put, times, cut }) {
  const tokens = text.match(/\w+|\s+|[^]/gu) ?? [];
  const piece = typeof put === 'number' ? (tokens[put % tokens.length] ?? '').slice(0, 40) : put;
  return tokens
    .toSpliced(at % (tokens.length + 1), cut === 'as much' ? 1 : cut, piece.repeat(times))
    .join('');
}

function editBytes(bytes, { at, put, times, cut }) {
  const start = at % (bytes.length + 1);
  const piece =
    typeof put === 'number' ? bytes.subarray(put % bytes.length).subarray(0, 1 + (put % 23)) : put;
  const added = Buffer.concat(Array(times).fill(piece));
  return Buffer.concat([
    bytes.subarray(0, start),
    added,
    bytes.subarray(start + (cut === 'as much' ? added.length : cut)),
  ]);
}

const oneOf = (samples) => (Array.isArray(samples) ? fc.constantFrom(...samples) : samples);

/** One of `samples`, a list or an arbitrary, with a few tokens dropped, repeated or replaced. `words` may be put in. */
export function damagedText(samples, words = []) {
  const edits = editsOf(fc.constantFrom(...CHARACTERS, ...NUMBERS, ...NAMES, ...words), anywhere, 3);
  return fc.tuple(oneOf(samples), edits).map(([text, all]) => all.reduce(editText, text));
}

/** The same for bytes. Most edits keep the length, and half of them fall near the start, where headers are. */
export function damagedBytes(samples) {
  const pieces = fc.oneof(
    fc.constantFrom(...EDGES.map((hex) => Buffer.from(hex, 'hex'))),
    fc.noBias(fc.nat(255)).map((byte) => Buffer.of(byte)),
  );
  const edits = editsOf(pieces, fc.oneof(fc.noBias(fc.nat(150)), anywhere), 30);
  return fc.tuple(oneOf(samples), edits).map(([bytes, all]) => all.reduce(editBytes, Buffer.from(bytes)));
}

/** What the user is told must not show the program's insides. */
export function assertClear(message) {
  assert.match(message, /^[^]{8,20000}$/);
  assert.doesNotMatch(message, /undefined|\[object|NaN|\n\s+at .*:\d+:\d+/);
}

function memoryInUse() {
  return [process.memoryUsage().arrayBuffers, process.resourceUsage().maxRSS * 1024];
}

/**
 * Gives `count` inputs to `parse`, which may check more. It refuses one by throwing a `UserError`, or by returning false.
 * Both outcomes must come about, or the inputs do not reach far enough.
 */
export async function fuzz(t, count, inputs, parse) {
  const watchdog = startWatchdog(t);
  const tally = { accepted: 0, refused: 0 };
  const isAccepted = async (input) => {
    try {
      return (await parse(input)) !== false;
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      assertClear(error.message);
      return false;
    }
  };
  const holds = async (input) => {
    watchdog.begin(input);
    const before = memoryInUse();
    tally[(await isAccepted(input)) ? 'accepted' : 'refused']++;
    for (const [index, bytes] of memoryInUse().entries())
      assert.ok(bytes - before[index] < MAX_GROWTH_BYTES, `it took ${bytes - before[index]} bytes`);
  };
  await fc.assert(fc.asyncProperty(inputs, holds), runs(count));
  t.diagnostic(`${tally.accepted} accepted, ${tally.refused} refused`);
  assert.ok(tally.accepted > 0 && tally.refused > 0);
}
