import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import fc from 'fast-check';
import { arbitraryMessages } from '../../support/arbitrary-messages.js';
import { needs, sharedPath } from '../../support/environment.js';
import { fromBlocks, message } from '../../support/messages.js';
import { seed } from '../../support/seed.js';
import { filterFrames, hex, runP4c, startBmv2, TOOLS } from './bmv2.js';
import { END_OF_SESSION, FEED, moldPacket, pcapFrames, sessionFrames, udpFrame } from './frames.js';
import { asicRules, imageMaker } from './images.js';

const RANDOM_RUNS = Number(process.env.P4_RANDOM_RUNS ?? 20);
/** bmv2 numbers a table's entries from 0, and the feed's is the second. */
const FEED_HANDLE = 1;
const RULE = 'stock == AAPL and price > 50 : fwd(1)';

const order = (price) => message('A', { stock: 'AAPL', locate: 1, price: price * 1e4 });

test('the asic image on bmv2, with the software switch behind it', TOOLS, async (t) => {
  const makeImage = imageMaker(t, { profile: 'asic' });
  let image = makeImage(RULE);
  const bmv2 = await startBmv2(t, (await runP4c(t, image.folder)).json);
  await bmv2.run(image.scripts[0]);

  const change = async (text) => {
    image = makeImage(text, { since: image });
    await bmv2.run(image.scripts.join(''));
  };
  /** The frames that come out. An unsequenced packet marks their end. */
  const pass = async (frames) => {
    bmv2.send(frames);
    const marker = (options) => udpFrame(moldPacket('MARK', 0, []), options);
    return (await bmv2.collect({ software: 1 }, marker, (frame) => frame)).get('software').slice(0, -1);
  };
  /** Checks that `filter` cannot tell the two feeds apart, and gives the number of packets that were dropped. */
  const assertSame = async (t, frames) => {
    const passed = await pass(frames);
    const [whole, thinned] = await Promise.all(
      [frames, passed].map((some) => filterFrames(t, image.text, some)),
    );
    assert.deepEqual(
      [thinned.counts.ports, thinned.counts.lost],
      [whole.counts.ports, whole.counts.lost],
      image.text,
    );
    for (const port of Object.keys(whole.counts.ports))
      assert.deepEqual(hex(thinned.messagesOf(port)), hex(whole.messagesOf(port)), image.text);
    return frames.length - passed.length;
  };
  const setFeedEntry = ({ anyAddress = 1, softwareRun = 0 }) =>
    bmv2.run(
      `table_modify SwitchIngress.feed SwitchIngress.filter ${FEED_HANDLE} => 1 ${anyAddress} ${softwareRun}\n`,
    );
  const beginning = (session) => udpFrame(moldPacket(session, 1, []));
  const ending = (session, sequence) => udpFrame(moldPacket(session, sequence, [], END_OF_SESSION));

  await t.test('duplicates and overlaps, with VLAN tags and IP options, change nothing', async (t) => {
    const all = [60, 1, 2, 61, 3, 62, 63, 4, 64].map(order);
    const packet = (from, to, options) =>
      udpFrame(moldPacket('TWICE', from + 1, all.slice(from, to)), options);
    const frames = [
      beginning('TWICE'),
      packet(0, 1),
      packet(1, 2),
      packet(1, 2),
      packet(0, 1),
      packet(2, 3, { vlan: true }),
    ];
    frames.push(
      packet(3, 4, { optionWords: 2 }),
      packet(4, 5),
      packet(5, 6),
      packet(5, 7),
      packet(7, 8),
      packet(8, 9),
    );
    assert.equal(await assertSame(t, [...frames, ending('TWICE', 10)]), 6);
  });

  await t.test(
    'a late packet fills its gap, a loss shows with its size, and filtering starts again',
    async (t) => {
      const all = [60, 1, 61, 2, 62, 3, 63, 64, 65].map(order);
      const frames = sessionFrames('GAPS', all, [1]);
      const filler = sessionFrames('GAPS', Array(65_536).fill(message('S')), [100], 10);
      const last = sessionFrames('GAPS', [1, 2, 66].map(order), [1], 65_546);
      const arriving = [
        beginning('GAPS'),
        ...[0, 1, 3, 4, 2, 5, 8].map((index) => frames[index]),
        ...filler,
        ...last,
      ];
      assert.equal(await assertSame(t, arriving), 3);
    },
  );

  await t.test(
    'a packet that starts before a filtered message is dropped, and what it alone had is a gap',
    async () => {
      const all = [60, 61, 1, 62, 63].map(order);
      const packet = (from, to, sequence = from + 1) =>
        udpFrame(moldPacket('PACKED', sequence, all.slice(from, to)));
      const passed = await pass([packet(0, 1), packet(1, 2), packet(2, 3), packet(1, 4), packet(4, 5)]);
      assert.deepEqual(hex(passed), hex([packet(0, 1), packet(1, 2), packet(4, 5, 4)]));
    },
  );

  await t.test(
    "another channel's packets pass as they are, though it shares the session's name",
    async () => {
      await bmv2.run(
        `table_add SwitchIngress.lines SwitchIngress.own_line ${FEED.destination} ${FEED.port} =>\n`,
      );
      await setFeedEntry({ anyAddress: 0 });
      const packet = (sequence, price, port) =>
        udpFrame(moldPacket('SHARED', sequence, [order(price)]), { port });
      const others = [1, 2, 3].map((sequence) => packet(sequence, 1, FEED.port + 1));
      const passed = await pass([...others, packet(1, 60), packet(2, 61), packet(3, 1), packet(4, 62)]);
      assert.deepEqual(hex(passed), hex([...others, packet(1, 60), packet(2, 61), packet(3, 62)]));
      await setFeedEntry({});
    },
  );

  await t.test("another session's packets disturb neither the numbers nor the directory", async (t) => {
    const frames = sessionFrames('MINE', [60, 1, 2, 61, 3].map(order), [1]);
    const strays = sessionFrames('OTHER', Array(3).fill(message('A', { stock: 'IBM', locate: 1 })), [1]);
    const replaced = udpFrame(moldPacket('MINE', 6, [message('U', { locate: 1, price: 700_000 })]));
    assert.ok((await assertSame(t, [...frames, ...strays, replaced])) >= 3);
  });

  await t.test('a software switch that starts anew is told each symbol again', async () => {
    const frames = sessionFrames('ANEW', Array(6).fill(order(1)), [1]);
    assert.equal((await pass([beginning('ANEW'), ...frames.slice(0, 3)])).length, 2);
    await setFeedEntry({ softwareRun: 77 });
    assert.equal((await pass(frames.slice(3))).length, 1);
  });

  await t.test('random rules and messages', async (t) => {
    const messages = arbitraryMessages({
      minLength: 300,
      maxLength: 300,
      reusedLocates: false,
      reusedRefs: false,
    });
    let dropped = 0;
    for (const [run, [text, all]] of fc
      .sample(fc.tuple(asicRules(), messages), { seed, numRuns: RANDOM_RUNS })
      .entries()) {
      await change(text);
      const frames = sessionFrames(`RUN${run}`, all, [1, 1, 1, 1, 1, 1, 3]);
      dropped += await assertSame(t, [...frames, ending(`RUN${run}`, 301)]);
    }
    assert.ok(dropped > 10 * RANDOM_RUNS);
    t.diagnostic(`${RANDOM_RUNS} rule sets, ${dropped} packets dropped`);
  });

  await t.test('the real capture and the real AAPL file', needs({ shared: true }), async (t) => {
    const capture = readFileSync(sharedPath('data', 'captures', 'nasdaq_20230822_open_100pkts_us_vlan.pcap'));
    await change('type == A and price > 100 : fwd(1)');
    t.diagnostic(`${await assertSame(t, pcapFrames(capture))} of the capture's 100 packets dropped`);
    const all = fromBlocks(readFileSync(sharedPath('data', 'nasdaq_20200130_aapl_first10k.itch')));
    await change('stock == AAPL and price > 321 and avg(shares, 20) > 50 : fwd(1)');
    const dropped = await assertSame(t, sessionFrames('AAPL', all, [1]));
    assert.ok(dropped > 5000);
    t.diagnostic(`${dropped} of ${all.length} packets dropped`);
  });
});
