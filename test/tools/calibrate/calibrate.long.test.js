import assert from 'node:assert/strict';
import { test } from 'node:test';
import { advise } from '#source/tools';
import { runCli } from '../../support/cli.js';

test('calibrate measures this host and names the flags to use', async (t) => {
  const { status, stdout } = await runCli(t, ['calibrate', '--json']);
  assert.equal(status, 0);
  const { io, dgram, flags, receiveBufferBytes } = JSON.parse(stdout);
  assert.ok(dgram.sendNs > 0 && dgram.receiveNs > 0 && receiveBufferBytes > 0);
  assert.deepEqual(flags.slice(0, 2), ['--io', io]);
});

test('the advice is the smallest batch that is nearly the cheapest, and spinning only with cores to spare', () => {
  const batch = {
    receiveNs: [
      { batch: 1, ns: 900 },
      { batch: 16, ns: 210 },
      { batch: 256, ns: 200 },
    ],
  };
  assert.equal(advise({ cores: 2, io: 'batch', batch }).flags.join(' '), '--io batch --batch 16');
  assert.equal(advise({ cores: 8, io: 'batch', batch }).flags.join(' '), '--io batch --batch 16 --spin');
  assert.equal(advise({ cores: 8, io: 'dgram' }).flags.join(' '), '--io dgram');
});
