import assert from 'node:assert/strict';
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import { tcamRows } from '#source/compiler';
import { arbitraryMessages, mostly, SHARES, SYMBOLS } from '../../support/arbitrary-messages.js';
import { projectRoot } from '../../support/environment.js';
import { itch, message } from '../../support/messages.js';
import { imageMaker, sharedThresholds, supportedRules } from './images.js';
import { Interpreter, referencePorts, tablePorts } from './interpreter.js';
import { runs, seed } from '../../support/seed.js';

const ROOMY = { symbols: 64 };

function loaded({ commands }, stages) {
  const interpreter = new Interpreter(itch, stages);
  for (const command of commands) interpreter.run(command);
  return interpreter;
}

/** After every single write, each message must go wholly by the old rules or wholly by the new. */
function applyWatching(interpreter, before, after, messages) {
  const [oldPorts, newPorts] = [before, after].map((image) => referencePorts(image, messages));
  for (const command of after.commands) {
    interpreter.run(command);
    tablePorts(interpreter, messages).forEach((ports, at) => {
      assert.ok([oldPorts[at], newPorts[at]].map(String).includes(String(ports)), `after ${command}`);
    });
  }
  assert.deepEqual(tablePorts(interpreter, messages), newPorts);
  assert.equal(interpreter.entryCount, after.resources.entries.exact + after.resources.entries.range);
}

for (const stateful of [false, true]) {
  test(`the entries of random ${stateful ? 'stateful' : 'stateless'} rules match as the reference does`, (t) => {
    const makers = new Map(
      [1, 4].map((stages) => [stages, imageMaker(t, { capacities: { ...ROOMY, stages } })]),
    );
    const check = (text, messages, stages, split) => {
      const image = makers.get(stages)(text, { compileOptions: split ? { diagramWork: 0 } : undefined });
      const interpreter = loaded(image, stages);
      assert.deepEqual(tablePorts(interpreter, messages), referencePorts(image, messages));
      assert.ok((interpreter.mostPasses ?? 0) <= image.resources.passes);
    };
    const inputs = [
      supportedRules(stateful),
      arbitraryMessages({ maxLength: 50 }),
      mostly([1, 4]),
      fc.boolean(),
    ];
    fc.assert(fc.property(...inputs, check), runs(80));
  });
}

test('so do those of a condition that is linearised, and reads a field more than once', (t) => {
  const choice = (_, at) =>
    `(locate != ${at % 5} and timestamp > ${at} or shares != ${SHARES[at % SHARES.length]} and price > ${at} or type == ${'ADP'[at % 3]})`;
  const text = `${Array.from({ length: 12 }, choice).join(' and ')} : fwd(1)`;
  const image = imageMaker(t)(text, { compileOptions: { conditionWork: 0 } });
  const fields = image.program.tests.map(({ field }) => field);
  assert.ok(new Set(fields).size < fields.length, 'nothing was linearised');
  const [messages] = fc.sample(arbitraryMessages({ minLength: 300, maxLength: 300 }), runs(1));
  const expected = referencePorts(image, messages);
  assert.equal(new Set(expected.map(String)).size, 2);
  assert.deepEqual(tablePorts(loaded(image), messages), expected);
});

test('a chain of changes to stateful rules ends as the last rules would', (t) => {
  const makeImage = imageMaker(t, { capacities: ROOMY });
  const cases = fc.sample(fc.tuple(supportedRules(true), arbitraryMessages({ minLength: 30 })), runs(25));
  let image = makeImage('');
  const interpreter = loaded(image);
  for (const [text, messages] of cases) {
    image = makeImage(text, { since: image });
    for (const command of image.commands) interpreter.run(command);
    assert.deepEqual(tablePorts(interpreter, messages), referencePorts(image, messages), text);
  }
});

test('no message is matched by half of each rule set while small changes are applied', (t) => {
  const makeImage = imageMaker(t);
  const symbols = SYMBOLS.slice(0, 3);
  const rule = fc
    .tuple(
      mostly(symbols),
      mostly(['>', '<', '==']),
      mostly(SHARES),
      mostly(['', '', ' and side == B']),
      mostly([1, 2, 3]),
    )
    .map(
      ([symbol, operator, shares, more, port]) =>
        `stock == ${symbol} and shares ${operator} ${shares}${more} : fwd(${port})`,
    );
  const messages = symbols.flatMap((stock) =>
    [0, 50, 100, 150, 300, 301].flatMap((shares) =>
      ['B', 'S'].map((side) => message('A', { stock, shares, side })),
    ),
  );
  const rules = fc.sample(rule, { seed, numRuns: 50 });
  const window = (start) => rules.slice(start, start + 8).join('\n');
  let image = makeImage(window(0));
  const interpreter = loaded(image);
  let editedInPlace = 0;
  for (let start = 1; start < 40; start++) {
    // Now and then a rule for every symbol changes all states, and the number of diagrams too.
    const text = start % 10 ? window(start) : `${window(start)}\nside == S : fwd(4)`;
    const next = makeImage(text, {
      since: image,
      compileOptions: start % 20 ? undefined : { diagramWork: 0 },
    });
    applyWatching(interpreter, image, next, messages);
    if (!next.commands.some((command) => command.includes('.feed '))) editedInPlace++;
    image = next;
  }
  assert.ok(editedInPlace > 10 && editedInPlace < 39, `${editedInPlace} edited in place`);
});

test('a small change to a long list is a few writes, and no change is none', (t) => {
  const makeImage = imageMaker(t);
  const text = Array.from(
    { length: 2000 },
    (_, n) => `stock == S${n} and price > ${n + 1} : fwd(${1 + (n % 9)})\n`,
  ).join('');
  const first = makeImage(text);
  assert.deepEqual(makeImage(text, { since: first }).commands, []);
  const longer = makeImage(`${text}stock == NEW : fwd(1)`, { since: first });
  assert.deepEqual(longer.resources.writes, { insert: 1, modify: 0, delete: 0 });
  const moved = makeImage(text.replace('S7 and price > 8', 'S7 and price > 8.5'), { since: longer });
  assert.ok(moved.commands.length <= 6, moved.commands.join('\n'));
});

test('the program depends on the format and the capacities, and not on the rules', (t) => {
  const programOf = (text, capacities) =>
    readFileSync(join(imageMaker(t, { capacities })(text).folder, 'switch.p4'), 'utf8');
  assert.equal(
    programOf(''),
    programOf('var v\nmpid == GSCO and avg(price, by stock) > 5 : fwd(a); v <- inc()'),
  );
  assert.notEqual(programOf(''), programOf('', { stages: 5 }));
});

test('single values match exactly, and shared ranges by narrow codes', (t) => {
  const makeImage = imageMaker(t);
  const exact = makeImage('stock in (AAPL, MSFT) and type in (A, B, C) and shares != 100 : fwd(1)').resources;
  assert.deepEqual([exact.entries.range, exact.tcamRows], [0, 0]);
  const rowsOfOne = makeImage(sharedThresholds(SYMBOLS.slice(0, 1))).resources.tcamRows;
  assert.equal(rowsOfOne, tcamRows(50n, 100n));
  const coded = makeImage(sharedThresholds(SYMBOLS));
  assert.ok(coded.resources.tcamRows < (SYMBOLS.length * rowsOfOne) / 2);
  const messages = SYMBOLS.flatMap((stock) =>
    [49, 50, 100, 101, 200, 201].map((shares) => message('A', { stock, shares })),
  );
  assert.deepEqual(tablePorts(loaded(coded), messages), referencePorts(coded, messages));
});

test('a range costs the fewest prefixes that cover it', () => {
  const prefixes = (low, high, start, size) => {
    if (high < start || low >= start + size) return 0;
    if (low <= start && high >= start + size - 1) return 1;
    return prefixes(low, high, start, size / 2) + prefixes(low, high, start + size / 2, size / 2);
  };
  for (let low = 0; low < 64; low++) {
    for (let high = low; high < 64; high++)
      assert.equal(tcamRows(BigInt(low), BigInt(high)), prefixes(low, high, 0, 64));
  }
  assert.equal(tcamRows(1n, 2n ** 64n - 2n), 126);
});

test('an image stored with manifest version 1 can still be changed', (t) => {
  const makeImage = imageMaker(t);
  const stored = join(projectRoot, 'test/compiler/p4/version-1');
  const { folder } = makeImage('');
  cpSync(stored, folder, { recursive: true });
  const text = readFileSync(join(stored, 'stored.rules'), 'utf8');
  assert.deepEqual(makeImage(text, { since: { folder } }).commands, []);

  const interpreter = loaded({
    commands: readFileSync(join(stored, 'entries.txt'), 'utf8').trimEnd().split('\n'),
  });
  const changed = makeImage(`${text.replace('MSFT', 'OR')}shares < 60 : fwd(odd)`, { since: { folder } });
  for (const command of changed.commands) interpreter.run(command);
  const [messages] = fc.sample(arbitraryMessages({ minLength: 200, maxLength: 200 }), runs(1));
  assert.deepEqual(tablePorts(interpreter, messages), referencePorts(changed, messages));
});
