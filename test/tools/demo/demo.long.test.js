import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { test } from 'node:test';
import { findFaults } from '#source/tools';
import { eventually, runCli, startReady } from '../../support/cli.js';

test('two demos run at once from any folder, and both I/O paths give the same', async (t) => {
  const [plain, portable] = await Promise.all([
    runCli(t, ['demo'], { cwd: tmpdir() }),
    runCli(t, ['demo', '--io', 'dgram', '--json'], { cwd: tmpdir() }),
  ]);
  for (const { status, stderr } of [plain, portable]) {
    assert.equal(status, 0, stderr);
    assert.match(stderr, /Nothing was lost/);
  }
  assert.match(plain.stderr, process.platform === 'linux' ? /batched system calls/ : /node:dgram/);
  assert.match(plain.stdout, /never left( +[1-9].*)\n +was killed\1\n/);
  const { messages, lost, io, ports } = JSON.parse(portable.stdout);
  assert.deepEqual([messages, lost, io], [1_000_000, 0, 'dgram']);
  assert.ok(Object.keys(ports).length >= 4);
  for (const [name, count] of Object.entries(ports)) {
    assert.ok(count > 0, name);
    assert.match(plain.stdout, new RegExp(`^  ${name} +${count.toLocaleString('en-US')} `, 'm'));
  }
});

test('demo --ui serves the page and the API until it is interrupted', async (t) => {
  const demo = await startReady(t, ['demo', '--ui']);
  const [, command, url, tokenFile] = await demo.waitFor(
    /itchswitch (ctl .* --control (\S+) --token-file (\S+))/,
  );
  assert.match(await (await fetch(url)).text(), /<title>itchswitch/);
  await eventually(async () =>
    /port_sent_total\{port="tech"\} [1-9]/.test(await (await fetch(`${url}/metrics`)).text()),
  );
  assert.match((await runCli(t, command.split(' '))).stderr, /tech is paused/);
  const { status, stderr } = await demo.stop('SIGINT');
  assert.equal(status, 0, stderr);
  assert.match(stderr, /Nothing was lost/);
  assert.ok(!existsSync(tokenFile));
});

test('the demo notices a message that went missing at either hop, and a book that differs', () => {
  const result = (processed, received, orders = 3) => ({
    published: 10,
    counters: { messages: processed, ports: [{ name: 'tech', messages: 4 }] },
    books: { stayed: { orders: 3 }, returned: { orders } },
    desks: new Map([['tech', { received, lost: 0 }]]),
  });
  assert.deepEqual(findFaults(result(10, 4)), []);
  assert.match(findFaults(result(9, 4)).join(), /processed 9/);
  assert.match(findFaults(result(10, 3)).join(), /got 3/);
  assert.match(findFaults(result(10, 4, 2)).join(), /came back/);
});
