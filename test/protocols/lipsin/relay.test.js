import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { MIN_FABRIC_MTU } from '#source/common';
import { fabricHeader as header, fabricLimits, SeenPackets } from '#source/protocols';
import { runs } from '../../support/seed.js';
import { arbitraryShape, makeFabric, Network } from './network.js';

const SQUARE = {
  nodes: 4,
  links: [
    [0, 1],
    [1, 2],
    [2, 3],
    [3, 0],
  ],
  hostNodes: [2, 2, 3],
};
const linkOf = ({ linksFrom, heads }, from, to) => linksFrom[from].find((link) => heads[link] === to);

/** Publishes a packet each millisecond, and returns them. */
function stream(network, headers, ticks) {
  return Array.from({ length: ticks }, () => {
    const text = `packet ${network.clock.nowNs}`;
    network.publish(headers, text);
    network.tick();
    return text;
  });
}

/** What n1 would get from n0, for host h0. */
function dataPacket(network) {
  const packet = Buffer.concat([network.headersFor([0])[0], Buffer.from('packet')]);
  packet[header.KIND] = header.Kind.Data;
  return packet;
}

test('whatever fails in turn, hosts that can be reached get every packet once and in order, and others none', () => {
  const failure = fc.tuple(fc.constantFrom('link', 'one way', 'node'), fc.nat());
  const failures = fc.array(failure, { minLength: 1, maxLength: 3 });
  let rerouted = 0;
  fc.assert(
    fc.property(arbitraryShape(12, 12), failures, (shape, failures) => {
      const network = new Network(makeFabric(shape));
      const { fabric, inboxes } = network;
      const hosts = [...inboxes.keys()].filter((host) => host % 3 !== 1);
      const headers = network.headersFor(hosts);
      const sent = stream(network, headers, 7);
      for (const [what, pick] of failures) {
        if (what === 'node') network.dead.add(1 + (pick % (shape.nodes - 1)));
        else network.cut.add(pick % fabric.linkCount);
        if (what === 'link') network.cut.add((pick % fabric.linkCount) ^ 1);
        sent.push(...stream(network, headers, 50));
      }
      const reachable = network.reachableNodes();
      inboxes.forEach((inbox, host) => {
        if (!hosts.includes(host)) assert.deepEqual(inbox, []);
        else if (reachable.has(fabric.hostNodes[host])) assert.deepEqual(inbox, sent);
        else assert.equal(new Set(inbox).size, inbox.length);
      });
      rerouted += network.total('rerouted');
    }),
    runs(30),
  );
  assert.ok(rerouted > 0);
});

test('nothing is lost when the links of a dead hub are reported one by one', () => {
  const spokes = Array.from({ length: 8 }, (_, at) => at + 2);
  const links = [
    [0, 1],
    ...spokes.flatMap((spoke) => [
      [1, spoke],
      [0, spoke, 'cost 9'],
    ]),
  ];
  const network = new Network(makeFabric({ nodes: 10, links, hostNodes: [9] }));
  const headers = network.headersFor([0]);
  const sent = stream(network, headers, 7);
  network.dead.add(1);
  for (let tick = 0; tick < 50; tick++) {
    sent.push(`packet ${tick}`);
    network.publish(headers, sent.at(-1));
    network.clock.nowNs += 1e6;
    for (const node of [0, ...spokes]) {
      network.relays[node].poll();
      network.deliverAll();
      network.relays[0].poll();
      network.deliverAll();
    }
  }
  assert.deepEqual(network.inboxes, [sent]);
});

test('after a failure each lost packet is sent again once, and no other', () => {
  const failures = {
    link: ({ cut, fabric }) => cut.add(linkOf(fabric, 0, 1)).add(linkOf(fabric, 1, 0)),
    relay: ({ dead }) => dead.add(1),
  };
  for (const [name, fail] of Object.entries(failures)) {
    const network = new Network(makeFabric(SQUARE));
    const headers = network.headersFor([0]);
    const sent = stream(network, headers, 100);
    fail(network);
    sent.push(...stream(network, headers, 50));
    assert.deepEqual(network.inboxes[0], sent, name);
    // A packet is confirmed within two heartbeats.
    assert.ok(network.total('rerouted') <= 50 + 2 * network.fabric.heartbeatMs, name);
  }
});

test('a relay that comes back is used again, and so is a switch', () => {
  const network = new Network(makeFabric(SQUARE));
  const headers = network.headersFor([0]);
  network.dead.add(1);
  const sent = stream(network, headers, 50);
  network.start(1);
  sent.push(...stream(network, headers, 20));
  assert.deepEqual(
    network.events.filter(([node]) => node === 0),
    [
      [0, 1, 'down'],
      [0, 1, 'up'],
    ],
  );
  network.start(0);
  network.crossings = 0;
  sent.push(...stream(network, headers, 20));
  assert.deepEqual(network.inboxes, [sent, [], []]);
  assert.equal(network.crossings, 20 * network.plan.links);
});

test('a busy neighbour is taken for dead once, and soon again when it has been steady for a while', () => {
  const network = new Network(makeFabric({ nodes: 2, links: [[0, 1]], hostNodes: [1] }));
  const pass = (ms) => Array.from({ length: ms }, () => network.tick());
  const downs = () => network.events.filter(([node, , what]) => node === 0 && what === 'down').length;
  const stall = (ms) => {
    pass(100);
    network.dead.add(1);
    pass(ms);
    network.dead.delete(1);
  };
  for (const ms of [40, 30, 60, 50]) stall(ms);
  assert.equal(downs(), 1);
  stall(400);
  assert.equal(downs(), 2);
  pass(62_000);
  stall(30);
  assert.equal(downs(), 3);
});

test('a relay with another file or secret is named, and gone round', () => {
  for (const other of [
    makeFabric({ ...SQUARE, hostNodes: [2, 1, 3] }),
    makeFabric(SQUARE, 'another secret'),
  ]) {
    const network = new Network(makeFabric(SQUARE));
    network.start(1, other);
    const sent = stream(network, network.headersFor([0]), 50);
    assert.deepEqual(network.inboxes, [sent, [], []]);
    assert.deepEqual(
      network.events.find(([node]) => node === 0),
      [0, 1, 'other fabric'],
    );
  }
});

test('a filter made without the secret reaches no host, even with the right fingerprint', () => {
  const network = new Network(makeFabric(SQUARE, 'the real secret'));
  const packet = dataPacket(new Network(makeFabric(SQUARE)));
  packet.writeInt32BE(network.fabric.fingerprint, header.FINGERPRINT);
  network.inject(1, linkOf(network.fabric, 1, 0), packet);
  assert.deepEqual([network.inboxes.flat(), network.total('deadEnds')], [[], 1]);
});

test('each guard drops its packet and counts it', () => {
  const guards = {
    malformed: (packet) => packet.subarray(0, header.FABRIC_HEADER_BYTES),
    otherFabric: (packet) => packet.fill(0, header.FINGERPRINT, header.FINGERPRINT + 4),
    overfull: (packet) => packet.fill(0xff, header.ROUTE, header.ROUTE + 31),
    outOfHops: (packet) => packet.fill(1, header.HOPS, header.HOPS + 1),
  };
  for (const [counter, spoil] of Object.entries(guards)) {
    const network = new Network(makeFabric(SQUARE));
    network.inject(1, linkOf(network.fabric, 1, 0), spoil(dataPacket(network)));
    assert.deepEqual(
      [network.total(counter), network.total('dropped'), network.inboxes.flat()],
      [1, 1, []],
      counter,
    );
  }
  const network = new Network(makeFabric(SQUARE));
  const packet = dataPacket(network);
  network.inject(1, -1, packet);
  network.inject(0, -1, Buffer.from(packet).fill(1, header.NUMBER, header.NUMBER + 1));
  assert.deepEqual([network.total('fromStrangers'), network.inboxes.flat()], [2, []]);
  for (let copy = 0; copy < 2; copy++) network.inject(1, linkOf(network.fabric, 1, 0), packet);
  assert.deepEqual([network.total('duplicates'), network.inboxes], [1, [['packet'], [], []]]);
});

test('no damaged header makes a relay throw, loop or stop serving', () => {
  const network = new Network(makeFabric(SQUARE));
  const packet = dataPacket(network);
  const edits = fc.array(fc.tuple(fc.nat(packet.length - 1), fc.oneof(fc.nat(4), fc.nat(255))), {
    maxLength: 6,
  });
  const length = fc.oneof(fc.constant(packet.length), fc.nat(packet.length));
  fc.assert(
    fc.property(edits, length, fc.nat(3), fc.nat(), (edits, length, kind, number) => {
      const damaged = Buffer.from(packet).fill(kind, header.KIND, header.KIND + 1);
      damaged.writeInt32BE(number, header.NUMBER);
      for (const [at, byte] of edits) damaged[at] = byte;
      network.crossings = 0;
      network.inject(1, linkOf(network.fabric, 1, 0), damaged.subarray(0, length));
      assert.ok(network.crossings <= network.fabric.linkCount);
    }),
    runs(3000),
  );
  assert.deepEqual(network.inboxes.slice(1).flat(), []);
  assert.ok(network.total('malformed') > 0 && network.total('delivered') > 0);
  stream(network, [], 1100);
  const sent = stream(network, network.headersFor([2]), 3);
  assert.deepEqual(network.inboxes[2], sent);
});

test('the window of seen packets agrees with a set, also where numbers wrap round', () => {
  const { DUPLICATE_WINDOW } = fabricLimits;
  const step = fc.oneof(
    fc.integer({ min: -70, max: 70 }),
    fc.constantFrom(DUPLICATE_WINDOW, -DUPLICATE_WINDOW, 100_000),
  );
  fc.assert(
    fc.property(
      fc.constantFrom(0, 2 ** 31 - 50, 2 ** 32 - 50),
      fc.array(step, { maxLength: 60, size: 'max' }),
      (first, steps) => {
        const [window, seen] = [new SeenPackets(1, { nowNs: 0 }), new Set()];
        let [number, highest] = [first, first];
        for (const step of [0, ...steps]) {
          highest = Math.max(highest, (number += step));
          const isNew = !seen.has(number) && highest - number < DUPLICATE_WINDOW - 32;
          assert.equal(window.add(0, 1, number | 0), isNew);
          seen.add(number);
        }
      },
    ),
    runs(200),
  );
});

test('the least mtu has room for both headers and the longest ITCH message', () => {
  assert.equal(MIN_FABRIC_MTU, header.FABRIC_HEADER_BYTES + 20 + 2 + 50);
});
