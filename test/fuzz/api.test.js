import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { encode } from '#source/control';
import { expectStatus, openSink, order, startControlled } from '../control/support.js';
import { damagedBytes, fuzz } from './fuzzer.js';

const TYPES = { json: 'application/json', protobuf: 'application/x-protobuf', text: 'text/plain' };

// The rules declare no URL, and a few changed bytes cannot make one, so nothing here can be aimed anywhere.
const RULES =
  'var n tumbling 1s\nstock in (AAPL, "A-B") and price > 1.5 * avg(price, 5s, by stock) : n <- add(shares)\n';

const sampleIn = (encoding) =>
  encoding === 'text' ? Buffer.from(RULES) : encode('RuleText', { text: RULES }, encoding);
const bodyIn = (encoding) =>
  fc.oneof(
    {
      weight: 4,
      arbitrary: damagedBytes([sampleIn(encoding)]),
    },
    fc.constant(sampleIn(encoding)),
    fc.uint8Array({ maxLength: 200 }),
    fc.oneof(
      fc.json(),
      fc.jsonValue().map((text) => JSON.stringify({ text })),
    ),
    fc.constantFrom('[', '{"text":', '\x0b', '(', '\x13').map((opening) => opening.repeat(50_000)),
  );
const request = fc.constantFrom(...Object.keys(TYPES)).chain((encoding) =>
  fc.record({
    type: fc.constant(TYPES[encoding]),
    body: bodyIn(encoding),
    name: fc.oneof(
      { weight: 8, arbitrary: fc.constant('fuzz') },
      fc.string({ unit: 'binary' }).map(encodeURIComponent),
    ),
    action: fc.constantFrom(['PUT', ''], ['POST', ':check']),
  }),
);

test("the control API's names and bodies, after which the switch goes on", async (t) => {
  const sink = await openSink(t);
  const { alpha, feed } = await startControlled(t, { rules: `port house = ${sink.url}\ntrue : fwd(house)` });
  const seen = new Set();
  await fuzz(t, 250, request, async ({ type, body, name, action: [method, suffix] }) => {
    const reply = await alpha.call(method, `/v1/sets/${name}${suffix}`, body, {
      'content-type': type,
      accept: TYPES.json,
    });
    seen.add(reply.status);
    assert.ok(reply.status < 500, reply.text);
    if (reply.status !== 200) assert.match(reply.json.message, /^[^]{8,20000}$/);
    else if (name !== 'fuzz' && method === 'PUT') expectStatus(await alpha.delete(name), 200);
    return reply.status === 200;
  });
  for (const status of [200, 400, 422]) assert.ok(seen.has(status));
  feed.send(order('AAPL'));
  await sink.receives([order('AAPL')]);
});
