import assert from 'node:assert/strict';
import { test } from 'node:test';
import { deserialize, serialize } from 'node:v8';
import fc from 'fast-check';
import { encodeDecision, Origin, RECORD_BODY, recordBytes, viewOf, writeMessages } from '#source/common';
import { CheckpointError, Engine, prepare, shardOf } from '#source/engine';
import { arbitraryMessages, arbitraryOrigin } from '../support/arbitrary-messages.js';
import { arbitraryRules } from '../support/arbitrary-rules.js';
import { toBlocks } from '../support/messages.js';
import { Reference } from '../support/reference.js';
import { assertLikeReference, build, collectResults, portsOfEach, reload } from './harness.js';
import { runs } from '../support/seed.js';

const RUNS = runs(100);
const EVERYTHING = { stateful: true, book: true, orders: true };
const messages = arbitraryMessages({ minLength: 40, maxLength: 150 });
const settings = fc.record({
  pieces: fc.oneof(fc.constant([Infinity]), fc.array(fc.integer({ min: 1, max: 400 }), { minLength: 1 })),
  books: fc.boolean(),
  origin: arbitraryOrigin(),
});

for (const [name, rules, extra] of [
  ['stateless rules', { transport: true }, {}],
  ['aggregates and variables', { stateful: true }, {}],
  ['book ports', EVERYTHING, {}],
  ['rules split over several diagrams', EVERYTHING, { compilation: { diagramWork: 0 } }],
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
        const engine = new Engine(versions[0].prepared);
        for (let at = 0; at < feed.length; at += period) {
          const version = versions[(at / period) % 2];
          const part = feed.slice(at, at + period);
          reload(engine, version.prepared);
          assert.deepEqual(
            portsOfEach(engine, part).map((ports) => names(version, ports)),
            part.map((bytes) => names(versions[0], reference.evaluate(bytes)?.ports ?? [])),
          );
        }
      },
    ),
    RUNS,
  );
});

test('a reset leaves only the counts', () => {
  fc.assert(
    fc.property(arbitraryRules(EVERYTHING), messages, (text, feed) => {
      const expected = assertLikeReference(text, feed);
      const engine = new Engine(build(text).prepared);
      portsOfEach(engine, feed);
      engine.reset();
      assert.deepEqual(portsOfEach(engine, feed), expected);
      assert.equal(engine.messages + engine.malformed, 2 * feed.length);
    }),
    { ...RUNS, numRuns: RUNS.numRuns / 2 },
  );
});

test('a prepared program gives the same results in another process', () => {
  fc.assert(
    fc.property(arbitraryRules(EVERYTHING), messages, (text, feed) => {
      const { prepared } = build(text);
      const received = deserialize(serialize(prepared));
      assert.deepEqual(portsOfEach(new Engine(received), feed), portsOfEach(new Engine(prepared), feed));
    }),
    RUNS,
  );
});

test('shards give each port the same messages, and the first counts what matches no port', () => {
  fc.assert(
    fc.property(arbitraryRules(EVERYTHING), messages, fc.boolean(), (text, feed, isSplit) => {
      const { program, prepared } = build(text, { compilation: isSplit ? { diagramWork: 0 } : {} });
      const whole = new Engine(prepared);
      const expected = portsOfEach(whole, feed);
      for (const worker of [0, 1]) {
        const ownsPort = (port) => port % 2 === worker;
        const own = (lists) => lists.map((ports) => ports.filter(ownsPort));
        const shard = new Engine(prepare(shardOf(program, ownsPort, { countsUnmatched: worker === 0 })));
        const actual = portsOfEach(shard, feed);
        assert.deepEqual(worker === 0 ? own(actual) : actual, own(expected));
        if (worker === 0) assert.equal(shard.unmatched, whole.unmatched);
      }
    }),
    RUNS,
  );
});

test('a checkpoint taken at any message goes on as the engine does, in a shard too', () => {
  fc.assert(
    fc.property(arbitraryRules(EVERYTHING), messages, fc.nat(40), (text, feed, cut) => {
      const { program, prepared } = build(text);
      const engine = new Engine(prepared);
      portsOfEach(engine, feed.slice(0, cut));
      engine.stage(build('count(1s) > 1 : fwd(1)').prepared);
      while (cut % 2 === 0 && engine.work());
      const checkpoint = engine.save();
      const expected = portsOfEach(engine, feed.slice(cut));
      const loaded = Engine.load(checkpoint, prepared);
      assert.deepEqual(portsOfEach(loaded, feed.slice(cut)), expected);
      assert.deepEqual([loaded.messages, loaded.unmatched], [engine.messages, engine.unmatched]);
      const shard = Engine.load(checkpoint, prepare(shardOf(program, (port) => port === 1)));
      const own = expected.map((ports) => ports.filter((port) => port === 1));
      assert.deepEqual(portsOfEach(shard, feed.slice(cut)), own);
    }),
    { ...RUNS, numRuns: RUNS.numRuns / 5 },
  );
});

test('a checkpoint of another layout, or one that is cut short, is refused', () => {
  const { prepared } = build('true : fwd(1)');
  const checkpoint = new Engine(prepared).save();
  const refusal = (pattern) => (error) => error instanceof CheckpointError && pattern.test(error.message);
  assert.throws(
    () => Engine.load(checkpoint.with(9, checkpoint[9] ^ 1), prepared),
    refusal(/another memory layout/),
  );
  assert.throws(() => Engine.load(checkpoint.subarray(0, -1), prepared), refusal(/cut short/));
  assert.throws(() => Engine.load(new Uint8Array(5), prepared), refusal(/no checkpoint/));
});

test("the log's records are matched in one call, each with its own origin, up to a decision", () => {
  const packets = fc.array(
    fc.record({ size: fc.nat(4), origin: arbitraryOrigin(), fromSnapshot: fc.boolean() }),
    {
      minLength: 40,
      maxLength: 40,
    },
  );
  const rules = arbitraryRules({ ...EVERYTHING, transport: true });
  fc.assert(
    fc.property(rules, messages, packets, fc.boolean(), (text, feed, drafts, isInPlace) => {
      const { ruleSet, prepared } = build(text);
      const reference = new Reference(ruleSet);
      const engine = new Engine(prepared);
      const log = isInPlace ? engine.allocate(1 << 16) : new Uint8Array(1 << 16);
      const view = viewOf(log);
      const expected = new Map();
      let [end, sequence] = [8, 0];
      for (const { size, origin, fromSnapshot } of drafts) {
        const part = feed.slice(sequence, sequence + size);
        const from = Object.assign(new Origin(), origin, { fromSnapshot, sequence });
        let at = end + RECORD_BODY;
        for (const bytes of part) {
          const ports = reference.evaluate(bytes, from)?.ports ?? [];
          if (ports.length > 0) expected.set(at, ports);
          sequence++;
          at += 2 + bytes.length;
        }
        const blocks = toBlocks(part);
        end = writeMessages(viewOf(blocks), 0, blocks.length, from, view, end);
      }
      log.set(encodeDecision({ kind: 'stop' }), end);
      assert.equal(engine.matchRecords(view, 8, end + recordBytes(100)), end);
      const actual = new Map();
      collectResults(engine, actual);
      assert.deepEqual(
        [actual, engine.paused, engine.messages + engine.malformed],
        [expected, false, sequence],
      );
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
        const results = portsOfEach(new Engine(prepared), feed);
        prepared.ports.forEach(({ book }, port) => {
          if (!book) return;
          const sharesLeft = new Map();
          feed.forEach((bytes, index) => {
            const type = String.fromCharCode(bytes[0]);
            const got = results[index].includes(port);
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
      const { ruleSet, program, prepared } = build(text, { inspectable: true });
      const reference = new Reference(ruleSet);
      const engine = new Engine(prepared, { books: true });
      for (const bytes of feed) {
        const expected = reference.evaluate(bytes);
        const seen = engine.inspect(program, viewOf(toBlocks([bytes])), 0, new Origin());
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
