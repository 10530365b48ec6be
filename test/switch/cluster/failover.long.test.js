import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { once } from 'node:events';
import { join } from 'node:path';
import { test } from 'node:test';
import { range } from '../../protocols/mold/wire.js';
import { eventually, freeUdpPort, freeUrl, startCli } from '../../support/cli.js';
import { temporaryFolder } from '../../support/environment.js';
import * as rig from '../rig.js';
import { allLevel, copiesOf, refsOf, startJetStream, startMembers, withNats } from './support.js';

/** `RATE=200000` is the whole proof. */
const RATE = Number(process.env.RATE ?? 10_000);
const STAGES = 7;
const PORTS = ['plain', 'average', 'book'];

async function freeTcpPort() {
  const server = createServer().listen(await freeUdpPort(), '127.0.0.1');
  if (!(await once(server, 'listening').catch(() => false))) return freeTcpPort();
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return port;
}

test(
  'through kills, returns, puts and a stop of NATS, subscribers record what filter gives',
  withNats,
  async (t) => {
    const [exchange, spare, ...urls] = await Promise.all(range(1, 2 + PORTS.length).map(freeUrl));
    const text = `port plain = ${urls[0]}\nport average = ${urls[1]}\nport book = ${urls[2]} book
    type == P : fwd(plain)
    shares >= 500 and price > avg(price, 20, by stock) : fwd(average)
    side == B and shares >= 1000 : fwd(book)`;
    const [nats, day] = await Promise.all([startJetStream(t), rig.generateDay(t, 2 * STAGES * RATE)]);
    const { members } = await startMembers(t, nats.url, text, [
      '--books',
      '--rewind',
      exchange,
      ...rig.PATIENT,
    ]);
    const [a, b] = members;
    const recorders = await Promise.all(urls.map((url) => rig.startRecorder(t, url)));
    const lines = members.flatMap(({ url }) => ['--to', url]);
    const replay = startCli(
      t,
      ['replay', '-', ...lines, '--rate', RATE, '--serve-rewind', exchange, '--rewind-size', 512],
      { holdsInput: true },
    );

    // Each step happens while a part of the day flows, and the day's end waits for them all.
    const bytes = readFileSync(day);
    let stage = 0;
    const during = async (step) => {
      const part = (index) => Math.floor((bytes.length * index) / STAGES);
      const { messages } = (await a.run.counters().catch(() => b.run.counters())).totals;
      replay.child.stdin.write(bytes.subarray(part(stage), part(++stage)));
      await eventually(
        async () => (await a.run.counters().catch(() => b.run.counters())).totals.messages > messages,
      );
      await step();
    };
    const put = async ({ run }) => {
      const { status, text: reply } = await run.alpha.put(
        `set${stage}`,
        `port p${stage} = ${spare}\nprice > avg(price, 20) and stock == AAPL : fwd(p${stage})`,
      );
      assert.equal(status, 200, reply);
    };
    await during(() => put(b));
    await during(() => a.run.stop('SIGKILL').then(() => put(b)));
    await during(() => a.start('--workers', 2, '--journal', join(temporaryFolder(t), 'journal')));
    await during(async () => {
      await nats.stop();
      assert.equal((await a.run.alpha.put('refused', '# none')).status, 503);
    });
    await during(() => b.run.stop('SIGKILL'));
    await during(async () => {
      await nats.again();
      await a.run.waitFor(/nats-back/);
      await Promise.all([put(a), b.start()]);
    });
    await during(() => allLevel(members).then(() => a.run.stop('SIGKILL')));
    replay.child.stdin.end();

    const expected = await rig.filtered(t, a.site.rules, day);
    assert.deepEqual(await Promise.all(recorders.map(({ digest }) => digest())), PORTS.map(expected.digest));
    for (const { output } of recorders) assert.match(output().stderr, / 0 lost/);
    assert.deepEqual(await b.run.alpha.names(), ['alpha/set1', 'alpha/set2', 'alpha/set6']);
    assert.equal((await b.counts()).lost, 0);
  },
);

test(
  'changes go on without one of three NATS servers, are refused without two, and go on when one is back',
  withNats,
  async (t) => {
    const [ports, tap] = await Promise.all([Promise.all(range(1, 3).map(freeTcpPort)), rig.openTap(t)]);
    const routes = ports.map((port) => `"nats://127.0.0.1:${port}"`).join();
    const config = (port) =>
      `server_name: s${port}\ncluster { name: quorum, listen: "127.0.0.1:${port}", routes: [${routes}] }`;
    const servers = await Promise.all(ports.map((port) => startJetStream(t, config(port))));
    const url = `nats://${servers.map(({ port }) => `127.0.0.1:${port}`).join()}/test`;
    const { members, feed } = await startMembers(t, url, `port all = ${tap.url}\nstock == AAPL : fwd(all)`);
    const [a, b] = members;
    const putAtLast = (name) =>
      eventually(async () => (await a.run.alpha.put(name, '# none')).status === 200, `the put of ${name}`);
    await feed.orders(1, 5);
    await servers[0].stop('SIGKILL');
    await putAtLast('one');
    await servers[1].stop('SIGKILL');
    assert.equal((await b.run.alpha.put('refused', '# none')).status, 503);
    await feed.orders(6, 10);
    await copiesOf(tap, 10, 2);
    await servers[0].again();
    await putAtLast('two');
    await feed.orders(11, 15);
    await copiesOf(tap, 15, 2);
    assert.deepEqual(await b.run.alpha.names(), ['alpha/one', 'alpha/two']);
    assert.deepEqual(refsOf(tap), [range(1, 15)]);
  },
);
