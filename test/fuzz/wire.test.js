// What comes over the network.
import assert from 'node:assert/strict';
import { EventEmitter, once } from 'node:events';
import { createServer } from 'node:net';
import { test } from 'node:test';
import fc from 'fast-check';
import { Origin, viewOf } from '#source/common';
import { fetchSnapshot, resolveSoupServer, xdpFrame } from '#source/io';
import {
  chooseStream,
  ClientSession,
  fabricHeader,
  parseUsers,
  RewindResponder,
  RewindRing,
  ServerSession,
  Session,
} from '#source/protocols';
import { FlatBook, Frames } from '#source/switch';
import { engineFor } from '../engine/harness.js';
import { framesOf } from '../io/xdp/frames.js';
import { makeFabric, Network } from '../protocols/lipsin/network.js';
import { copyOf, END, Exchange, header, numbered, parse, range, span } from '../protocols/mold/wire.js';
import { login, position, soupPacket } from '../protocols/soup/wire.js';
import { randomDay } from '../support/book.js';
import { toBlocks } from '../support/messages.js';
import { snapshotOf } from '../switch/soup/books.js';
import { damagedBytes, fuzz } from './fuzzer.js';

const day = randomDay(1, 120);
const clock = { nowNs: 0 };
const datagrams = (samples) => damagedBytes(samples).map((bytes) => bytes.subarray(0, 65_507));

test('MoldUDP64 packets', (t) => {
  const packets = datagrams([numbered(4, 9), numbered(12, 13), header(7, 0), header(4, END)]);
  return fuzz(t, 1000, fc.tuple(fc.constantFrom('a', 'b', 'reply'), packets), ([way, bytes]) => {
    const exchange = new Exchange({ lines: 2, rewind: true, gapTimeoutMs: 20, holdBytes: 1 << 18 });
    exchange.a(numbered(1, 3))[way](bytes).wait(50).a(numbered(4, 20)).finish();
    const { counters, sequencer } = exchange;
    assert.equal(sequencer.held, 0);
    assert.deepEqual(exchange.take().slice(0, 2), ['start DAY at 1', '1 2 3']);
    return counters.malformedPackets === 0;
  });
});

test('re-requests, whose replies are a true part of the stream', (t) => {
  const [responder, ring] = [new RewindResponder(clock), new RewindRing(100)];
  for (const number of range(1, 38)) ring.append(...span(numbered(number).subarray(20)));
  ring.publish({ published: 36 });
  responder.serve({ session: Session.named('DAY'), mtu: 72 }, ring);
  const requests = fc.tuple(fc.nat(40), fc.nat(END)).map((fields) => header(...fields));
  return fuzz(t, 2000, fc.oneof(requests, datagrams(requests)), (bytes) => {
    clock.nowNs += 1e6;
    const length = responder.answer(...span(bytes), new Origin());
    if (length === 0) return false;
    const reply = copyOf(responder.reply, 0, length);
    const { sequence, count } = parse(reply);
    assert.ok(length <= 72 && sequence + count <= 36 && count <= parse(bytes).count);
    assert.deepEqual(reply, numbered(sequence, sequence + count - 1));
  });
});

test('ITCH messages, in the engine and in the books', (t) => {
  const rules = `port 1 book\nprice > avg(price, 5s, by stock) : fwd(1)\nresting.price > 1 or max(shares, 3) > 9 : fwd(2)`;
  const engine = engineFor(rules, { books: true });
  const damaged = fc.array(fc.tuple(fc.nat(day.length - 1), datagrams(day)), { minLength: 1, maxLength: 8 });
  return fuzz(t, 300, damaged, (changes) => {
    const blocks = toBlocks(changes.reduce((messages, [at, bytes]) => messages.with(at, bytes), day));
    const { malformed } = engine;
    engine.reset();
    let at = 0;
    do at = engine.matchBlocks(viewOf(blocks), at, blocks.length, new Origin());
    while (engine.paused);
    assert.equal(at, blocks.length);
    const [scan, book] = [engine.snapshot(), new FlatBook()];
    for (let part; (part = scan.read());) book.applyBlocks(part);
    book.applyBlocks(blocks);
    return engine.malformed === malformed;
  });
});

/** Returns whether the bytes were taken for SoupBinTCP. A connection is closed once at most. */
function playSoup(start, bytes) {
  const causes = [];
  start({ send() {}, close: (cause) => causes.push(cause) }).receive(...span(bytes));
  assert.ok(causes.length <= 1);
  return causes[0] !== 'bad-packet';
}

test("a Soup client's logins, for a stream or a snapshot", (t) => {
  const rest = [soupPacket('R'), soupPacket('+', 'text'), soupPacket('O')];
  const samples = ['', '15000'].map((timeout) =>
    Buffer.concat([login({ user: 'ann', session: 'DAY', timeout }), ...rest]),
  );
  const users = parseUsers({ name: 'users', text: 'ann word desk' });
  const logIn = (asked) => {
    assert.ok(asked.sequence >= 0);
    const stream = chooseStream(asked, [{ port: 'desk', session: 'DAY' }], {
      users: asked.password ? users : undefined,
    });
    return typeof stream === 'string' ? stream : { session: 'DAY', sequence: 1, close() {} };
  };
  return fuzz(t, 2000, damagedBytes(samples), (bytes) =>
    playSoup((link) => new ServerSession(clock, link, logIn), bytes),
  );
});

const soupStream = (messages) =>
  Buffer.concat([
    soupPacket('A', position('DAY', 1)),
    ...messages.map((bytes) => soupPacket('S', bytes)),
    soupPacket('Z'),
  ]);

test("a Soup server's stream", (t) => {
  const listener = {
    onAccepted: ({ sequence }) => assert.ok(Number.isSafeInteger(sequence) && sequence > 0),
    onMessage: (view, start, end) => assert.ok(start <= end && end <= view.byteLength),
  };
  const asked = { user: '', password: '', session: '', sequence: 1 };
  const streams = damagedBytes([soupStream(day.slice(0, 6)), soupPacket('J', 'S')]);
  return fuzz(t, 2000, streams, (bytes) =>
    playSoup((link) => new ClientSession(clock, link, listener, asked), bytes),
  );
});

test("a snapshot server's answer", async (t) => {
  let answer;
  const server = createServer((socket) =>
    socket
      .on('error', () => {})
      .resume()
      .end(answer),
  ).listen(0, '127.0.0.1');
  t.after(() => server.close());
  await once(server, 'listening');
  const endpoint = await resolveSoupServer(`soup://127.0.0.1:${server.address().port}`);
  const sample = soupStream([...snapshotOf(day.slice(0, 20)).slice(-3), `G${'21'.padStart(20)}`]);
  await fuzz(t, 25, damagedBytes([sample]), async (bytes) => {
    answer = bytes;
    const { chunks, next } = await fetchSnapshot(endpoint, { session: 'DAY', notBefore: 1, timeoutMs: 50 });
    assert.ok(Number.isSafeInteger(next) && next > 0);
    for (const chunk of chunks) new FlatBook().applyBlocks(chunk);
  });
});

test("a fabric's data and heartbeats, after which it still serves", async (t) => {
  const links = [
    [0, 1],
    [1, 2],
    [2, 3],
    [3, 0],
  ];
  const network = new Network(makeFabric({ nodes: 4, links, hostNodes: [2, 3] }));
  const { linksFrom, heads, linkCount } = network.fabric;
  const link = linksFrom[1].find((one) => heads[one] === 0);
  const data = Buffer.concat([network.headersFor([0])[0], Buffer.from('packet')]);
  data[fabricHeader.KIND] = fabricHeader.Kind.Data;
  network.relays[0].poll();
  const report = Buffer.from('000300000001', 'hex');
  const heartbeat = Buffer.concat([Buffer.from(network.underWay[0][1]), report]);
  await fuzz(t, 2000, datagrams([data, heartbeat]), (bytes) => {
    const dropped = network.total('dropped');
    network.crossings = 0;
    network.inject(1, link, bytes);
    assert.ok(network.crossings <= linkCount);
    network.tick();
    return network.total('dropped') === dropped;
  });
  for (let ms = 0; ms < 1100; ms++) network.tick();
  network.publish(network.headersFor([1]), 'served');
  assert.equal(network.inboxes[1].at(-1), 'served');
});

// The XDP program has found the type, and has checked that the frame is as long as its IP header says.
test('XDP frames, whose payload never reaches past the packet', (t) => {
  const addresses = { from: '192.0.2.1', to: '239.1.2.3', port: 1 };
  const packets = [0, 8].map((options) =>
    framesOf(numbered(1, 5), { ...addresses, options })[0].subarray(14),
  );
  const memory = Buffer.alloc(1 << 17);
  return fuzz(t, 2000, datagrams(packets), (packet) => {
    const view = viewOf(memory.fill(0, 0, 200));
    memory.writeUInt16BE(xdpFrame.TYPE_IPV4, xdpFrame.FRAME_TYPE);
    const ip = xdpFrame.findIpHeader(view, 0);
    packet.copy(memory, ip);
    const udp = xdpFrame.findUdpHeader(view, ip);
    if (!xdpFrame.isIntact(view, ip, udp)) return false;
    const length = memory.readUInt16BE(udp + 4);
    assert.ok(length >= 8 && udp + length <= ip + memory.readUInt16BE(ip + 2));
  });
});

test("frames between a cluster's members", async (t) => {
  const written = [];
  const connect = () =>
    Object.assign(new EventEmitter(), { setNoDelay() {}, write: (bytes) => written.push(bytes) });
  const sender = new Frames(connect());
  sender.send({ id: 1, seat: 'a', method: 'read', parameters: [5] });
  sender.send({
    id: 1,
    result: { place: 5, session: 'DAY', blocks: toBlocks(day.slice(0, 2)), isEnd: false },
  });
  await new Promise(setImmediate);
  await fuzz(t, 2000, damagedBytes([Buffer.concat(written)]), (bytes) => {
    const socket = Object.assign(connect(), { destroy: () => (socket.destroyed = true) });
    new Frames(socket, () => undefined);
    socket.emit('data', bytes);
    return !socket.destroyed;
  });
});
