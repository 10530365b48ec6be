import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { loadProgram } from '#source/cli';
import { filterFile } from '#source/tools';
import { needs, sharedPath, temporaryFolder } from '../../support/environment.js';

test('real data gives the published answers with 1, 2 and 3 workers', needs({ shared: true }), async (t) => {
  for (const expected of JSON.parse(readFileSync(sharedPath('cases/expected.json'), 'utf8'))) {
    await t.test(`${expected.rules} on ${expected.input}`, async (t) => {
      const { program } = loadProgram([sharedPath(expected.rules)]);
      for (const workers of [1, 2, 3]) {
        const out = temporaryFolder(t);
        const result = await filterFile(program, { input: sharedPath(expected.input), out, workers });
        const ports = readdirSync(out).map((file) => {
          const name = file.replace(/\.itch$/, '');
          const sha256 = createHash('sha256')
            .update(readFileSync(join(out, file)))
            .digest('hex');
          return [name, { messages: result.ports[name], sha256 }];
        });
        assert.deepEqual(Object.fromEntries(ports), expected.ports);
        assert.deepEqual(
          [result.messages, result.damage?.exitStatus ?? 0],
          [expected.messages, expected.status],
        );
      }
    });
  }
});
