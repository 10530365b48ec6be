import assert from 'node:assert/strict';
import { connect } from 'node:net';
import { test } from 'node:test';
import fc from 'fast-check';
import { encode } from '#source/control';
import { expectStatus, openSink, order, startControlled, tokens } from '../control/support.js';
import { damagedBytes, damagedText, fuzz } from './fuzzer.js';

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

/** Sends the text as it is, which `fetch` would not. Resolves to all that comes back. */
function exchange(url, text) {
  return new Promise((resolve) => {
    let reply = '';
    connect(new URL(url).port, '127.0.0.1')
      .on('data', (bytes) => (reply += bytes))
      .on('error', () => {})
      .on('close', () => resolve(reply))
      .end(text);
  });
}

test("the control API's methods, paths and headers, after which the switch goes on", async (t) => {
  const sink = await openSink(t);
  const { url, feed, output } = await startControlled(t, {
    rules: `port house = ${sink.url}\ntrue : fwd(house)`,
  });
  const head = `HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer ${tokens.alpha}\r\nAccept: ${TYPES.protobuf};q=1, */*\r\n`;
  const samples = [
    ...[
      'GET /v1/sets',
      'GET /v1/sets/alpha%2Fa',
      'HEAD /healthz?a=1',
      'DELETE /v1/sets/a',
      'POST /v1/ports/a:pause',
    ].map((line) => `${line} ${head}\r\n`),
    `POST /v1/sets/a:check ${head}Content-Type: text/plain\r\nExpect: 100-continue\r\nContent-Length: 1\r\n\r\n `,
    `PUT /v1/sets/a ${head}Content-Encoding: identity\r\nTransfer-Encoding: chunked\r\n\r\n1\r\n \r\n0\r\n\r\n`,
  ];
  await fuzz(t, 500, damagedText(samples, ['..', '%00', '%ff']), async (text) => {
    const reply = await exchange(url, text);
    assert.doesNotMatch(reply, /^HTTP\S+ 5/m);
    return /^HTTP\S+ 200/.test(reply);
  });
  assert.doesNotMatch(output().stderr, /^\S+ error /m);
  feed.send(order('AAPL'));
  await sink.receives([order('AAPL')]);
});
