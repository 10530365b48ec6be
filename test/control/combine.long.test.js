import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { arbitraryMessages } from '../support/arbitrary-messages.js';
import { arbitraryRules } from '../support/arbitrary-rules.js';
import { rulesFrom } from '../support/messages.js';
import { referenceFilter } from '../support/reference.js';
import { expectStatus, openSink, startControlled } from './support.js';
import { seed } from '../support/seed.js';

const PORTS = 2;

test("each owner's ports get what its rules would give on a switch of its own", async (t) => {
  const running = await startControlled(t);
  const owners = ['admin', 'alpha', 'beta'];
  const rules = arbitraryRules({ stateful: true, transport: false, ports: PORTS, maxRules: 5 });
  const cases = fc.tuple(
    fc.tuple(rules, rules, rules),
    arbitraryMessages({ minLength: 40, malformed: false, empty: false }),
  );
  let [matched, forwarded] = [0, 0];
  for (const [texts, messages] of fc.sample(cases, { seed, numRuns: 10 })) {
    const expectations = [];
    for (const [index, owner] of owners.entries()) {
      const sinks = await Promise.all(Array.from({ length: PORTS }, () => openSink(t)));
      const text = `${sinks.map(({ url }, at) => `port ${at + 1} = ${url}\n`).join('')}${texts[index]}`;
      expectStatus(await running[owner].put('random', text), 200);
      const { ports } = referenceFilter(rulesFrom(text), messages);
      expectations.push(...sinks.map((sink, at) => [sink, ports.get(String(at + 1))]));
    }
    for (let at = 0; at < messages.length; at += 20) running.feed.send(...messages.slice(at, at + 20));
    await running.matched((matched += messages.length));
    for (const [sink, expected] of expectations) {
      await sink.receives(expected);
      forwarded += expected.length;
    }
    // A new session clears the directory and every window for the next case.
    running.feed.startAnew();
  }
  assert.ok(forwarded > 100);
});
