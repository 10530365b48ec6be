import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { loadFormat } from '#source/format';
import { eventually, freeUdpPort, runCli, startReady } from '../support/cli.js';
import { projectRoot, temporaryFolder } from '../support/environment.js';
import { message, toBlocks } from '../support/messages.js';

const CASES = {
  telemetry: {
    layout: 'hop',
    field: 'hop_latency',
    others: { switch_id: 2 },
    wanted: [200_000, 300_000],
    unwanted: { hop_latency: 5 },
  },
  itch41: {
    layout: 'add_order',
    field: 'shares',
    others: { stock: 'AAPL' },
    wanted: [100, 200],
    unwanted: { stock: 'IBM' },
  },
};

for (const [name, { layout, field, others, wanted, unwanted }] of Object.entries(CASES)) {
  test(`the ${name} example goes live from replay through run to subscribe`, async (t) => {
    const cwd = temporaryFolder(t);
    const flags = ['--format', name];
    const urls = [];
    for (let count = 0; count < 4; count++) urls.push(`udp://127.0.0.1:${await freeUdpPort()}`);
    const rules = readFileSync(join(projectRoot, `feeds/${name}.rules`), 'utf8');
    writeFileSync(
      join(cwd, 'a.rules'),
      rules.replace(/udp:\S+:3100(\d)/g, (_, port) => urls[port]),
    );
    const format = loadFormat(name);
    const values = [unwanted, ...wanted.map((value) => ({ [field]: value }))];
    writeFileSync(
      join(cwd, 'feed'),
      toBlocks(values.map((own) => message(layout, { ...others, ...own }, format))),
    );

    const subscriber = await startReady(t, ['subscribe', urls[1], '--json', ...flags]);
    const running = await startReady(t, ['run', 'a.rules', '--feed', urls[0], ...flags], { cwd });
    assert.equal((await runCli(t, ['replay', 'feed', '--to', urls[0], ...flags], { cwd })).status, 0);
    await eventually(() => subscriber.output().stdout.includes(String(wanted[1])), 'the last message');
    await running.stop();
    const { status, stdout } = await subscriber.done;
    const lines = stdout.trim().split('\n');
    assert.deepEqual([status, lines.map((line) => JSON.parse(line)[field])], [0, wanted]);
  });
}

test('a feed of plain datagrams has no session to choose', async (t) => {
  const rules = join(projectRoot, 'feeds/telemetry.rules');
  const feed = `udp://127.0.0.1:${await freeUdpPort()}`;
  const args = ['run', rules, '--format', 'telemetry', '--feed', feed, '--session', 'A'];
  const { status, stderr } = await runCli(t, args);
  assert.equal(status, 2);
  assert.match(stderr, /no sequence numbers/);
});
