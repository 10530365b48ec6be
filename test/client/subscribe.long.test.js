import assert from 'node:assert/strict';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { Random } from '#source/tools';
import { END, header, packet } from '../protocols/mold/wire.js';
import { cliPath, eventually, freeUdpPort, runCli, startProgram, startReady } from '../support/cli.js';
import { needs, temporaryFolder } from '../support/environment.js';
import { toBlocks } from '../support/messages.js';
import { feedFile, loopback, openPeer, orders } from './sockets.js';

async function portsOf(program) {
  const [line] = await program.waitFor(/^ready.*\n/m);
  return Array.from(line.matchAll(/:(\d+)/g), ([, port]) => Number(port));
}

async function startRecording(t, ...args) {
  const out = join(temporaryFolder(t), 'out.itch');
  const subscriber = await startReady(t, ['subscribe', loopback(0), ...args, '--out', out]);
  return { subscriber, out, ports: await portsOf(subscriber) };
}

for (const io of ['batch', 'dgram']) {
  test(
    `a file comes through two lossy lines byte for byte (${io})`,
    needs({ linux: io === 'batch' }),
    async (t) => {
      const file = feedFile(t, orders(20_000));
      const rewind = loopback(await freeUdpPort());
      const { subscriber, out, ports } = await startRecording(
        t,
        loopback(0),
        '--io',
        io,
        '--rewind',
        rewind,
        '--gap-timeout',
        60_000,
      );
      const lines = [];
      for (const port of ports) {
        const random = new Random(lines.length);
        const relay = await openPeer(t, (bytes) => {
          if (bytes.length === 20 || random.below(100) >= 30) void relay.send(port, bytes);
        });
        lines.push(relay.url);
      }
      const to = ['--to', lines[0], '--to', `${lines[1]}?mtu=500`];
      const sent = await runCli(t, [
        'replay',
        file,
        ...to,
        '--io',
        io,
        '--rate',
        40_000,
        '--serve-rewind',
        rewind,
        '--json',
      ]);
      const { status, stderr } = await subscriber.done;
      assert.deepEqual([sent.status, status], [0, 0], stderr);
      assert.match(stderr, /received 20000 messages: 0 lost, [1-9]\d* recovered/);
      assert.ok(JSON.parse(sent.stdout).resent > 0);
      assert.ok(readFileSync(out).equals(readFileSync(file)));
    },
  );
}

test('a gap that stays open is reported with its range, and gives status 1', async (t) => {
  const { subscriber, out, ports } = await startRecording(t);
  const [first, second] = orders(2);
  await (
    await openPeer(t)
  ).send(ports[0], packet(4, [first]), Buffer.from('noise'), packet(8, [second]), header(9, END));
  const { status, stderr } = await subscriber.done;
  assert.equal(status, 1);
  assert.match(stderr, /joined session DAY late, at message 4/);
  assert.match(stderr, /not well-formed/);
  assert.match(stderr, /lost 3 messages \(sequence 5 to 7\)/);
  assert.deepEqual(readFileSync(out), toBlocks([first, second]));
});

test('--json prints the lines that dump does, for the named session alone', async (t) => {
  const messages = orders(3);
  const subscriber = await startReady(t, ['subscribe', loopback(0), '--json', '--session', 'MINE']);
  const [port] = await portsOf(subscriber);
  await (
    await openPeer(t)
  ).send(port, packet(1, messages), header(4, END), packet(1, messages, 'MINE'), header(4, END, 'MINE'));
  const { status, stdout } = await subscriber.done;
  assert.equal(status, 0);
  assert.equal(stdout, (await runCli(t, ['dump', feedFile(t, messages), '--json'])).stdout);
});

for (const signal of ['SIGINT', 'SIGTERM']) {
  test(`${signal} ends it with the recording whole`, async (t) => {
    const { subscriber, out, ports } = await startRecording(t);
    await (await openPeer(t)).send(ports[0], packet(1, orders(5)));
    assert.equal((await subscriber.stop(signal)).status, 0);
    assert.deepEqual(readFileSync(out), toBlocks(orders(5)));
  });
}

test('a closed pipe ends it quietly', async (t) => {
  const subscriber = await startReady(t, ['subscribe', loopback(0)]);
  const [port] = await portsOf(subscriber);
  subscriber.child.stdout.destroy();
  await (await openPeer(t)).send(port, packet(1, orders(5)));
  const { status, stderr } = await subscriber.done;
  assert.equal(status, 0);
  assert.doesNotMatch(stderr, /itchswitch:/);
});

test(
  'a file that can grow no more is named, and ends on a whole message',
  needs({ linux: true, tools: ['prlimit'] }),
  async (t) => {
    const out = join(temporaryFolder(t), 'out.itch');
    const subscriber = startProgram(t, 'prlimit', [
      '--fsize=1000',
      process.execPath,
      cliPath,
      'subscribe',
      loopback(0),
      '--out',
      out,
    ]);
    const [[port], peer, messages] = [await portsOf(subscriber), await openPeer(t), orders(30)];
    await peer.send(port, packet(1, messages.slice(0, 10)));
    await eventually(() => statSync(out).size > 0);
    await peer.send(port, packet(11, messages.slice(10)));
    const { status, stderr } = await subscriber.done;
    assert.equal(status, 1);
    assert.match(stderr, /cannot write .*out\.itch/);
    assert.deepEqual(readFileSync(out), toBlocks(messages.slice(0, 26)));
  },
);

test('a port that is taken costs no earlier recording', async (t) => {
  const out = join(temporaryFolder(t), 'out.itch');
  writeFileSync(out, 'yesterday');
  const { status, stderr } = await runCli(t, ['subscribe', (await openPeer(t)).url, '--out', out]);
  assert.deepEqual([status, readFileSync(out, 'utf8')], [1, 'yesterday']);
  assert.doesNotMatch(stderr, /^ready/m);
});

test('a format of plain datagrams goes through replay and subscribe', async (t) => {
  const file = feedFile(
    t,
    [1, 2, 3].map((fill) => Buffer.alloc(23, fill)),
  );
  const { subscriber, out, ports } = await startRecording(t, '--format', 'telemetry');
  assert.equal(
    (await runCli(t, ['replay', file, '--format', 'telemetry', '--to', loopback(ports[0])])).status,
    0,
  );
  assert.equal((await subscriber.stop()).status, 0);
  assert.deepEqual(readFileSync(out), readFileSync(file));
});

test('packets that its own buffer dropped are a loss with a cause', needs({ linux: true }), async (t) => {
  const { subscriber, ports } = await startRecording(t);
  const peer = await openPeer(t);
  const large = [Buffer.alloc(60_000, 'x')];
  subscriber.child.kill('SIGSTOP');
  for (let sequence = 1; sequence <= 2000; sequence++) await peer.send(ports[0], packet(sequence, large));
  subscriber.child.kill('SIGCONT');
  await eventually(() =>
    peer.send(ports[0], header(2001, END)).then(() => subscriber.child.exitCode !== null),
  );
  const { status, stderr } = await subscriber.done;
  assert.match(stderr, /lost \d+ messages[^]*the kernel dropped \d+ packets/);
  assert.equal(status, 1);
});

test('a recording that cannot be written ends with status 1', needs({ linux: true }), async (t) => {
  const subscriber = await startReady(t, ['subscribe', loopback(0), '--out', '/dev/full']);
  const [port] = await portsOf(subscriber);
  await (await openPeer(t)).send(port, packet(1, orders(3)));
  const { status, stderr } = await subscriber.done;
  assert.match(stderr, /the disk is full/);
  assert.equal(status, 1);
});
