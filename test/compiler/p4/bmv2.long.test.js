import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { P4C_IDS } from '#source/compiler';
import { arbitraryMessages, SYMBOLS } from '../../support/arbitrary-messages.js';
import { needs, sharedPath } from '../../support/environment.js';
import { fromBlocks, message } from '../../support/messages.js';
import { assertSameAsFilter, hex, runP4c, startBmv2, TOOLS } from './bmv2.js';
import { END_OF_SESSION, FEED, moldPacket, pcapFrames, sessionFrames, streamOf, udpFrame } from './frames.js';
import { imageMaker, sharedThresholds, supportedRules } from './images.js';
import { runs, seed } from '../../support/seed.js';

const RANDOM_RUNS = Number(process.env.P4_RANDOM_RUNS ?? 10);
/** Few symbols, so that their hashes collide. */
const CAPACITIES = { symbols: 16, windows: 4096, samples: 65_536 };

/** Always there, so that no named port takes their switch ports. */
const NUMBERED_PORTS = [1, 2, 3, 4, 5, 6, 7, 8, 9].map((port) => `port ${port}\n`).join('');
const MOLD_AFTER_VLAN = 46;
const STATEFUL_RULES = `
var blocks tumbling 1min
var last
stock == AAPL and avg(price) > 321 : fwd(1)
avg(add_order.price, 10) > avg(add_order.price, 200) and side == B : fwd(cross)
type in (A, F) and price > 1.001 * vwap(tumbling 5min, by stock) : fwd(rich)
count(tumbling 1ms) > 5 : fwd(burst)
type == E and sum(shares, tumbling 10s) >= 500 : fwd(volume)
side == S and price <= min(price, tumbling 1min, by stock) : fwd(low)
shares >= 200 : blocks <- inc()
blocks > 3 : fwd(busy)
type == P and price > last : fwd(uptick)
type == P : last <- set(price)`;

const heartbeat = (session, sequence) => (options) => udpFrame(moldPacket(session, sequence, []), options);
const ending = (session, sequence) => (options) =>
  udpFrame(moldPacket(session, sequence, [], END_OF_SESSION), options);
const orders = (...prices) => prices.map((price) => message('A', { stock: 'AAPL', price: price * 1e4 }));

test('the ITCH 5.0 image on p4c and bmv2', TOOLS, async (t) => {
  const makeImage = imageMaker(t, { capacities: CAPACITIES });
  let image = makeImage('true : fwd(1)');
  const { json, p4info } = await runP4c(t, image.folder);
  const bmv2 = await startBmv2(t, json);
  await bmv2.run(image.scripts[0]);

  // One switch serves every test below, so each of them also applies a --since to a running switch.
  const change = async (text, { compileOptions, feedRuns = false } = {}) => {
    image = makeImage(`${NUMBERED_PORTS}${text}`, { since: image, compileOptions });
    for (const script of feedRuns ? image.scripts : [image.scripts.join('')]) await bmv2.run(script);
  };
  const collect = (makeLast) => bmv2.collect(image.resources.ports, makeLast);
  let sessions = 0;
  const runSession = async (t, messages, sizes) => {
    const session = `S${sessions++}`;
    const frames = sessionFrames(session, messages, sizes);
    bmv2.send(frames);
    const packets = await collect(ending(session, messages.length + 1));
    for (const some of packets.values()) assert.equal(some.at(-1).count, END_OF_SESSION);
    return assertSameAsFilter(t, image, frames, packets);
  };

  await t.test('ids, and the numbering of keys and parameters, are those of the P4Info', () => {
    const actions = p4info.actions.filter(({ preamble }) => preamble.name !== 'NoAction');
    assert.equal(p4info.tables.length, 29);
    for (const [kind, items] of [
      ['table', p4info.tables],
      ['action', actions],
    ]) {
      for (const { preamble, matchFields, params } of items) {
        assert.equal(P4C_IDS[kind](preamble.name), preamble.id, preamble.name);
        (matchFields ?? params).forEach(({ id }, index) => assert.equal(id, index + 1));
      }
    }
  });

  await t.test('ports get their addresses, sessions, heartbeats and end', async () => {
    await change(`
      port group = udp://239.200.1.9:31001?ttl=4&interface=10.9.9.9
      port host = udp://10.0.0.7:31002
      price > 1 : fwd(group)
      price > 2 : fwd(host, 1)
      price > 9 : fwd(idle)`);
    const [one, two, three] = orders(1, 2, 3);
    bmv2.send([
      udpFrame(moldPacket('FIRST', 500, [one, two, three]), { vlan: true, optionWords: 2, trailer: 'junk' }),
    ]);
    const packets = await collect(heartbeat('FIRST', 503));
    const first = (name) => {
      const { mac, source, destination, port, ttl } = packets.get(name)[0];
      return [mac, source, destination, port, ttl];
    };
    assert.deepEqual(first('group'), ['01005e480109', '10.9.9.9', '239.200.1.9', 31_001, 4]);
    assert.deepEqual(first('host'), ['ffffffffffff', FEED.source, '10.0.0.7', 31_002, 64]);
    assert.deepEqual(first('1'), ['01005e010101', FEED.source, FEED.destination, FEED.port, 5]);
    assert.deepEqual(streamOf(packets.get('group')), [two, three]);
    assert.deepEqual(
      packets.get('host').map(({ sequence, count }) => [sequence, count]),
      [
        [1, 1],
        [2, 0],
      ],
    );
    const names = [...packets.values()].map((some) => some[0].session);
    assert.equal(new Set(names).size, packets.size);
    for (const name of names) assert.match(name, /^[A-P]{10}$/);

    // The feed is busy, but with nothing for these ports.
    await sleep(1100);
    const beats = await collect((options) => udpFrame(moldPacket('FIRST', 503, [one]), options));
    assert.deepEqual(
      beats.get('idle').map(({ sequence, count }) => [sequence, count]),
      [[1, 0]],
    );
    const ends = await collect(ending('FIRST', 504));
    assert.deepEqual(
      ends.get('group').map(({ sequence, count }) => [sequence, count]),
      [[3, END_OF_SESSION]],
    );
  });

  await t.test('duplicates, gaps, strays and damage are dropped and counted', async () => {
    await change('true : fwd(1)');
    const names = ['duplicates', 'lost', 'malformed', 'bad_packets', 'oversized_packets', 'stray_packets'];
    const before = await bmv2.counts(...names);
    const all = orders(1, 2, 3, 4, 5, 6, 7, 8);
    const packet = (sequence, from, to, options) =>
      udpFrame(moldPacket('ROUGH', sequence, all.slice(from, to)), options);
    bmv2.send([
      packet(1, 0, 2),
      packet(1, 0, 2),
      packet(2, 1, 4),
      udpFrame(moldPacket('ROUGH', 5, all.slice(4, 6), 3)),
      udpFrame(moldPacket('ROUGH', 5, all.slice(4, 6), 1)),
      packet(5, 4, 6, { fragment: 0x2000 }),
      udpFrame(moldPacket('ROUGH', 5, Array(105).fill(Buffer.from('Z')))),
      udpFrame(moldPacket('OTHER', 5, all)),
      udpFrame(moldPacket('FIRST', 504, all)),
      packet(2 ** 40, 0, 1),
      packet(7, 6, 8),
      udpFrame(moldPacket('ROUGH', 9, [Buffer.alloc(0), all[0].subarray(0, -1)])),
    ]);
    const packets = await collect(ending('ROUGH', 11));
    assert.deepEqual(streamOf(packets.get('1')), [...all.slice(0, 4), ...all.slice(6)]);
    const after = await bmv2.counts(...names);
    assert.deepEqual(
      names.map((name) => after[name] - before[name]),
      [3, 2, 2, 3, 1, 3],
    );
  });

  await t.test('a change keeps the sessions, numbering and state of what stays', async () => {
    const stays = 'sum(price, 3) == 6 : fwd(stays)\nvar seen\ntrue : seen <- inc()\nseen == 2 : fwd(stays)\n';
    await change(`${stays}count(5) == 3 : fwd(goes)`);
    const all = orders(1, 2, 3, 4);
    bmv2.send(sessionFrames('CHANGE', all.slice(0, 2), [2]));
    const before = await collect(heartbeat('CHANGE', 3));
    await change(`count(7) == 2 : fwd(comes)\n${stays}`);
    bmv2.send(sessionFrames('CHANGE', all.slice(2), [2], 3));
    const after = await collect(ending('CHANGE', 5));
    assert.deepEqual(streamOf([...before.get('stays'), ...after.get('stays')]), [all[2]]);
    assert.deepEqual(streamOf(after.get('comes')), [all[3]]);
  });

  await t.test('rules that change under a running feed lose and double nothing', async (t) => {
    const splitAt = (price) =>
      `stock == AAPL and price > ${price} : fwd(1)\nstock == AAPL and price <= ${price} : fwd(2)`;
    await change(splitAt(2));
    const all = [];
    const feeding = setInterval(() => {
      const some = orders(all.length % 7, (all.length + 3) % 7);
      bmv2.send(sessionFrames('LIVE', some, [2], all.length + 1));
      all.push(...some);
    }, 5);
    t.after(() => clearInterval(feeding));
    for (const price of [4, 1, 5]) await change(splitAt(price), { feedRuns: true });
    clearInterval(feeding);
    const packets = await collect(ending('LIVE', all.length + 1));
    assert.deepEqual(hex([...packets.values()].flatMap(streamOf)).sort(), hex(all).sort());
  });

  await t.test('a full queue shows as a gap', async () => {
    await change('true : fwd(1)');
    bmv2.send(sessionFrames('QUEUE', orders(1), [1]));
    await collect(heartbeat('QUEUE', 2));
    await bmv2.run('set_queue_depth 0 1\n');
    const { messages } = await bmv2.counts('messages');
    // The second packet is matched only after the first has met the queue.
    bmv2.send([udpFrame(moldPacket('QUEUE', 2, orders(2))), udpFrame(moldPacket('QUEUE', 3, orders(3)))]);
    while ((await bmv2.counts('messages')).messages < messages + 2);
    await bmv2.run('set_queue_depth 100000\n');
    const packets = await collect(ending('QUEUE', 4));
    assert.equal(packets.get('1')[0].sequence, 3);
    assert.ok((await bmv2.counts('queue_drops')).queue_drops > 0);
  });

  await t.test('the real AAPL file, stateless and stateful', needs({ shared: true }), async (t) => {
    const messages = fromBlocks(readFileSync(sharedPath('data', 'nasdaq_20200130_aapl_first10k.itch')));
    for (const text of [readFileSync(sharedPath('cases', 'stateless.rules'), 'utf8'), STATEFUL_RULES]) {
      await change(text);
      const total = await runSession(t, messages, [1, 2, 38, 7]);
      assert.ok(total > 5000);
      t.diagnostic(`${messages.length} messages in, ${total} out`);
    }
  });

  await t.test('the real capture, stateless and stateful', needs({ shared: true }), async (t) => {
    const capture = readFileSync(sharedPath('data', 'captures', 'nasdaq_20230822_open_100pkts_us_vlan.pcap'));
    const stateless = readFileSync(sharedPath('cases', 'stateless.rules'), 'utf8');
    for (const text of [
      `${stateless}udp.dport == 26477 : fwd(9)`,
      STATEFUL_RULES.replaceAll(', by stock', ''),
    ]) {
      await change(text);
      // A session that has ended cannot start again, so each run renames it.
      const session = `CAPTURE${sessions++}`.padEnd(10);
      const frames = pcapFrames(capture);
      for (const frame of frames) frame.write(session, MOLD_AFTER_VLAN);
      bmv2.send(frames);
      const mold = frames.at(-1).subarray(MOLD_AFTER_VLAN);
      const next = Number(mold.readBigUInt64BE(10)) + mold.readUInt16BE(18);
      const total = await assertSameAsFilter(t, image, frames, await collect(ending(session, next)));
      assert.ok(total > 100);
      t.diagnostic(`${frames.length} packets in, ${total} messages out`);
    }
  });

  await t.test('narrow codes, and the fullest packet', async (t) => {
    await change(`${sharedThresholds(SYMBOLS)}type == S : fwd(1)`);
    assert.ok(image.commands.some((command) => command.includes('.by_code ')));
    const [messages] = fc.sample(
      arbitraryMessages({ minLength: 400, maxLength: 400, empty: false }),
      runs(1),
    );
    assert.ok((await runSession(t, [...Array(104).fill(message('S')), ...messages], [104, 9])) > 150);
  });

  await t.test('negative values, the widest values and the edges of windows are exact', async (t) => {
    await change(`
      var debt
      true : debt <- add(-3)
      debt < -7 and debt >= -30 : fwd(1)
      debt == -9 : fwd(2)
      avg(order_ref, 2) == 18446744073709551614.5 : fwd(3)
      sum(order_ref, 3) > 36893488147419103230 : fwd(4)
      count(tumbling 7ns) == 1 : fwd(5)
      vwap(2) > 429496.72945 : fwd(6)
      debt > -2.5 * count(50) : fwd(7)`);
    const messages = Array.from({ length: 30 }, (_, n) => {
      const wide = {
        order_ref: 2n ** 64n - 1n - BigInt(n % 3),
        shares: 2n ** 64n - 1n - BigInt(n % 4),
        price: 2 ** 32 - 1 - (n % 2),
      };
      return message(n % 5 ? 'P' : 'Q', { ...wide, timestamp: 2 ** 48 - 30 + n });
    });
    assert.ok((await runSession(t, messages, [4])) > 50);
  });

  await t.test('handles stay right when a row has been freed hundreds of times', async () => {
    const scripts = [];
    for (let run = 0; run < 540; run++) {
      image = makeImage(`${NUMBERED_PORTS}true : fwd(${1 + (run % 2)})`, { since: image });
      scripts.push(...image.scripts);
    }
    assert.match(scripts.join(''), /table_delete \S+ -\d/);
    await bmv2.run(scripts.join(''));
  });

  for (const stateful of [false, true]) {
    await t.test(`random ${stateful ? 'stateful' : 'stateless'} rules`, async (t) => {
      const cases = fc.tuple(supportedRules(stateful), arbitraryMessages({ minLength: 150, maxLength: 150 }));
      let total = 0;
      for (const [run, [text, messages]] of fc.sample(cases, { seed, numRuns: RANDOM_RUNS }).entries()) {
        await change(text, { compileOptions: run % 3 === 2 ? { diagramWork: 0 } : undefined });
        total += await runSession(t, messages, [3, 1, 20]);
      }
      assert.ok(total > 20 * RANDOM_RUNS);
      t.diagnostic(`${RANDOM_RUNS} rule sets, ${total} messages out`);
    });
  }

  await t.test('no entry was missing, and no symbol lacked a window', async () => {
    assert.deepEqual(await bmv2.counts('missing_entries', 'symbol_overflows'), {
      missing_entries: 0,
      symbol_overflows: 0,
    });
  });

  await t.test('a symbol past the capacity is counted, and joins no other window', async () => {
    await change('count(2, by stock) == 1 : fwd(1)');
    const all = Array.from({ length: 17 }, (_, index) => message('A', { stock: `S${index}` }));
    bmv2.send(sessionFrames('CROWD', all, [5]));
    assert.deepEqual(streamOf((await collect(ending('CROWD', 18))).get('1')), all.slice(0, 16));
    assert.deepEqual(await bmv2.counts('symbol_overflows'), { symbol_overflows: 1 });
  });
});
