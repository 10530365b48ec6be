import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { filterFrames, hex } from '../../compiler/p4/bmv2.js';
import { moldPacket, pcapFrames, streamOf } from '../../compiler/p4/frames.js';
import { imageMaker } from '../../compiler/p4/images.js';
import { eventually, runCli, startCli, startProgram } from '../../support/cli.js';
import { needs, sharedPath, temporaryFolder } from '../../support/environment.js';
import { message } from '../../support/messages.js';
import { createTestbed, groupOf, TARGET, TOOLS, UDP_PORT } from './testbed.js';

const PORTS = [1, 2, 3];
const DECLARATIONS = PORTS.map((port) => `port ${port} = udp://${groupOf(port)}:${UDP_PORT}\n`).join('');
const CAPACITIES = ['--p4-capacity', 'messages=40,windows=1024,samples=4096,symbols=64'];
const STOCKS = ['AAPL', 'MSFT', 'IBM'];
const MOLD_AFTER_VLAN = 46;
/** Fewer than the 64 packets that an egress queue holds. */
const WINDOW = 16;

/** Sends each stock to another port, for each of three turns. */
const rotation = (turn) =>
  STOCKS.map((stock, at) => `stock == ${stock} and price > 1 : fwd(${1 + ((at + turn) % 3)})\n`).join('');
/** With it, a change edits the list of symbols behind a detour, and without it, it makes a new list. */
const LONG_LIST = `stock in (${Array.from({ length: 1100 }, (_, n) => `L${n}X`)}) : fwd(1)\n`;

test('a live simple_switch_grpc, with packets over veth', TOOLS, async (t) => {
  const bed = await createTestbed(t, PORTS.length);
  const inDevice = { namespace: bed.namespaces.device };
  const folder = temporaryFolder(t);
  const rules = join(folder, 'a.rules');
  const writeRules = (text) => writeFileSync(rules, DECLARATIONS + text);
  let device = await bed.startDevice(t);
  let running;
  const countEvents = (kind) => running.output().stderr.split(` ${kind}:`).length - 1;
  const startRun = async () => {
    running = startCli(t, ['run', rules, '--p4-target', TARGET, ...CAPACITIES, '--control', 8080], inDevice);
    // The first start compiles the program.
    await eventually(
      () => /^ready/m.test(running.output().stderr) || running.child.exitCode !== null,
      'ready',
      300_000,
    );
    assert.match(running.output().stderr, /^ready/m);
  };
  const reload = async (text) => {
    const before = countEvents('rules-live');
    writeRules(text);
    running.child.kill('SIGHUP');
    await eventually(
      () => countEvents('rules-live') > before,
      () => running.output().stderr,
    );
  };
  const takePackets = () => PORTS.map((port) => bed.received[port].splice(0));
  const countMessages = () => bed.received.flat().reduce((sum, packet) => sum + packet.messages.length, 0);
  let next = 1;
  /** One order for each stock. Their `order_ref` tells the packet. */
  const sendOrders = (stocks = STOCKS) => {
    const orders = stocks.map((stock) => message('A', { stock, price: 20_000, order_ref: next }));
    bed.send(moldPacket('LIVE', next, orders));
    next += orders.length;
    return orders;
  };
  const assertRotation = async (turn) => {
    takePackets();
    const orders = sendOrders();
    await eventually(() => countMessages() === 3);
    const packets = takePackets().map((some) => some.find((packet) => packet.count > 0));
    orders.forEach((order, at) => assert.deepEqual(packets[(at + turn) % 3].messages, [order]));
    return packets;
  };

  writeRules(rotation(0));
  await startRun();
  // If no packet gets through, fail here and not in each test below.
  const firstPackets = await assertRotation(0);

  await t.test('100 changes under traffic: each packet goes wholly by one version, in order', async (t) => {
    const first = next;
    const feeding = setInterval(() => next - first - countMessages() < 3 * WINDOW && sendOrders(), 2);
    t.after(() => clearInterval(feeding));
    for (let turn = 1; turn <= 100; turn++) {
      await reload(rotation(turn) + (turn > 50 ? LONG_LIST : ''));
      const sent = next - first;
      await eventually(() => countMessages() > sent);
    }
    clearInterval(feeding);
    await eventually(() => countMessages() === next - first);
    const turns = new Map();
    takePackets()
      .map((packets, port) => streamOf([firstPackets[port], ...packets]).slice(1))
      .forEach((messages, port) => {
        for (const bytes of messages) {
          const [packet, stock] = [
            Number(bytes.readBigUInt64BE(11)),
            bytes.toString('latin1', 24, 32).trim(),
          ];
          turns.set(packet, [...(turns.get(packet) ?? []), (port + 3 - STOCKS.indexOf(stock)) % 3]);
        }
      });
    let changes = 0;
    for (const [packet, seen] of [...turns].sort((a, b) => a[0] - b[0])) {
      if (seen[0] !== changes % 3) changes++;
      assert.deepEqual(seen, Array(3).fill(changes % 3), `the packet at ${packet}`);
    }
    assert.equal(changes, 100);
    t.diagnostic(`${turns.size} packets`);
  });

  await t.test("the device's counters are in the metrics", async () => {
    const script = "fetch('http://127.0.0.1:8080/metrics').then((reply) => reply.text()).then(console.log)";
    const wanted = [
      `events_total{event="matched_message"} ${next - 1}`,
      `port_messages_total{port="2"} ${(next - 1) / 3}`,
    ];
    await eventually(async () => {
      const { stdout } = await startProgram(t, process.execPath, ['-e', script], inDevice).done;
      return wanted.every((line) => stdout.includes(`itchswitch_p4_${line}\n`));
    });
  });

  await t.test('a controller that restarts writes nothing, and the sessions go on', async () => {
    const [before] = await assertRotation(1);
    await running.stop('SIGKILL');
    await assertRotation(1);
    await startRun();
    assert.match(running.output().stderr, /holds the rules \(0 insert, 0 modify, 0 delete\)/);
    const [after] = await assertRotation(1);
    assert.deepEqual([after.session, after.sequence], [before.session, before.sequence + 2]);
  });

  await t.test('one rule added to 10,000', async (t) => {
    const workloads = {
      '100 symbols with 100 prices each': (_, n) =>
        `stock == S${n % 100}X and price > ${2 + ((n * 7919) % 997)} : fwd(${1 + (n % 3)})\n`,
      '10,000 symbols': (_, n) => `stock == S${n}X and price > 2 : fwd(${1 + (n % 3)})\n`,
    };
    for (const [name, rule] of Object.entries(workloads)) {
      const text = Array.from({ length: 10_000 }, rule).join('');
      await reload(text);
      // This waits for the last change to be cleared away.
      await reload(text);
      takePackets();
      const start = performance.now();
      await reload(`${text}stock == NEW and price > 1 : fwd(2)`);
      const orders = sendOrders(['NEW']);
      await eventually(() => countMessages() === 1);
      t.diagnostic(`${name}: ${Math.round(performance.now() - start)} ms from SIGHUP to the first message`);
      assert.deepEqual(
        takePackets()[1].flatMap((packet) => packet.messages),
        orders,
      );
    }
  });

  await t.test('a device that restarts gets its program and its rules again', async () => {
    await reload(rotation(2));
    const before = countEvents('p4-in-sync');
    await device.stop('SIGKILL');
    device = await bed.startDevice(t);
    await eventually(
      () => countEvents('p4-in-sync') > before,
      () => running.output().stderr,
    );
    await assertRotation(2);
  });

  await t.test('p4 load, and the real capture', needs({ shared: true }), async (t) => {
    await running.stop();
    writeRules(`
      var blocks tumbling 1ms
      type in (A, F) and price > 50 : fwd(1)
      type == A and side == S and avg(shares, 5) > 100 : fwd(2, 3)
      shares >= 100 : blocks <- inc()
      blocks > 3 or type == D : fwd(3)`);
    const image = join(folder, 'image');
    await runCli(t, ['compile', rules, '--p4', image, ...CAPACITIES]);
    const load = async (...flags) => {
      const { stdout, stderr } = await runCli(
        t,
        ['p4', 'load', image, '--target', TARGET, '--json', ...flags],
        inDevice,
      );
      return JSON.parse(stdout || assert.fail(stderr));
    };
    // Setting the program anew must leave nothing behind: neither the feed's session, nor the multicast group.
    assert.equal((await load('--p4-replace')).programSet, true);
    assert.deepEqual(await load(), { programSet: false, writes: { insert: 0, modify: 0, delete: 0 } });

    const frames = pcapFrames(
      readFileSync(sharedPath('data', 'captures', 'nasdaq_20230822_open_100pkts_us_vlan.pcap')),
    );
    takePackets();
    for (let at = 0; at < frames.length; at += WINDOW) {
      const payloads = frames
        .slice(at, at + WINDOW)
        .map((frame) =>
          frame.subarray(MOLD_AFTER_VLAN, MOLD_AFTER_VLAN - 8 + frame.readUInt16BE(MOLD_AFTER_VLAN - 4)),
        );
      payloads.forEach(bed.send);
      const { counts } = await filterFrames(t, readFileSync(rules, 'utf8'), frames.slice(0, at + WINDOW));
      await eventually(() => countMessages() >= PORTS.reduce((sum, port) => sum + counts.ports[port], 0));
    }
    const { messagesOf, counts } = await filterFrames(t, readFileSync(rules, 'utf8'), frames);
    takePackets().forEach((packets, at) =>
      assert.deepEqual(hex(streamOf(packets)), hex(messagesOf(PORTS[at]))),
    );
    assert.ok(PORTS.every((port) => counts.ports[port] > 0));
    t.diagnostic(JSON.stringify(counts.ports));
  });
});

test('simple_switch_grpc takes the asic profile, and a change to it', TOOLS, async (t) => {
  const bed = await createTestbed(t, 1);
  await bed.startDevice(t);
  const makeImage = imageMaker(t, { profile: 'asic' });
  const load = async (text) => {
    const args = ['p4', 'load', makeImage(text).folder, '--target', TARGET, '--json'];
    const { stdout, stderr } = await runCli(t, args, { namespace: bed.namespaces.device });
    return JSON.parse(stdout || assert.fail(stderr));
  };
  assert.equal((await load('stock in (A, B) : fwd(1)')).programSet, true);
  assert.deepEqual((await load('stock in (B, C) : fwd(1)')).writes, { insert: 1, modify: 2, delete: 1 });
  assert.deepEqual((await load('stock in (B, C) : fwd(1)')).writes, { insert: 0, modify: 0, delete: 0 });
});
