import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { ClientSession, PacketReader, PacketWriter, ServerSession } from '#source/protocols';
import { runs } from '../../support/seed.js';
import { login, position, soupPacket, splitPackets } from './wire.js';

const give = (session, bytes) =>
  session.receive(new DataView(bytes.buffer), bytes.byteOffset, bytes.byteOffset + bytes.length);

/** Both sides act on a fake clock, and write all that they do into one transcript. */
function stage(makeSession) {
  const clock = { nowNs: 0 };
  const transcript = [];
  const note = (line) => transcript.push(`${clock.nowNs / 1e9} ${line}`);
  const link = {
    isBlocked: false,
    send: (bytes) => splitPackets(Buffer.from(bytes)).forEach((packet) => note(`> ${packet}`)),
    close: (cause) => note(`closed: ${cause}`),
  };
  const session = makeSession(clock, link, note);
  const wait = (seconds) => {
    for (let left = 2 * seconds; left > 0; left--) {
      clock.nowNs += 0.5e9;
      session.poll();
    }
  };
  return { session, link, transcript, wait };
}

function server(messages = [], last = 'open') {
  return stage(
    (clock, link, note) =>
      new ServerSession(clock, link, ({ user, password, session, sequence }) => {
        note(`login ${user}/${password}/${session}/${sequence}`);
        if (user === 'nobody') return 'not-authorized';
        if (session === 'OTHER') return 'no-such-session';
        const read = (batch) => {
          for (const text of messages.splice(0)) {
            const block = Uint8Array.from([0, text.length, ...Buffer.from(text)]);
            batch.add(new DataView(block.buffer), 0, block.length);
          }
          return last;
        };
        return { session: 'DAY1', sequence, read, isBehind: () => last === 'behind', close() {} };
      }),
  );
}

function client() {
  return stage((clock, link, note) => {
    const listener = {
      onAccepted: ({ session, sequence }) => note(`accepted ${session} ${sequence}`),
      onMessage: (view, start, end) => note(`message ${Buffer.from(view.buffer, start, end - start)}`),
    };
    return new ClientSession(clock, link, listener, {
      user: 'al',
      password: 'pw',
      session: 'DAY1',
      sequence: 7,
    });
  });
}

/** Plays `bytes` whole, cut in two at every byte, and one byte at a time. All must give the same transcript. */
function playSplit(start, bytes, afterwards = () => {}) {
  const cuts = Array.from(bytes, (_, at) => [bytes.subarray(0, at), bytes.subarray(at)]);
  const [whole, ...others] = [...cuts, Array.from(bytes, (byte) => Buffer.from([byte]))].map((pieces) => {
    const side = start();
    for (const piece of pieces) give(side.session, piece);
    afterwards(side);
    return side.transcript;
  });
  for (const other of others) assert.deepEqual(other, whole);
  return whole;
}

const pump = ({ session }) => session.pump(new PacketWriter());
const accepted = (sequence) => `0 > A${position('DAY1', sequence)}`;

test('a server accepts a login, sends the messages and ends the session', () => {
  const bytes = Buffer.concat([
    soupPacket('+', 'x'.repeat(200)),
    login({ user: 'al', password: 'pw', sequence: 7 }),
    soupPacket('R'),
    soupPacket('U', 'ignored'),
  ]);
  assert.deepEqual(
    playSplit(() => server(['one', '', 'three'], 'ended'), bytes, pump),
    ['0 login al/pw//7', accepted(7), '0 > Sone', '0 > S', '0 > Sthree', '0 > Z', '0 closed: ended'],
  );
});

test('a server reads fields that are filled at either end, and the login of version 4.1', () => {
  const bytes = soupPacket('L', `    al        pwDAY1      ${'12'.padEnd(20)}03000`);
  assert.deepEqual(
    playSplit(server, bytes, ({ wait }) => wait(4)),
    ['0 login al/pw/DAY1/12', accepted(12), '1 > H', '2 > H', '3 closed: silent'],
  );
});

test('a server rejects, or drops, what is no good login', () => {
  const last = (bytes) => playSplit(server, bytes).slice(-2);
  assert.deepEqual(last(login({ user: 'nobody' })), ['0 > JA', '0 closed: not-authorized']);
  assert.deepEqual(last(login({ session: 'OTHER' })), ['0 > JS', '0 closed: no-such-session']);
  assert.deepEqual(last(Buffer.concat([login(), soupPacket('O'), login()])), [
    accepted(1),
    '0 closed: logout',
  ]);
  assert.deepEqual(last(Buffer.concat([login(), login()])), [accepted(1), '0 closed: bad-packet']);
  for (const bad of [
    login({ sequence: '-1' }),
    soupPacket('L', 'x'.repeat(300)),
    soupPacket(''),
    soupPacket('S'),
  ])
    assert.deepEqual(last(bad), ['0 closed: bad-packet']);
});

test('a client has 30 s to log in, whatever else it sends', () => {
  const { session, transcript, wait } = server();
  for (let turn = 0; turn < 4; turn++) {
    give(session, soupPacket('R'));
    wait(10);
  }
  assert.deepEqual(transcript, ['30 closed: no-login']);
});

test('a server beats after each idle second, and gives a client up after 15 s of silence', () => {
  const { session, transcript, wait } = server();
  give(session, login());
  wait(2);
  give(session, soupPacket('R'));
  wait(20);
  const beats = Array.from({ length: 16 }, (_, index) => `${index + 1} > H`);
  assert.deepEqual(transcript.slice(2), [...beats, '17 closed: silent']);
});

test('a gap ends the connection after the messages before it, and nothing is sent from behind the memory', () => {
  const after = (last) => playSplit(() => server(['one'], last), login(), pump).slice(2);
  assert.deepEqual(after('gap'), ['0 > Sone', '0 closed: gap']);
  assert.deepEqual(after('behind'), ['0 closed: behind']);
});

test('a client that takes nothing is sent nothing more, and is cut off once it is behind', () => {
  for (const [last, rest] of [
    ['open', []],
    ['behind', ['0.5 closed: behind']],
  ]) {
    const side = server(['one'], last);
    give(side.session, login());
    side.link.isBlocked = true;
    pump(side);
    side.wait(3);
    assert.deepEqual(side.transcript.slice(2), rest);
  }
});

test('a client logs in, takes the messages and sees the end', () => {
  const packets = [
    ['+', 'hello'],
    ['A', position('DAY1', 7)],
    ['S', 'one'],
    ['H'],
    ['U', 'x'],
    ['S'],
    ['Z'],
    ['S', 'late'],
  ];
  assert.deepEqual(playSplit(client, Buffer.concat(packets.map((each) => soupPacket(...each)))), [
    `0 > Lal    pw        ${position('DAY1', 7)}`,
    '0 accepted DAY1 7',
    '0 message one',
    '0 message ',
    '0 closed: ended',
  ]);
});

test('a client says why it was not let in', () => {
  const cause = (...packet) => playSplit(client, soupPacket(...packet)).slice(1);
  assert.deepEqual(cause('J', 'A'), ['0 closed: not-authorized']);
  assert.deepEqual(cause('J', 'S'), ['0 closed: no-such-session']);
  assert.deepEqual(cause('S', 'early'), ['0 closed: bad-packet']);
  assert.deepEqual(cause('A', position('DAY1', 'x')), ['0 closed: bad-packet']);
});

test('a client beats each second, and counts the silence of a server only while it reads', () => {
  const { session, transcript, wait } = client();
  give(session, soupPacket('A', position('DAY1', 7)));
  session.isPaused = true;
  wait(20);
  session.isPaused = false;
  wait(20);
  const beats = Array.from({ length: 34 }, (_, index) => `${index + 1} > R`);
  assert.deepEqual(transcript.slice(2), [...beats, '35 closed: silent']);
});

const anyPacket = fc
  .tuple(fc.constantFrom(...'LAJSHRZOU+x'), fc.uint8Array({ maxLength: 60 }))
  .map(([type, payload]) => soupPacket(type, payload));
const anyStream = fc
  .array(
    fc.oneof(
      { weight: 6, arbitrary: anyPacket },
      fc.constantFrom(login(), soupPacket('A', position('DAY1', 1)), soupPacket('U', 'x'.repeat(65_534))),
      fc.uint8Array({ maxLength: 5 }),
    ),
  )
  .map((parts) => Buffer.concat(parts));

function cutAt(bytes, places) {
  const ends = [...places.map((place) => place % (bytes.length + 1)).sort((a, b) => a - b), bytes.length];
  return ends.map((end, index) => bytes.subarray(ends[index - 1] ?? 0, end));
}

test('any bytes, cut anywhere, give the packets that they hold, and the same transcripts', () => {
  fc.assert(
    fc.property(anyStream, fc.array(fc.nat()), (bytes, places) => {
      const packets = [];
      const takePacket = (type, view, start, length) =>
        packets.push(
          type < 0
            ? ''
            : String.fromCharCode(type) + Buffer.from(view.buffer, start, length).toString('latin1'),
        );
      const reader = new PacketReader({ takePacket }, 65_534);
      for (const piece of cutAt(bytes, places)) give({ receive: reader.read.bind(reader) }, piece);
      assert.deepEqual(packets, splitPackets(bytes));
      for (const start of [server, client]) {
        const [whole, cut] = [start(), start()];
        give(whole.session, bytes);
        for (const piece of cutAt(bytes, places)) give(cut.session, piece);
        assert.deepEqual(cut.transcript, whole.transcript);
        assert.ok(whole.transcript.slice(0, -1).every((line) => !line.startsWith('0 closed')));
      }
    }),
    runs(300),
  );
});

test('the longest message fits at the end of a batch that is nearly full, and in a copy of it', () => {
  const [batch, copy] = [new PacketWriter(), new PacketWriter()];
  const messages = ['x'.repeat(65_000), 'y'.repeat(65_534)];
  for (const text of messages) {
    const block = Buffer.from(`..${text}`);
    batch.add(new DataView(block.buffer), block.byteOffset, block.byteOffset + block.length);
  }
  copy.addPackets(batch);
  assert.deepEqual(
    splitPackets(Buffer.from(copy.bytes.subarray(0, copy.length))),
    messages.map((text) => `S${text}`),
  );
});
