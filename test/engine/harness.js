import assert from 'node:assert/strict';
import { Origin } from '#source/common';
import { compile } from '#source/compiler';
import { Pipeline, prepare } from '#source/engine';
import { rulesFrom, toBlocks } from '../support/messages.js';
import { Reference } from '../support/reference.js';

export const viewOf = (bytes) => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

export function build(text, { format, compilation } = {}) {
  const ruleSet = rulesFrom(text, format);
  const { program } = compile(ruleSet, compilation);
  return { ruleSet, program, prepared: structuredClone(prepare(program)) };
}

export const pipelineFor = (text, options = {}) => new Pipeline(build(text, options).prepared, options);

/** Each message's ports, as indexes. The bytes are offered in pieces of the sizes given, over and over. */
export function portsOfEach(pipeline, messages, { origin = {}, pieces = [Infinity] } = {}) {
  const view = viewOf(toBlocks(messages));
  const from = Object.assign(new Origin(), origin);
  const portsAt = new Map();
  for (let at = 0, end = 0, piece = 0; at < view.byteLength; piece++) {
    end = Math.min(view.byteLength, end + pieces[piece % pieces.length]);
    do {
      at = pipeline.judge(view, at, end, from);
      const { starts, members } = pipeline.portSets;
      for (let i = 0; i < pipeline.verdictCount; i++) {
        const set = pipeline.verdictSets[i];
        assert.ok(starts[set] < starts[set + 1] && !portsAt.has(pipeline.verdictOffsets[i]));
        portsAt.set(pipeline.verdictOffsets[i], [...members.subarray(starts[set], starts[set + 1])]);
      }
    } while (pipeline.paused);
  }
  let offset = 0;
  return messages.map(({ length }) => portsAt.get((offset += 2 + length) - 2 - length) ?? []);
}

/** A digit for each message: how many ports got it. */
export const tally = (pipeline, messages, options) =>
  portsOfEach(pipeline, messages, options)
    .map((ports) => ports.length)
    .join('');

/** Checks verdicts and counts against the reference, and returns each message's ports. */
export function assertLikeReference(text, messages, options = {}) {
  const { ruleSet, prepared } = build(text, options);
  const reference = new Reference(ruleSet);
  const expected = messages.map((bytes) => reference.judge(bytes, options.origin)?.ports);
  const pipeline = new Pipeline(prepared, options);
  const actual = portsOfEach(pipeline, messages, options);
  assert.deepEqual(
    actual,
    expected.map((ports) => ports ?? []),
  );
  const malformed = expected.filter((ports) => ports === undefined).length;
  assert.deepEqual(
    [pipeline.judged, pipeline.malformed, pipeline.unmatched],
    [messages.length - malformed, malformed, expected.filter((ports) => ports?.length === 0).length],
  );
  return actual;
}
