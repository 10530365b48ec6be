import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Origin } from '#source/common';
import { END, Exchange, header, numbered, packet, range } from './wire.js';

const FAR = 5_000_000;

function said(exchange, ...lines) {
  assert.deepEqual(exchange.take(), lines);
}

function counted({ counters }, expected) {
  assert.deepEqual(Object.fromEntries(Object.keys(expected).map((name) => [name, counters[name]])), expected);
}

/** An exchange that has had message 1. */
function begun(options) {
  const exchange = new Exchange(options).a(numbered(1));
  said(exchange, 'start DAY at 1', '1');
  return exchange;
}

test('the first packet sets the session and the number, above 2^32 too', () => {
  const first = 2 ** 32 - 1;
  const exchange = new Exchange().a(numbered(first), numbered(first + 1), header(first + 2, END));
  said(exchange, `start DAY at ${first}`, `${first}`, `${first + 1}`, 'ended DAY');
});

test('duplicates and overlaps are trimmed, and counted in messages', () => {
  const exchange = begun().a(numbered(1, 3), numbered(2, 3), numbered(3, 5));
  said(exchange, '2 3', '4 5');
  counted(exchange, { messages: 5, duplicates: 4, lost: 0 });
});

test('two lines that pack differently fill each other', () => {
  const exchange = begun({ lines: 2 }).a(numbered(4, 5), numbered(8, 9)).b(numbered(1, 2), numbered(3, 10));
  said(exchange, 'gap 2-3', 'gap 6-7', '2', '3', '4 5', '6 7', '8 9', '10');
  counted(exchange, { messages: 10, duplicates: 5, lost: 0, gaps: 2 });
  assert.deepEqual(
    exchange.sequencer.lines.map(({ packets, wins, missed }) => [packets, wins, missed]),
    [
      [3, 5, 4],
      [2, 5, 0],
    ],
  );
});

test('a held packet keeps its origin', () => {
  const origin = Object.assign(new Origin(), {
    inDatagram: true,
    sourceAddress: -5,
    destinationAddress: 7,
    sourcePort: 65_535,
    destinationPort: 9,
    arrivalNs: 8e13,
  });
  const exchange = begun()
    .line(0, [numbered(3)], origin)
    .a(numbered(2));
  assert.deepEqual(exchange.origins.slice(1), [
    { ...new Origin(), sequence: 2 },
    { ...origin, sequence: 3 },
  ]);
});

test('each gap gets the whole time-out, and no more', () => {
  const exchange = begun().a(numbered(3)).wait(6).a(numbered(6)).wait(3.9);
  said(exchange, 'gap 2', 'gap 4-5');
  said(exchange.wait(0.1), 'lost 2 (timeout)', '3');
  said(exchange.wait(5.9));
  said(exchange.wait(0.1), 'lost 4-5 (timeout)', '6');
  said(exchange.a(numbered(2)));
  counted(exchange, { messages: 3, lost: 3, duplicates: 1 });
});

test('a gap that is being filled does not time out', () => {
  const exchange = begun().a(numbered(6));
  for (const number of range(2, 5)) exchange.wait(9).a(numbered(number));
  said(exchange, 'gap 2-5', '2', '3', '4', '5', '6');
});

test('a heartbeat or the end of the session shows a gap exactly', () => {
  const exchange = begun().a(header(4, 0)).wait(10).a(header(9, END)).wait(10);
  said(exchange, 'gap 2-3', 'lost 2-3 (timeout)', 'gap 4-8', 'lost 4-8 (timeout)', 'ended DAY');
  counted(exchange, { lost: 7, heartbeats: 1, endPackets: 1 });
});

test('a gap is given up when no more can be held', () => {
  const exchange = begun({ holdBytes: 1 << 18 });
  const large = (number) => packet(number, [Buffer.from(String(number).padEnd(60_000))]);
  exchange.a(...range(3, 7).map(large));
  assert.deepEqual(
    exchange.take().map((line) => line.trim()),
    ['gap 2', 'lost 2 (overflow)', '3', '4', '5', '6', '7'],
  );
  counted(exchange, { lost: 1, overflows: 1, messages: 6 });
});

test('a million one-message packets can wait behind one gap', () => {
  let delivered = 0;
  const { sequencer } = new Exchange({ sink: { takeBlocks: () => delivered++ } });
  const view = new DataView(Uint8Array.from(packet(1, [Buffer.alloc(36)])).buffer);
  for (const number of [1, ...range(3, 1e6), 2]) {
    view.setUint32(14, number);
    sequencer.accept(view, 0, view.byteLength, new Origin());
  }
  assert.deepEqual([delivered, sequencer.counters.lost, sequencer.held], [1e6, 0, 0]);
});

test('a jump of 2^20 is a gap, and a longer one needs a second packet', () => {
  said(begun().a(header(2 + 2 ** 20, 0)), `gap 2-${1 + 2 ** 20}`);
  const exchange = begun({ lines: 2 }).a(numbered(FAR), numbered(FAR)).b(numbered(FAR)).wait(50);
  said(exchange);
  said(
    exchange.a(numbered(FAR + 1)).wait(10),
    `gap 2-${FAR - 1}`,
    `lost 2-${FAR - 1} (timeout)`,
    `${FAR}`,
    `${FAR + 1}`,
  );
});

test('packets that come out of order after a jump are all kept', () => {
  const exchange = begun()
    .a(numbered(FAR + 1), numbered(9 * FAR), numbered(FAR), numbered(FAR + 2))
    .finish();
  said(exchange, `gap 2-${FAR - 1}`, `lost 2-${FAR - 1} (end)`, `${FAR}`, `${FAR + 1}`, `${FAR + 2}`);
});

test('strays far ahead move nothing while the stream goes on', () => {
  const exchange = begun({ isCapture: true });
  exchange
    .a(numbered(FAR), numbered(2), numbered(FAR + 1), numbered(3), header(FAR, END), numbered(4))
    .finish();
  said(exchange, '2', '3', '4');
  counted(exchange, { lost: 0, jumpPackets: 3 });
});

test("a capture's end delivers what is held, even a lone packet after a jump", () => {
  const exchange = begun({ isCapture: true }).a(numbered(3), numbered(FAR)).finish();
  said(exchange, 'gap 2', `gap 4-${FAR - 1}`, 'lost 2 (end)', '3', `lost 4-${FAR - 1} (end)`, `${FAR}`);
  said(begun().a(numbered(FAR)).finish());
});

test('a malformed packet moves nothing', () => {
  const good = numbered(5, 6);
  const bad = [
    Buffer.alloc(0),
    good.subarray(0, 19),
    good.subarray(0, -1),
    Buffer.concat([good, Buffer.of(0)]),
    header(5, 1),
    Buffer.concat([header(5, END), Buffer.of(0, 0)]),
    header(2n ** 63n, 0),
  ];
  const exchange = new Exchange().a(...bad, numbered(1), ...bad, numbered(2)).wait(20);
  said(exchange, 'start DAY at 1', '1', '2');
  counted(exchange, { malformedPackets: 2 * bad.length, gaps: 0 });
});

test('empty messages have numbers too', () => {
  counted(begun().a(packet(2, [Buffer.alloc(0), Buffer.alloc(0)]), numbered(4)), { messages: 4, gaps: 0 });
});

test('another session is taken up only after 3 s of silence', () => {
  const exchange = begun()
    .wait(2999)
    .a(numbered(7, 7, 'NEW'), header(2, 0))
    .wait(2999)
    .a(numbered(8, 8, 'NEW'));
  said(exchange);
  said(exchange.wait(1).a(numbered(9, 9, 'NEW'), numbered(2)), 'silent DAY', 'start NEW at 9', '9');
  counted(exchange, { foreignPackets: 3, sessions: 2 });
});

test('a session that comes back goes on where it was', () => {
  const exchange = begun()
    .wait(3000)
    .a(header(1, 0, 'STRAY'))
    .wait(3000)
    .a(numbered(4))
    .wait(10);
  said(
    exchange,
    'silent DAY',
    'start STRAY at 1',
    'silent STRAY',
    'start DAY at 2',
    'gap 2-3',
    'lost 2-3 (timeout)',
    '4',
  );
});

test('late repeats never restart an ended session', () => {
  const exchange = begun().a(header(2, END), numbered(1), header(2, END), numbered(2), numbered(1, 1, 'NEW'));
  exchange.wait(10_000).a(header(1, 0), header(2, END), numbered(1), numbered(2, 2, 'NEW'));
  said(exchange, 'ended DAY', 'ignored DAY', 'start NEW at 1', '1', '2');
  counted(exchange, { duplicates: 2, strayPackets: 1, endPackets: 3, foreignPackets: 0 });
});

test('the slower of two senders on one line may go on after the end', () => {
  const exchange = begun().a(numbered(1), numbered(2), header(3, END), numbered(2));
  said(exchange, '2', 'ended DAY');
  said(exchange.a(numbered(3)), 'ignored DAY');
});

test('the name of an ended session can be used again, from message 1, after 3 s of silence', () => {
  const exchange = begun().a(header(2, END)).wait(2999).a(numbered(1)).wait(2999).a(numbered(1));
  said(exchange, 'ended DAY', 'ignored DAY');
  said(
    exchange.wait(3000).a(header(1, 0), numbered(1, 2), header(3, END)),
    'start DAY at 1',
    '1 2',
    'ended DAY',
  );
});

test('a session that starts again without having ended is trimmed, and that is said', () => {
  const exchange = begun()
    .a(numbered(2), numbered(1))
    .wait(3000)
    .a(header(1, 0), numbered(1), numbered(2, 3));
  said(exchange, '2', 'ignored DAY', '3');
});

test('a line that lags by a whole session does not start it again', () => {
  const exchange = begun({ lines: 2 }).a(header(2, END)).wait(5000).b(numbered(1), header(2, END));
  said(exchange, 'ended DAY');
  said(exchange.wait(3000).b(numbered(1)), 'start DAY at 1', '1');
});

test('the next session waits, whole, while the last gap of this one is open', () => {
  const exchange = begun({ lines: 2 }).a(
    header(3, END),
    numbered(1, 2, 'NEW'),
    header(3, END, 'NEW'),
    numbered(1, 1, 'NEWER'),
  );
  said(exchange, 'gap 2');
  said(
    exchange.b(numbered(2)),
    '2',
    'ended DAY',
    'start NEW at 1',
    '1 2',
    'ended NEW',
    'start NEWER at 1',
    '1',
  );
});

test("a capture's end also delivers a next session that was waiting", () => {
  const exchange = begun()
    .a(header(3, END), numbered(1, 1, 'NEW'), numbered(3, 3, 'NEW'))
    .finish();
  said(exchange, 'gap 2', 'lost 2 (end)', 'ended DAY', 'start NEW at 1', '1', 'gap 2', 'lost 2 (end)', '3');
});

test('an end that lies behind the stream ends nothing', () => {
  const exchange = begun().a(numbered(2), header(2, END), numbered(3));
  said(exchange, '2', '3');
  counted(exchange, { strayPackets: 1 });
});

test('a named session is the only one, however its name is filled', () => {
  const exchange = new Exchange({ session: 'MINE' }).a(
    numbered(1),
    numbered(1, 1, 'MINE2'),
    numbered(5, 5, '      MINE'),
  );
  said(exchange.wait(5000).a(numbered(2)), 'start MINE at 5', '5');
  assert.throws(() => new Exchange({ session: 'ELEVEN_LONG' }), /1 to 10 ASCII characters/);
});

test('packets numbered 0 pass as they come', () => {
  const loose = (session) => packet(0, [Buffer.from('x')], session);
  said(new Exchange().a(loose('ANY'), loose('ANY')), 'x', 'x');
  said(begun().a(loose('DAY'), loose('OTHER'), numbered(2)), 'x', '2');
  said(begun({ isCapture: true }).a(loose('OTHER'), numbered(2)), 'x', '2');
});

test('a request is repeated at growing intervals until the time-out', () => {
  const exchange = begun({ rewind: true }).a(numbered(4)).wait(1000);
  const asks = [0, 20, 60, 140, 240, 340, 440, 540, 640, 740, 840, 940].flatMap((ms) =>
    ms < 140 ? [`ask 2-3 at ${ms}`] : [`ask 2-3 at ${ms}`, `ask 3 at ${ms}`],
  );
  said(exchange, 'gap 2-3', ...asks, 'lost 2-3 (timeout)', '4');
});

test('the rest of a partial reply is asked for at once, even after the end of the session', () => {
  const exchange = begun({ rewind: true })
    .a(header(6, END))
    .wait(1)
    .reply(numbered(2, 3))
    .reply(numbered(4, 5));
  said(exchange, 'gap 2-5', 'ask 2-5 at 0', '2 3', 'ask 4-5 at 1', '4 5', 'ended DAY');
  counted(exchange, { recovered: 4, requests: 2, lost: 0 });
});

test('the other line gets a moment before the server is asked', () => {
  const exchange = begun({ rewind: true, lines: 2 })
    .a(numbered(3), numbered(5))
    .wait(0.5)
    .b(numbered(2))
    .wait(0.5);
  said(exchange, 'gap 2', 'gap 4', '2', '3', 'ask 4 at 1');
});

test('a long gap is asked for in a bounded number of pieces, and lost as one', () => {
  const exchange = begun({ rewind: true }).a(header(500_002, 0));
  const pieces = range(0, 127).map((piece) => `ask ${2 + 256 * piece}-${257 + 256 * piece} at 0`);
  said(exchange, 'gap 2-500001', ...pieces);
  assert.deepEqual(
    exchange
      .wait(1000)
      .take()
      .filter((line) => !line.startsWith('ask')),
    ['lost 2-500001 (timeout)'],
  );
});

test('a slow server that keeps answering is waited for', () => {
  const last = 150_000;
  const exchange = begun({ rewind: true }).a(header(last + 1, END));
  while (exchange.sequencer.session !== undefined) {
    const lines = exchange.wait(600).take();
    const asked = new Set(lines.map((line) => /^ask (\d+)-(\d+)/.exec(line)?.slice(1).join()));
    asked.delete(undefined);
    exchange.reply(...[...asked].map((text) => numbered(...text.split(',').map(Number))));
  }
  assert.ok(exchange.clock.nowNs > 2e9);
  counted(exchange, { messages: last, lost: 0 });
});

/** Recovers 2 to `last` from a server that takes `ms` for each request in turn, and has the messages from `oldest` on. */
function recover(last, { oldest = 1, ms = 0, pack = 38, gapTimeoutMs, missesEvery = Infinity }) {
  let heard = 0;
  const exchange = begun({ rewind: true, gapTimeoutMs }).a(header(last + 1, END));
  const requests = [];
  while (exchange.sequencer.session !== undefined) {
    for (const line of exchange.take()) {
      const [, first, final = first] = /^ask (\d+)(?:-(\d+))?/.exec(line) ?? [];
      if (first >= oldest && ++heard % missesEvery > 0)
        requests.push([+first, Math.min(+final, +first + pack - 1)]);
    }
    const request = requests.shift();
    exchange.wait(request ? ms : 1);
    if (request) exchange.reply(numbered(...request));
  }
  return exchange;
}

test('just the messages that have left the server are lost, however long the gap', () => {
  for (const [last, oldest] of [
    [3, 3],
    [30, 12],
    [257, 3],
    [257, 257],
    [1000, 700],
    [200_000, 190_001],
    [200_000, 40_000],
  ])
    counted(recover(last, { oldest }), { lost: oldest - 2, recovered: last - oldest + 1 });
});

test('what the server has is found within a short time-out, and though requests get lost', () => {
  for (const options of [{ gapTimeoutMs: 100 }, { missesEvery: 2 }, { missesEvery: 3, gapTimeoutMs: 300 }])
    for (const oldest of [3, 4, 50, 130, 200, 256, 257])
      counted(recover(257, { oldest, ...options }), { lost: oldest - 2 });
});

test('a long gap that the server lacks holds the stream up briefly, though later gaps are being filled', () => {
  const resumed = 1_000_000;
  const exchange = begun({ rewind: true });
  let next = resumed;
  for (; exchange.clock.nowNs < 2.2e9; next += 2) {
    for (const line of exchange.a(numbered(next)).wait(10).take()) {
      const [, first] = /^ask (\d+) /.exec(line) ?? [];
      if (first > resumed) exchange.reply(numbered(+first));
    }
  }
  counted(exchange, { lost: resumed - 2 });
  assert.equal(exchange.sequencer.next, next - 1);
});

test('a server that answers one request at a time is not buried in repeats', () => {
  for (const ms of [1, 10, 50, 100]) {
    for (const [last, pack] of [
      [40, 1],
      [300, 38],
      [1000, 1],
      [10_000, 38],
      [50_000, 38],
    ]) {
      const { lost, requests } = recover(last, { ms, pack }).counters;
      assert.ok(
        lost === 0 && requests < 20 + (1.5 * last) / pack,
        `${[ms, last, pack]}: ${lost} lost, ${requests} requests`,
      );
    }
  }
});

test('a reply can neither start, end nor jump a session', () => {
  const exchange = new Exchange({ rewind: true }).reply(numbered(1));
  exchange
    .a(numbered(1))
    .reply(header(2, END), numbered(9), numbered(1, 1, 'OTHER'), packet(0, [Buffer.from('x')]));
  said(exchange, 'start DAY at 1', '1');
  counted(exchange, { foreignPackets: 2, strayPackets: 3 });
});
