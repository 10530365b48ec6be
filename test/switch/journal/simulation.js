// A journalled switch on a fake clock and disk. Only its sockets and threads are left out.
import assert from 'node:assert/strict';
import { encodeDecision, Origin, recordBytes, writeMessages } from '#source/common';
import { compile } from '#source/compiler';
import { prepare } from '#source/engine';
import {
  createSlots,
  Fence,
  JOURNAL,
  JournalWriter,
  NumberedStream,
  pack,
  recentStreams,
  recover,
  Replica,
  StateKeeper,
} from '#source/switch';
import { message, rulesFrom, toBlocks } from '../../support/messages.js';
import { seededDraw } from '../../support/seed.js';
import { FakeDisk } from './fake-disk.js';

const PORTS = ['plain', 'average', 'book'];
const ON_LOSS = ['continue', 'new-session', 'gap'];
const RULE_SETS = [
  'stock == AAPL : fwd(plain)\nprice > avg(price, 5) : fwd(average)\nside == B : fwd(book)',
  'stock == MSFT : fwd(plain)\nprice < avg(price, 5) : fwd(average)\nprice > 0.005 : fwd(book)',
].map((text) => {
  const { program } = compile(rulesFrom(`port plain\nport average\nport book book\n${text}`));
  return { bytes: pack(program, []).bytes, program: prepare(program), sources: [{ name: 'rules', text }] };
});

/** The same for the same day and number, and unlike every other. */
export function feedMessage(day, sequence) {
  const below = seededDraw(day * 100_000 + sequence);
  const common = { timestamp: day * 1e9 + sequence, locate: 1 + (sequence % 2) };
  if (below(3) === 0) return message('D', { ...common, order_ref: Math.max(1, sequence - below(40)) });
  const order = { order_ref: sequence, side: 'BS'[below(2)], shares: 100, price: 1 + below(100) };
  return message('A', { ...common, ...order, stock: ['AAPL', 'MSFT'][sequence % 2] });
}

/** All that subscribers have been sent. It fails the test when a session and number name two messages. */
export class Witness {
  sent = new Map();

  note(session, sequence, text) {
    if (!this.sent.has(session)) this.sent.set(session, new Map());
    const messages = this.sent.get(session);
    assert.equal(messages.get(sequence) ?? text, text, `${session} ${sequence} names two messages`);
    messages.set(sequence, text);
  }

  /** For a `Replica` that stands for the workers. */
  streams() {
    const witness = this;
    class Witnessed extends NumberedStream {
      /** A session that ends in doubt skips numbers that may have been used, so these count only once it goes on. */
      holes = [];

      take(view, start, end) {
        for (const [session, sequence] of this.holes.splice(0))
          if (session === this.session) witness.note(session, sequence, 'a loss');
        witness.note(
          this.session,
          this.next++,
          Buffer.from(view.buffer, view.byteOffset + start, end - start).toString('hex'),
        );
      }

      gap() {
        this.holes.push([this.session, this.next++]);
      }
    }
    return (name) => new Witnessed(name);
  }
}

function storedRules(version, choice) {
  const { bytes, sources } = RULE_SETS[choice];
  const ports = PORTS.map((name, index) => ({ name, isNew: version === 1, onLoss: ON_LOSS[index] }));
  return { version, program: bytes, sources, books: false, ports };
}

function programOf({ sources }) {
  return RULE_SETS.find((set) => set.sources[0].text === sources[0].text).program;
}

/** One life of the process. */
class Run {
  /** What the journal's thread has yet to read. */
  unread = [];
  hasDecided = false;
  length = 0;

  constructor(world, { saved, isSure, follows, ...start }) {
    const { disk, clock, witness, limit } = world;
    const rules = saved?.rules ?? storedRules(1, 0);
    this.world = world;
    this.feed = saved?.feed && { ...saved.feed };
    this.version = rules.version;
    this.workers = new Replica({ ...rules, program: programOf(rules) }, witness.streams(), {}, saved);
    this.keeper = new StateKeeper(recentStreams({ rewindBytes: 4096, limit }));
    if (saved) this.keeper.restore(saved, programOf(rules));
    const options = { disk, clock, limit, keeper: this.keeper, format: 'itch50', segmentBytes: 4000 };
    const telemetry = {
      slots: createSlots(JOURNAL),
      time: () => '',
      report: (event) => world.events.push(event),
    };
    this.writer = new JournalWriter({ ...options, ...telemetry }, saved, follows);
    const store = { write: (mark) => Boolean((world.mark = { ...mark })) };
    this.fence = new Fence(this, store, clock, () => world.newSeed(), start);
    store.write({
      position: isSure ? start.position : Infinity,
      sequence: start.doubtUntil,
      isClosed: false,
    });
    if (saved) this.make({ kind: 'restart', books: false });
    else this.changeRules(rules);
    if (saved && !isSure) this.fence.renew();
  }

  takeBlocks(view, start, end, origin) {
    const record = new DataView(new ArrayBuffer(recordBytes(end - start)));
    writeMessages(view, start, end, origin, record, 0);
    this.length += record.byteLength;
    this.workers.takeRecords(record, 0, record.byteLength);
    this.unread.push(() => this.writer.takeRecords(record, 0, record.byteLength));
  }

  decide(decision) {
    this.hasDecided = true;
    this.length += encodeDecision(decision).length;
    this.workers.decide(decision);
    this.unread.push(() => this.writer.decide(decision));
  }

  make(decision) {
    this.fence.decide({ ...decision, seed: this.world.newSeed() });
  }

  changeRules(rules) {
    this.workers.stage({ ...rules, program: programOf(rules) });
    this.unread.push(() => this.keeper.stage(rules, programOf(rules)));
    this.make({ kind: 'rules', version: (this.version = rules.version) });
  }

  /** Takes the feed up to before `until`, or gives that stretch up. */
  receive(day, until, isLost) {
    const session = `DAY${day}`;
    if (this.feed?.session !== session) {
      if (this.feed?.ended === false) this.make({ kind: 'session-end', isCutShort: true });
      this.make({ kind: 'session-start', session, first: 1 });
      this.feed = { session, next: 1, ended: false };
    }
    const first = this.feed.next;
    if (until <= first) return;
    this.feed.next = until;
    if (isLost) return this.make({ kind: 'loss', first, count: until - first });
    const blocks = toBlocks(Array.from({ length: until - first }, (_, at) => feedMessage(day, first + at)));
    const origin = Object.assign(new Origin(), { sequence: first });
    this.fence.takeBlocks(new DataView(new Uint8Array(blocks).buffer), 0, blocks.length, origin);
  }

  async write(records, appends) {
    for (const read of this.unread.splice(0, records)) read();
    this.writer.poll();
    await this.world.disk.work(appends);
  }
}

class World {
  disk = new FakeDisk();
  clock = { nowNs: 0 };
  witness = new Witness();
  events = [];
  mark = undefined;
  day = 1;
  /** The number after the last that the exchange has sent. */
  next = 1;
  #seeds = 0;

  constructor(limit) {
    this.limit = limit;
  }

  newSeed() {
    return String(this.#seeds++);
  }

  async start() {
    const report = (event) => this.events.push(event);
    this.run = new Run(
      this,
      await recover(this.disk, this.mark, { rewindBytes: 4096, limit: this.limit }, report),
    );
  }

  async crash(below, damage = () => undefined) {
    await this.run.write(below(4), below(3));
    this.disk.crash(below);
    damage();
    await this.start();
  }
}

/** Each with its weight. */
function mishapsOf(world, below) {
  const { disk } = world;
  const cutPower = () => {
    disk.cutPower(below);
    world.mark = undefined;
  };
  const stop = async (keepSessions) => {
    world.run.make({ kind: 'stop', keepSessions });
    await world.run.write(Infinity, Infinity);
    await world.crash(below);
  };
  const endDay = () => {
    world.run.receive(world.day++, world.next, false);
    world.run.make({ kind: 'session-end', isCutShort: false });
    world.run.feed.ended = true;
    world.next = 1;
  };
  return [
    [
      6,
      () =>
        world.run.receive(world.day, Math.min(world.next, (world.run.feed?.next ?? 1) + 1 + below(9)), true),
    ],
    [5, () => world.run.changeRules(storedRules(world.run.version + 1, below(2)))],
    [2, () => world.run.make({ kind: 'pause', port: PORTS[below(3)], paused: below(2) === 0 })],
    [2, () => (disk.isFull = !disk.isFull)],
    [1, () => world.crash(below, cutPower)],
    [1, () => world.crash(below, () => disk.flipBit(below))],
    [1, () => stop(below(2) === 0)],
    [1, endDay],
  ];
}

/** With `isGentle`, nothing goes wrong but `kill -9`, and the feed gives all that was missed again. */
export async function simulate(seed, isGentle) {
  const below = seededDraw(seed);
  const world = new World(below(3) === 0 ? 80_000 : undefined);
  const steps = [
    [20, () => (world.next += 1 + below(12))],
    [25, () => world.run.receive(world.day, world.next - below(3), false)],
    [20, () => world.run.write(1 + below(6), below(6))],
    [6, () => (world.clock.nowNs += [1e6, 30e6, 3e9][below(3)])],
    [6, () => world.run.fence.poll()],
    [4, () => world.crash(below)],
    ...(isGentle ? [] : mishapsOf(world, below)),
  ].flatMap(([weight, step]) => Array(weight).fill(step));
  await world.start();
  for (let count = 0; count < 100; count++) {
    // A decision that a crash takes with it costs the sessions.
    if (isGentle && world.run.hasDecided) await world.run.write(Infinity, Infinity);
    world.run.hasDecided = false;
    await steps[below(steps.length)]();
  }
  world.run.receive(world.day, world.next, false);
  return world;
}

/** What each port is sent by a switch that never stops. */
export async function unbroken(messages) {
  const world = new World();
  await world.start();
  world.run.receive(1, messages + 1, false);
  return world.witness;
}
