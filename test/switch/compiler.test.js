import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { getPriority } from 'node:os';
import { test } from 'node:test';
import { Compiler } from '#source/switch';
import { needs } from '../support/environment.js';
import { itch } from '../support/messages.js';

test(
  'rules compile at full priority at the start, and later every thread makes way',
  needs({ linux: true }),
  async (t) => {
    const compiler = new Compiler();
    t.after(() => compiler.close());
    await compiler.compile([{ name: 'rules', text: 'true : drop()' }], itch);
    const threads = readdirSync(`/proc/${compiler.process.start().pid}/task`);
    const priorities = () => new Set(threads.map((id) => getPriority(Number(id))));
    assert.deepEqual(priorities(), new Set([getPriority()]));
    compiler.makeWay();
    assert.ok(Math.min(...priorities()) >= 10);
  },
);
