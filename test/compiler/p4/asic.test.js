import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import { loadFormat, readValue } from '#source/format';
import { arbitraryMessages } from '../../support/arbitrary-messages.js';
import { itch, message } from '../../support/messages.js';
import { referenceFilter } from '../../support/reference.js';
import { runs } from '../../support/seed.js';
import { asicRules, imageMaker, paperRules } from './images.js';
import { ORIGIN } from './interpreter.js';

function fieldOf(bytes, name) {
  const span = itch.fields
    .find((field) => field.name === name)
    .spans.find((each) => each.typeCode === bytes[0]);
  return span && BigInt(readValue(new DataView(bytes.buffer, bytes.byteOffset), 0, span));
}

/** A model of filter.p4 for a feed in order, with one message a packet. It knows the rules only by their entries. */
function passing({ commands }, messages) {
  const entries = commands.flatMap((command) => {
    const [, table, keys, args] = /^table_add \w+\.(\w+) \S+ (.*) => (.*)/.exec(command) ?? [];
    return table ? [[`${table} ${keys}`, args.split(' ').map(BigInt)]] : [];
  });
  const tables = new Map(entries);
  const directory = new Map();
  return messages.filter((bytes) => {
    const type = tables.get(`types ${bytes[0]} ${bytes.length} ${bytes.length + 30}`);
    if (type === undefined) return true;
    const [typeClass, source, ...otherSymbols] = type;
    const [locate, own, price = 0n] = ['locate', 'stock', 'price'].map((name) => fieldOf(bytes, name));
    const listed = directory.get(locate);
    if (source === 2n) directory.set(locate, own);
    if (source !== 1n && (locate === 0n || listed === undefined || (source === 2n && listed !== own)))
      return true;
    const halves = `${(listed ?? 0n) >> 32n} ${BigInt.asUintN(32, listed ?? 0n)}`;
    const [outside, low, high] = tables.get(`symbols ${typeClass} ${halves}`) ?? otherSymbols;
    return (price < low || price > high) === (outside === 1n);
  });
}

test('what the entries let pass gives every port the bytes that the whole feed would', (t) => {
  const makeImage = imageMaker(t, { profile: 'asic' });
  let dropped = 0;
  const check = (text, messages, compileOptions) => {
    const image = makeImage(text, { compileOptions });
    const passed = passing(image, messages);
    dropped += messages.length - passed.length;
    const portsOf = (some) => referenceFilter(image.ruleSet, some, ORIGIN).ports;
    assert.deepEqual(portsOf(passed), portsOf(messages));
  };
  const options = fc.constantFrom({}, { diagramWork: 0 }, { conditionWork: 0 });
  const messages = arbitraryMessages({ minLength: 60, reusedLocates: false, reusedRefs: false });
  fc.assert(fc.property(asicRules(), messages, options, check), { ...runs(120), endOnFailure: true });
  assert.ok(dropped > 500, `only ${dropped} were dropped`);
});

test('rules on symbol and price let nothing else pass', (t) => {
  const image = imageMaker(t, { profile: 'asic' })(`
    stock == AAPL and price > 50 : fwd(1)
    stock == AAPL and price > 60 and shares > 100 : fwd(2)
    stock == MSFT and (price < 10 or price > 400000) : fwd(1)
    stock == OR : fwd(3)`);
  const stocks = ['AAPL', 'MSFT', 'OR', 'IBM'];
  const at = (type, stock, price) => message(type, { stock, price, locate: stocks.indexOf(stock) + 1 });
  const directory = stocks.map((stock) => at('R', stock));
  const wanted = [
    at('A', 'AAPL', 500_001),
    at('U', 'AAPL', 2 ** 32 - 1),
    at('P', 'MSFT', 99_999),
    at('A', 'MSFT', 4_000_000_001),
    at('D', 'OR'),
  ];
  const unwanted = [
    at('A', 'AAPL', 500_000),
    at('D', 'AAPL'),
    at('A', 'MSFT', 100_000),
    at('A', 'IBM', 500_001),
    message('S'),
  ];
  assert.deepEqual(passing(image, [...directory, ...unwanted, ...wanted]), [...directory, ...wanted]);

  const byFullName = imageMaker(t, { profile: 'asic' })(
    'add_order.stock == AAPL and add_order.price > 50 : fwd(1)',
  );
  assert.deepEqual(passing(byFullName, [...directory, ...unwanted, ...wanted]), [...directory, wanted[0]]);
});

test("the paper's 100,000 rules fit the budget, and the report says when nothing can be dropped", (t) => {
  const makeImage = imageMaker(t, { profile: 'asic' });
  const { resources } = makeImage(paperRules());
  assert.equal(resources.entries.exact, 100 + itch.messages.length + 2);
  for (const [name, limit] of Object.entries(resources.budget)) assert.ok(resources[name] <= limit, name);
  assert.equal(resources.forwardsAll, false);
  assert.equal(makeImage('stock == A and count(1s) > 5 : fwd(1)').resources.forwardsAll, true);
});

test('the program has nothing that an ASIC lacks', (t) => {
  const { folder } = imageMaker(t, { profile: 'asic' })('');
  const program = readFileSync(join(folder, 'switch.p4'), 'utf8').replace(/\/\/.*/g, '');
  assert.doesNotMatch(program, /resubmit|recirculate|clone|: range|\.next\b/);
  const widths = program.slice(program.indexOf('control SwitchIngress')).match(/(?<=bit<)\d+/g);
  assert.equal(Math.max(...widths), 32);
});

test('a change stops the filter first, and starts it again last', (t) => {
  const makeImage = imageMaker(t, { profile: 'asic' });
  const first = makeImage('stock in (A, B) : fwd(1)');
  const { scripts } = makeImage('stock in (B, C) : fwd(1)', { since: first });
  assert.deepEqual(
    scripts.map((script) => script.split(' ', 2).join(' ')),
    [
      'modify SwitchIngress.feed',
      'delete SwitchIngress.symbols',
      'add SwitchIngress.symbols',
      'modify SwitchIngress.feed',
    ].map((text) => `table_${text}`),
  );
  assert.match(scripts[0], /\.renumber /);
  assert.match(scripts[3], /\.filter /);
  assert.deepEqual(makeImage('stock in (B, A) : fwd(2)', { since: first }).commands, []);
});

test('too many symbols, and a format with no numbering, are refused', (t) => {
  const tight = imageMaker(t, { profile: 'asic', capacities: { entries: 2 } });
  assert.throws(() => tight('stock in (A, B, C) : fwd(1)'), /symbols needs 3 entries/);
  assert.throws(() => imageMaker(t, { profile: 'asic', format: loadFormat('telemetry') })(''), /MoldUDP64/);
});
