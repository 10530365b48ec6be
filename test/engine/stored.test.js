// Journals hold checkpoints, and the members of a cluster pass them on, so a new kernel must take those of the old.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { brotliDecompressSync } from 'node:zlib';
import { Engine } from '#source/engine';
import { projectRoot } from '../support/environment.js';
import { build, portsOfEach, reload } from './harness.js';
import { afternoon, morning, prepared } from './stored-day.js';

/** The declarations of the records and enums in the kernel's memory. */
const DECLARATION = /^(?:@unmanaged\n(?:export )?class|export const enum) [^]*?^}/gm;
const COMMENT_OR_SPACE = /\/\*[^]*?\*\/|\/\/.*|\s/g;

function snapshotOf(engine, port) {
  const scan = engine.snapshot(port);
  const parts = [];
  for (let part = scan.read(); part !== undefined; part = scan.read()) parts.push(part);
  return Buffer.concat(parts);
}

/** Reads all the state, and then frees it and uses its memory again. */
function goOn(engine) {
  const bookPorts = prepared.ports.flatMap(({ book }, port) => (book ? [port] : []));
  const books = [undefined, ...bookPorts].map((port) => snapshotOf(engine, port));
  const ports = portsOfEach(engine, afternoon);
  const counts = [engine.messages, engine.unmatched, engine.liveOrders, engine.symbolCount];
  reload(engine, build('price > avg(price, 7, by stock) : fwd(1)').prepared);
  while (engine.work());
  engine.reset();
  return { books, ports, counts, nextDay: portsOfEach(engine, morning) };
}

test('the checkpoint of an earlier kernel goes on as an engine that never stopped', () => {
  const stored = brotliDecompressSync(readFileSync(new URL('stored.checkpoint.br', import.meta.url)));
  const unbroken = new Engine(prepared);
  portsOfEach(unbroken, morning);
  const expected = goOn(unbroken);
  assert.equal(new Set(expected.ports.flat()).size, prepared.ports.length);
  assert.deepEqual(goOn(Engine.load(stored, prepared)), expected);
});

test('no record or enum of the memory changes unnoticed', () => {
  const folder = join(projectRoot, 'src/engine');
  const declarations = readdirSync(folder, { recursive: true })
    .filter((name) => name.endsWith('.ts'))
    .flatMap((name) => readFileSync(join(folder, name), 'utf8').match(DECLARATION) ?? [])
    .map((text) => text.replace(COMMENT_OR_SPACE, ''));
  assert.equal(
    createHash('sha256').update(declarations.sort().join()).digest('hex').slice(0, 16),
    '7a860a10a6b0709d',
    'if checkpoints hold what changed, give LAYOUT in src/engine/checkpoint.ts a new value; then update this hash',
  );
});
