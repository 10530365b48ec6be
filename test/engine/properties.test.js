import assert from 'node:assert/strict';
import { test } from 'node:test';
import { deserialize, serialize } from 'node:v8';
import fc from 'fast-check';
import { Origin } from '#source/common';
import { Pipeline } from '#source/engine';
import { arbitraryMessages, arbitraryOrigin } from '../support/arbitrary-messages.js';
import { arbitraryRules } from '../support/arbitrary-rules.js';
import { toBlocks } from '../support/messages.js';
import { Reference } from '../support/reference.js';
import { assertLikeReference, build, portsOfEach, viewOf } from './harness.js';
import { runs } from '../support/seed.js';

const RUNS = runs(100);
const EVERYTHING = { stateful: true, book: true };
const messages = arbitraryMessages({ minLength: 40, maxLength: 150 });
const settings = fc.record({
  pieces: fc.oneof(fc.constant([Infinity]), fc.array(fc.integer({ min: 1, max: 400 }), { minLength: 1 })),
  reloadable: fc.boolean(),
  origin: arbitraryOrigin(),
});

for (const [name, rules, extra] of [
  ['stateless rules', { transport: true }, {}],
  ['aggregates and variables', { stateful: true }, {}],
  ['book ports', EVERYTHING, {}],
  ['rules split over several diagrams', EVERYTHING, { compilation: { diagramWork: 0 } }],
  ['the optimisations turned off', EVERYTHING, { levers: { join: false, stage: false } }],
]) {
  test(`agrees with the reference on ${name}, wherever the input is cut`, () => {
    fc.assert(
      fc.property(arbitraryRules(rules), messages, settings, (text, feed, options) => {
        assertLikeReference(text, feed, { ...options, ...extra });
      }),
      RUNS,
    );
  });
}

test('loading rules with more in front of them changes nothing for the ports that stay', () => {
  const inFront =
    'port extra book\nvar other\nmax(timestamp, 7ms) > 5 or avg(locate, 3) > 1 : fwd(extra), other <- inc()\n';
  fc.assert(
    fc.property(
      arbitraryRules(EVERYTHING),
      messages,
      fc.integer({ min: 5, max: 40 }),
      (text, feed, period) => {
        const versions = [build(text), build(inFront + text, { compilation: { diagramWork: 0 } })];
        const names = ({ ruleSet }, ports) =>
          ports.map((port) => ruleSet.ports[port].name).filter((name) => name !== 'extra');
        const reference = new Reference(versions[0].ruleSet);
        const pipeline = new Pipeline(versions[0].prepared);
        for (let at = 0; at < feed.length; at += period) {
          const version = versions[(at / period) % 2];
          const part = feed.slice(at, at + period);
          pipeline.load(version.prepared);
          assert.deepEqual(
            portsOfEach(pipeline, part).map((ports) => names(version, ports)),
            part.map((bytes) => names(versions[0], reference.judge(bytes)?.ports ?? [])),
          );
        }
      },
    ),
    RUNS,
  );
});

test('a warm-up leaves no trace, and a reset leaves only the counts', () => {
  fc.assert(
    fc.property(arbitraryRules(EVERYTHING), messages, (text, feed) => {
      const expected = assertLikeReference(text, feed);
      const pipeline = new Pipeline(build(text).prepared);
      const before = portsOfEach(pipeline, feed.slice(0, 20));
      pipeline.warmUp();
      assert.deepEqual([...before, ...portsOfEach(pipeline, feed.slice(20))], expected);
      pipeline.reset();
      assert.deepEqual(portsOfEach(pipeline, feed), expected);
      assert.equal(pipeline.judged + pipeline.malformed, 2 * feed.length);
    }),
    { ...RUNS, numRuns: RUNS.numRuns / 10 },
  );
});

test('a prepared program gives the same verdicts in another process', () => {
  fc.assert(
    fc.property(arbitraryRules(EVERYTHING), messages, (text, feed) => {
      const { prepared } = build(text);
      const received = deserialize(serialize(prepared));
      assert.deepEqual(portsOfEach(new Pipeline(received), feed), portsOfEach(new Pipeline(prepared), feed));
    }),
    RUNS,
  );
});

test('workers that share out the ports give each port the same messages', () => {
  fc.assert(
    fc.property(arbitraryRules(EVERYTHING), messages, (text, feed) => {
      const { prepared } = build(text);
      const whole = portsOfEach(new Pipeline(prepared), feed);
      for (const worker of [0, 1]) {
        const ownsPort = (port) => port % 2 === worker;
        const own = (lists) => lists.map((ports) => ports.filter(ownsPort));
        assert.deepEqual(own(portsOfEach(new Pipeline(prepared, { ownsPort }), feed)), own(whole));
      }
    }),
    RUNS,
  );
});

test('a book port gets a change to an order exactly when it got the order', () => {
  fc.assert(
    fc.property(
      arbitraryRules(EVERYTHING),
      arbitraryMessages({ minLength: 100, maxLength: 200, malformed: false, empty: false }),
      (text, feed) => {
        const { prepared } = build(text);
        const verdicts = portsOfEach(new Pipeline(prepared), feed);
        prepared.ports.forEach(({ book }, port) => {
          if (!book) return;
          const sharesLeft = new Map();
          feed.forEach((bytes, index) => {
            const type = String.fromCharCode(bytes[0]);
            const got = verdicts[index].includes(port);
            const open = (refAt, sharesAt) =>
              got
                ? sharesLeft.set(bytes.readBigUInt64BE(refAt), bytes.readUInt32BE(sharesAt))
                : sharesLeft.delete(bytes.readBigUInt64BE(refAt));
            if ('SRHVW'.includes(type)) assert.ok(got);
            if ('AF'.includes(type)) open(11, 20);
            if (!'ECXDU'.includes(type)) return;
            const ref = bytes.readBigUInt64BE(11);
            assert.equal(got, sharesLeft.has(ref));
            const left = 'DU'.includes(type) ? 0 : sharesLeft.get(ref) - bytes.readUInt32BE(19);
            if (left > 0) sharesLeft.set(ref, left);
            else sharesLeft.delete(ref);
            if (type === 'U') open(19, 27);
          });
        });
      },
    ),
    RUNS,
  );
});

test('an inspection shows what the reference saw', () => {
  fc.assert(
    fc.property(arbitraryRules(EVERYTHING), messages, (text, feed) => {
      const { ruleSet, program, prepared } = build(text);
      const reference = new Reference(ruleSet);
      const pipeline = new Pipeline(prepared);
      for (const bytes of feed) {
        const expected = reference.judge(bytes);
        const seen = pipeline.inspect(program, viewOf(toBlocks([bytes])), 0, new Origin());
        assert.equal(seen === undefined, expected === undefined);
        if (seen === undefined) continue;
        for (const key of ['ports', 'rulePorts', 'updates', 'comparisons'])
          assert.deepEqual(seen[key], expected[key], key);
        assert.deepEqual(seen.variablesAfter, reference.variables);
        assert.deepEqual(
          seen.aggregates.map(({ fed, value }) => (fed ? value : undefined)),
          expected.aggregates,
        );
        assert.ok(
          seen.fields.every(
            (value, id) => (value === undefined ? value : BigInt(value)) === expected.valueOf(id),
          ),
        );
        const { starts, members } = program.portSets;
        const sets = seen.matchPaths.map(({ leaf }) => program.leafPortSet[leaf]);
        const named = sets.flatMap((set) => [...members.subarray(starts[set], starts[set + 1])]);
        assert.deepEqual(new Set(named), new Set(expected.rulePorts));
      }
    }),
    { ...RUNS, numRuns: RUNS.numRuns / 2 },
  );
});
