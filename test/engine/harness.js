import assert from 'node:assert/strict';
import { Origin, viewOf } from '#source/common';
import { compile } from '#source/compiler';
import { Engine, prepare } from '#source/engine';
import { rulesFrom, toBlocks } from '../support/messages.js';
import { Reference } from '../support/reference.js';

export function build(text, { format, compilation, inspectable } = {}) {
  const ruleSet = rulesFrom(text, format);
  const { program } = compile(ruleSet, compilation);
  return { ruleSet, program, prepared: structuredClone(prepare(program, { inspectable })) };
}

export const engineFor = (text, options = {}) => new Engine(build(text, options).prepared, options);

export function reload(engine, prepared) {
  engine.stage(prepared);
  return engine.switchOver();
}

/** Adds the ports of the last call's results to those known for each offset. */
export function collectResults(engine, portsAt) {
  const { resultCount, resultOffsets, resultSets, words } = engine;
  for (let i = 0; i < resultCount; i++) {
    const set = resultSets[i];
    assert.ok(words[set] > 0);
    const ports = [
      ...(portsAt.get(resultOffsets[i]) ?? []),
      ...words.subarray(set + 1, set + 1 + words[set]),
    ];
    portsAt.set(
      resultOffsets[i],
      ports.sort((a, b) => a - b),
    );
  }
}

/** Each message's ports, as indexes. The bytes are offered in pieces of the sizes given, over and over. */
export function portsOfEach(engine, messages, { origin = {}, pieces = [Infinity] } = {}) {
  const view = viewOf(toBlocks(messages));
  const from = Object.assign(new Origin(), origin);
  const portsAt = new Map();
  for (let at = 0, end = 0, piece = 0; at < view.byteLength; piece++) {
    end = Math.min(view.byteLength, end + pieces[piece % pieces.length]);
    do {
      at = engine.matchBlocks(view, at, end, from);
      collectResults(engine, portsAt);
    } while (engine.paused);
  }
  let offset = 0;
  return messages.map(({ length }) => portsAt.get((offset += 2 + length) - 2 - length) ?? []);
}

/** A digit for each message: how many ports got it. */
export const tally = (engine, messages, options) =>
  portsOfEach(engine, messages, options)
    .map((ports) => ports.length)
    .join('');

/** Checks results and counts against the reference, and returns each message's ports. */
export function assertLikeReference(text, messages, options = {}) {
  const { ruleSet, prepared } = build(text, options);
  const reference = new Reference(ruleSet);
  const expected = messages.map((bytes) => reference.evaluate(bytes, options.origin)?.ports);
  const engine = new Engine(prepared, options);
  const actual = portsOfEach(engine, messages, options);
  assert.deepEqual(
    actual,
    expected.map((ports) => ports ?? []),
  );
  const malformed = expected.filter((ports) => ports === undefined).length;
  assert.deepEqual(
    [engine.messages, engine.malformed, engine.unmatched],
    [messages.length - malformed, malformed, expected.filter((ports) => ports?.length === 0).length],
  );
  return actual;
}
