import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { Origin, parseUdpUrl, showAddress } from '#source/common';
import { closeWaker, createWaker, openNetwork, resolveEndpoint, STOP, whyNoBatchedIo } from '#source/io';
import { eventually } from '../../support/cli.js';
import { needs } from '../../support/environment.js';

const endpoint = (text) => resolveEndpoint(parseUdpUrl(text));
const LOOPBACK = 0x7f000001;

async function open(t, io, listenOptions) {
  const network = await openNetwork({ io });
  t.after(() => network.close());
  const listener = await network.listen(await endpoint('udp://127.0.0.1:0'), listenOptions);
  const sender = await network.openSender(await endpoint(`udp://127.0.0.1:${listener.localPort}`));
  const send = (bytes, port = listener.localPort) =>
    sender.send(new DataView(bytes.buffer, bytes.byteOffset), 0, bytes.length, LOOPBACK, port);
  return { network, listener, sender, send };
}

async function receiveUntil(network, socket, isDone) {
  const packets = [];
  const deadlineNs = network.clock.nowNs + 30e9;
  await network.run({
    step() {
      const count = socket.receive();
      for (let packet = 0; packet < count; packet++) {
        const origin = new Origin();
        socket.readOrigin(packet, origin);
        const bytes = new Uint8Array(socket.received.buffer, socket.start(packet), socket.length(packet));
        packets.push({ bytes: Buffer.from(bytes), origin });
      }
      return isDone(packets) || network.clock.nowNs > deadlineNs ? STOP : count > 0 ? 0 : 10_000;
    },
  });
  return packets;
}

for (const io of ['batch', 'dgram']) {
  describe(io, { skip: io === 'batch' && whyNoBatchedIo() }, () => {
    test('packets of any size arrive whole and in order, runs of equal ones too', async (t) => {
      const { network, listener, sender, send } = await open(t, io);
      const sizes = [0, 1, 7, 8, 9, ...Array(70).fill(60), 20, 60, ...Array(9).fill(1400), 1473, 9000];
      const sent = sizes.map((size, index) =>
        Buffer.from(Array.from({ length: size }, (_, at) => at + index)),
      );
      for (const bytes of sent) send(bytes);
      sender.flush();
      const packets = await receiveUntil(network, listener, (got) => got.length === sent.length);
      assert.deepEqual(
        packets.map(({ bytes }) => bytes),
        sent,
      );
      const { origin } = packets[0];
      assert.deepEqual(
        [
          showAddress(origin.sourceAddress),
          origin.sourcePort,
          showAddress(origin.destinationAddress),
          origin.destinationPort,
        ],
        ['127.0.0.1', sender.localPort, '127.0.0.1', listener.localPort],
      );
    });

    test('a packet that the kernel refuses is counted, and the next still leaves', async (t) => {
      const { network, listener, sender, send } = await open(t, io);
      const failures = [];
      sender.onSendFailure = (_, port, reason) => failures.push([port, reason]);
      send(Buffer.alloc(65_520));
      send(Buffer.from('next'));
      sender.flush();
      const [{ bytes }] = await receiveUntil(network, listener, (got) => got.length > 0);
      assert.equal(String(bytes), 'next');
      assert.deepEqual(failures, [[listener.localPort, 'EMSGSIZE']]);
      assert.equal(sender.sendFailures, 1);
    });

    test('what a full receive buffer drops is counted', needs({ linux: true }), async (t) => {
      const { network, listener, sender, send } = await open(t, io, { receiveBufferBytes: 8192 });
      for (let index = 0; index < 200; index++) send(Buffer.alloc(1000 + (index % 2)));
      sender.flush();
      const packets = await receiveUntil(
        network,
        listener,
        (got) => got.length + listener.kernelDrops() >= 200,
      );
      assert.ok(listener.kernelDrops() > 0);
      assert.equal(packets.length + listener.kernelDrops(), 200);
    });

    test('a limit on the backlog drops and counts what would have fitted, until it is lifted', async (t) => {
      const { network, listener, sender, send } = await open(t, io, { receiveBufferBytes: 128 << 10 });
      const dropsInBurst = async () => {
        const before = listener.kernelDrops();
        for (let packet = 0; packet < 60; packet++) send(Buffer.alloc(100 + packet));
        sender.flush();
        await receiveUntil(network, listener, (got) => got.length + listener.kernelDrops() - before === 60);
        return listener.kernelDrops() - before;
      };
      listener.limitBacklog(0.05);
      assert.ok((await dropsInBurst()) > 0);
      listener.limitBacklog(1);
      assert.equal(await dropsInBurst(), 0);
    });

    test('a port in use says what to do', async (t) => {
      const { network, listener } = await open(t, io);
      const taken = await endpoint(`udp://127.0.0.1:${listener.localPort}`);
      await assert.rejects(
        network.listen(taken),
        /cannot listen on udp:.*the port is in use; choose another/,
      );
    });

    test('another thread can end each sleep', async () => {
      const waker = createWaker();
      const network = await openNetwork({ io, waker });
      const turns = new Int32Array(new SharedArrayBuffer(4));
      const code = `
        const { workerData: { waker, turns, module } } = require('node:worker_threads');
        import(module).then(({ Waker }) => {
          for (let turn = 0; turn < 1000; turn++) {
            Atomics.wait(turns, 0, turn);
            new Waker(waker).wake();
          }
        });`;
      const workerData = {
        waker,
        turns,
        module: new URL('../../../dist/io/udp/waker.js', import.meta.url).href,
      };
      const worker = new Worker(code, { eval: true, workerData });
      // Left to their time-outs, these sleeps would take over four minutes.
      const deadlineNs = network.clock.nowNs + 60e9;
      await network.run({
        step() {
          Atomics.add(turns, 0, 1);
          Atomics.notify(turns, 0);
          return turns[0] >= 1000 || network.clock.nowNs > deadlineNs ? STOP : 1e6;
        },
      });
      await worker.terminate();
      await network.close();
      closeWaker(waker);
      assert.equal(turns[0], 1000);
    });
  });
}

test('an interface that does not exist is refused with those that do', async () => {
  await assert.rejects(
    endpoint('udp://127.0.0.1:1?interface=nosuch0'),
    /no interface named nosuch0.*127\.0\.0\.1/,
  );
});

test('a busy-polling socket gives lone packets and bursts alike', { skip: whyNoBatchedIo() }, async (t) => {
  const network = await openNetwork({ io: 'batch', spin: true });
  t.after(() => network.close());
  const listener = await network.listen(await endpoint('udp://127.0.0.1:0'));
  for (const sizes of [[30], [0], [60_000, 5, 700], [9]]) {
    const sender = await network.openSender(await endpoint(`udp://127.0.0.1:${listener.localPort}`));
    assert.equal(listener.receive(), 0);
    const sent = sizes.map((size) => Buffer.alloc(size, size));
    for (const bytes of sent)
      sender.send(
        new DataView(bytes.buffer, bytes.byteOffset),
        0,
        bytes.length,
        LOOPBACK,
        listener.localPort,
      );
    sender.flush();
    const packets = await receiveUntil(network, listener, (got) => got.length === sent.length);
    assert.deepEqual(
      packets.map(({ bytes, origin }) => [bytes, origin.sourceAddress, origin.sourcePort]),
      sent.map((bytes) => [bytes, LOOPBACK, sender.localPort]),
    );
  }
});

for (const host of ['127.0.0.1', '0.0.0.0']) {
  test(
    `the time since arrival on ${host} is that of a batch's oldest packet`,
    { skip: whyNoBatchedIo() },
    async (t) => {
      const { network, sender, send } = await open(t, 'batch');
      const listener = await network.listen(await endpoint(`udp://${host}:0`));
      assert.equal(listener.sinceArrivalNs(), -1);
      // The kernel turns its timestamps on a little after it is asked to, and until then stamps packets as they are read.
      await eventually(async () => {
        const beforeMs = performance.now();
        for (const pauseMs of [30, 0]) {
          send(Buffer.of(1), listener.localPort);
          sender.flush();
          await sleep(pauseMs);
        }
        await receiveUntil(network, listener, (got) => got.length === 2);
        const waitedMs = listener.sinceArrivalNs() / 1e6;
        return waitedMs >= 25 && waitedMs <= performance.now() - beforeMs + 1;
      }, 'a wait as long as the pause');
      assert.equal(listener.receive(), 0);
      assert.equal(listener.sinceArrivalNs(), -1);
    },
  );
}
