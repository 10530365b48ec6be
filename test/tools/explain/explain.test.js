import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import { lineOf } from '#source/common';
import { compile } from '#source/compiler';
import { explain, findMessage } from '#source/tools';
import { arbitraryMessages, OPEN_NS } from '../../support/arbitrary-messages.js';
import { arbitraryRules } from '../../support/arbitrary-rules.js';
import { runCli } from '../../support/cli.js';
import { temporaryFolder } from '../../support/environment.js';
import { message, rulesFrom, toBlocks } from '../../support/messages.js';
import { Reference } from '../../support/reference.js';
import { runs } from '../../support/seed.js';

const RULES = `port bids book
var seen
stock == AAPL and side == buy : fwd(bids)
stock == AAPL # the desk's own
  and price > avg(price, 3) : fwd(rich), seen <- inc()
stock == MSFT and price > 10 : fwd(other)
stock == MSFT and shares < 10 and side == S : fwd(other)
`;
const order = (values) =>
  message('A', { stock: 'AAPL', locate: 7, shares: 100, timestamp: OPEN_NS, ...values });
const MESSAGES = [
  order({ order_ref: 1, side: 'B', price: 100_000 }),
  order({ order_ref: 2, side: 'S', price: 100_000 }),
  order({ order_ref: 2n ** 63n + 1n, side: 'S', price: 200_000 }),
  message('D', { locate: 7, order_ref: 1 }),
  message('D', { locate: 8, order_ref: 2 }),
  order({ stock: '\x1b[2J\n' }),
  order({}).subarray(0, 20),
];

function explainWith(t, ...flags) {
  const cwd = temporaryFolder(t);
  writeFileSync(join(cwd, 'desk.rules'), RULES);
  writeFileSync(join(cwd, 'day.itch'), toBlocks(MESSAGES));
  return runCli(t, ['explain', 'desk.rules', '--in', 'day.itch', ...flags], { cwd });
}

test('--json gives the fields, state, rules, path and ports of one message', async (t) => {
  const { status, stdout } = await explainWith(t, '--message', 3, '--json');
  assert.equal(status, 0);
  const { fields, aggregates, variables, rules, paths, ports, decisions } = JSON.parse(stdout);
  assert.deepEqual([fields.price, fields.order_ref], ['20.0000', '9223372036854775809']);
  assert.deepEqual(aggregates, [
    { label: 'avg(price, 3)', file: 'desk.rules', line: 5, fed: true, value: '13.33333333…' },
  ]);
  assert.deepEqual(variables, [{ name: 'seen', before: '0', after: '1' }]);
  const text = 'stock == AAPL and price > avg(price, 3) : fwd(rich), seen <- inc()';
  assert.deepEqual(rules, [{ file: 'desk.rules', line: 4, text }]);
  assert.deepEqual([paths.at(-1).steps[0].value, paths.at(-1).action], ['AAPL', 'fwd(rich); seen <- add(1)']);
  assert.deepEqual(ports, ['rich']);
  assert.deepEqual(
    decisions.map(({ port, nearest }) => [port, ...nearest.map(({ because }) => because)]),
    [['bids', ['side is S']], ['rich'], ['other', ['stock is AAPL'], ['stock is AAPL', 'shares is 100']]],
  );
});

test('a book port is explained by the order, and a missing symbol by the locate', async (t) => {
  const [followed, stray] = await Promise.all(
    [4, 5].map((position) => explainWith(t, '--message', position)),
  );
  assert.match(
    followed.stdout,
    /^Message 4: order_delete, 19 bytes; its symbol is known from an earlier message/,
  );
  assert.match(followed.stdout, /Sent to\n {2}bids: a book port, and it holds the order/);
  assert.match(followed.stdout, /but the message does not feed avg\(price, 3\)/);
  assert.match(stray.stdout, /bids: a book port, and it does not hold the order/);
  assert.match(stray.stdout, /but no earlier message gave the stock of its locate/);
});

test('--port keeps to one port, and refuses one that the rules lack', async (t) => {
  const { stdout } = await explainWith(t, '--message', 3, '--port', 'bids');
  assert.match(stdout, /Not sent to\n {2}bids: .*\n.*desk\.rules:3 .*\n.*but side is S\n$/);
  const { status, stderr } = await explainWith(t, '--message', 3, '--port', 'bid');
  assert.deepEqual([status, stderr], [2, 'itchswitch: the rules have no port bid; did you mean bids?\n']);
});

test('a hostile symbol, a malformed message and the end of the file are each told plainly', async (t) => {
  const [hostile, short, past] = await Promise.all(
    [6, 7, 8].map((position) => explainWith(t, '--message', position)),
  );
  assert.match(hostile.stdout, /stock +\\x1b\[2J\\x0a/);
  assert.ok(!hostile.stdout.includes('\x1b'));
  assert.match(short.stdout, /shorter than its type/);
  assert.deepEqual([past.status, past.stderr], [1, 'itchswitch: there is no message 8: day.itch holds 7\n']);
});

test('the rules and ports that it names are those of the reference', async (t) => {
  const path = join(temporaryFolder(t), 'day.itch');
  const streams = arbitraryMessages({ minLength: 1, maxLength: 30, malformed: false, unknownTypes: false });
  await fc.assert(
    fc.asyncProperty(arbitraryRules({ stateful: true, book: true }), streams, async (text, messages) => {
      const ruleSet = rulesFrom(text);
      const { program } = compile(ruleSet);
      const reference = new Reference(ruleSet);
      const expected = messages.map((bytes) => reference.evaluate(bytes)).at(-1);
      writeFileSync(path, toBlocks([...messages, MESSAGES[0]]));
      const found = await findMessage(program, [path], messages.length, {});
      const { rules, ports } = explain(ruleSet, program, messages.length, found);
      assert.deepEqual(
        rules.map(({ line }) => line),
        expected.rules.map((index) => lineOf(ruleSet.rules[index])),
      );
      assert.deepEqual(
        ports,
        expected.ports.map((port) => ruleSet.ports[port].name),
      );
    }),
    runs(100),
  );
});
