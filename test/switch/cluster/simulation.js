// Members of a cluster on a fake clock, network and JetStream. `node simulation.js FIRST COUNT` runs seeds by hand.
import assert from 'node:assert/strict';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import {
  changedPorts,
  ClusterUnavailable,
  join,
  Member,
  NumberedStream,
  PeerGone,
  PeerSilent,
  RulesOvertaken,
} from '#source/switch';
import { END, header, packet } from '../../protocols/mold/wire.js';
import { seededDraw } from '../../support/seed.js';
import { Witness } from '../journal/simulation.js';
import { FakeMachine, PORTS, replay, RULE_SETS } from './fake-machine.js';

const ANSWER_MS = 1000;
const FEED_PERIOD_MS = 40;
/** Made once, since most calls' timers fire after their answers. */
const SILENCE = new PeerSilent();
const SLOWEST_LINE_MS = 120;

function feedMessage(day, sequence) {
  const message = Buffer.alloc(4);
  message.writeInt32BE(day * 1e6 + sequence);
  return message;
}

/** A skipped number names no message, so only messages count. */
class MessageWitness extends Witness {
  streams() {
    const create = super.streams();
    return (name) => Object.assign(create(name), { gap: NumberedStream.prototype.gap });
  }
}

/** One process. Once it is dead, none of its timers fires. */
class Life {
  isAlive = true;
  machine = undefined;
  #lastTurn = 0;
  /** By seat, the calls that have had no answer. */
  #waiting = {};

  constructor(node) {
    const { world } = node;
    Object.assign(this, { node, world, clock: world.clock });
    this.store = {
      read: () => this.#nats(() => ({ ...world.bucket })),
      write: (agreement, revision) =>
        this.#nats(
          () =>
            revision === world.bucket.revision &&
            Boolean((world.bucket = { agreement, revision: revision + 1 })),
        ),
    };
    this.#run().catch((error) => (world.failure ??= error));
  }

  now = () => this.world.now;
  sleep = (ms) => new Promise((resolve) => this.world.after(ms, () => this.isAlive && resolve()));
  randomId = () => `${this.world.below(1296).toString(36)}.${this.world.ids++}`;
  report = (event) => this.world.events.push({ ...event, now: this.world.now, node: this.node.index });

  later(act) {
    const { world } = this;
    this.#lastTurn = Math.max(this.#lastTurn, world.now + world.below(2));
    world.after(this.#lastTurn - world.now, () => this.isAlive && act());
  }

  async loadRules(id) {
    await this.sleep(this.world.below(60));
    return this.world.rules.get(id);
  }

  peer(seat) {
    const methods = ['status', 'learn', 'prepare', 'unprepare', 'promise', 'release', 'read'];
    const call =
      (method) =>
      (...values) =>
        this.#call(seat, ({ member }) => member.calls[method](...values));
    return Object.fromEntries(methods.map((method) => [method, call(method)]));
  }

  async ping({ id, port }) {
    const { life, hasNats } = this.world.nodes[port];
    const status = () =>
      hasNats && life.isAlive && life.member.seat.id === id ? life.member.status : undefined;
    return this.#nats(status).catch(() => undefined);
  }

  async changeRules(choice) {
    const { machine, world } = this;
    const rules = this.randomId();
    world.rules.set(rules, choice);
    const changed = changedPorts(RULE_SETS[machine.choice], RULE_SETS[choice]);
    await this.member.changeRules({ rules, basis: machine.rules, changed, ports: PORTS });
    world.changes++;
  }

  async stop() {
    const { member, machine } = this;
    this.isStopping = true;
    const isLast = await member.resign(true);
    await this.#stopThreads(member, machine, isLast);
    this.isAlive = false;
  }

  async #stopThreads(member, machine, isLast) {
    while (machine.keeper.staged !== undefined) await this.sleep(10);
    machine.post.gate.decide({ kind: 'stop', keepSessions: !isLast });
    machine.post.publishCounters([]);
    machine.post.gate.obey = () => machine.state;
    machine.step = () => undefined;
    this.machine = undefined;
    await member.leave(isLast);
  }

  async #run() {
    const { node, world } = this;
    while (!this.isStopping) {
      const latest = this.member?.register.latest;
      const member = (this.member = new Member({ id: this.randomId(), host: 'sim', port: node.index }, this));
      if (latest) member.register.learn(latest);
      const start = await this.#join(member);
      await this.sleep(world.below(100));
      const machine = (this.machine = new FakeMachine(this, start, world.witness));
      node.journal = machine.journal;
      member.attach(machine, start.how !== 'joined');
      await member.fallen;
      if (!this.isStopping) await this.#stopThreads(member, machine, false);
    }
  }

  async #join(member) {
    const { journal, hasJournal } = this.node;
    // A crash tears off the journal's end.
    const kept = journal && journal.steps.length - (this.world.below(2) === 0 ? 0 : this.world.below(6));
    const options = {
      settings: '',
      secret: '',
      journalled: hasJournal && kept > 1 ? replay(journal, kept) : undefined,
      isCancelled: () => false,
      fetchState: (seat) => this.#call(seat, ({ machine }) => machine?.keeper.save()),
    };
    for (; ; await this.sleep(500)) {
      try {
        return await join(member, this, options);
      } catch (error) {
        if (!(error instanceof ClusterUnavailable)) throw error;
      }
    }
  }

  /** An outage may swallow the request, or only the answer. */
  async #nats(act) {
    const { world, node } = this;
    await this.sleep(world.below(world.natsDelayMs));
    const isHeard = node.hasNats;
    const result = isHeard ? act() : undefined;
    await this.sleep(world.below(world.natsDelayMs));
    if (isHeard && node.hasNats && world.below(1000) >= world.lostAnswers) return result;
    await this.sleep(world.below(2) * ANSWER_MS);
    throw new Error('timeout');
  }

  #call({ id, port }, act) {
    const { world, node } = this;
    const other = world.nodes[port];
    const isCut = () => node.isCut || other.isCut;
    const waiting = (this.#waiting[id] ??= new Set());
    return new Promise((resolve, reject) => {
      const back = (settleCall) => (value) =>
        world.after(
          world.below(3),
          () => this.isAlive && !isCut() && waiting.delete(reject) && settleCall(value),
        );
      waiting.add(reject);
      // As on a real connection, a call that times out fails the others too.
      world.after(ANSWER_MS, () => {
        if (!this.isAlive || !waiting.has(reject)) return;
        for (const fail of waiting) fail(SILENCE);
        waiting.clear();
      });
      world.after(world.below(3), () => {
        const { life } = other;
        if (isCut()) return;
        if (!life.isAlive || life.member.seat.id !== id) back(reject)(new PeerGone());
        else Promise.resolve(act(life)).then(back(resolve), back(reject));
      });
    });
  }
}

class World {
  now = 0;
  clock = { nowNs: 0 };
  ids = 0;
  changes = 0;
  /** In a thousand. */
  lostAnswers = 0;
  natsDelayMs = 4;
  bucket = { agreement: undefined, revision: 0 };
  rules = new Map();
  witness = new MessageWitness();
  events = [];
  feed = { day: 1, next: 1, isFlowing: false, endsLeft: 0 };
  #timers = new Map();

  constructor(seed, isGentle) {
    this.below = seededDraw(seed);
    this.isGentle = isGentle;
    this.nodes = Array.from({ length: 2 + this.below(2) }, (_, index) => ({
      index,
      world: this,
      hasJournal: this.below(2) === 0,
      lineDelayMs: this.below(2) * this.below(SLOWEST_LINE_MS),
      hasNats: true,
      isCut: false,
      lossInHundred: 0,
    }));
    for (const node of this.nodes) node.life = new Life(node);
  }

  get level() {
    return this.nodes.filter(
      ({ life }) => life.isAlive && !life.isStopping && life.member.standing === 'level',
    );
  }

  after(ms, act) {
    const at = this.now + Math.ceil(ms);
    if (this.#timers.has(at)) this.#timers.get(at).push(act);
    else this.#timers.set(at, [act]);
  }

  async run(ms, isDone = () => false) {
    for (const end = this.now + ms; this.now < end && !isDone(); this.clock.nowNs = ++this.now * 1e6) {
      if (this.now % FEED_PERIOD_MS === 0) this.#publish();
      for (let due; (due = this.#timers.get(this.now)); await nextTurn()) {
        this.#timers.delete(this.now);
        for (const act of due) act();
      }
      if (this.failure) throw this.failure;
    }
  }

  #publish() {
    const { feed, below, nodes } = this;
    const session = `DAY${feed.day}`;
    const count = feed.isFlowing && feed.endsLeft === 0 ? 1 + below(3) : 0;
    const messages = Array.from({ length: count }, (_, at) => feedMessage(feed.day, feed.next + at));
    const bytes =
      count > 0
        ? packet(feed.next, messages, session)
        : header(feed.next, feed.endsLeft > 0 ? END : 0, session);
    const isLostByAll = !this.isGentle && this.isStormy && below(40) === 0;
    const spared = this.isGentle ? this.level[below(Math.max(1, this.level.length))] : undefined;
    feed.next += count;
    if (feed.endsLeft > 0 && --feed.endsLeft === 0) Object.assign(feed, { day: feed.day + 1, next: 1 });
    for (const node of nodes) {
      const isLost = isLostByAll || (node !== spared && below(100) < node.lossInHundred);
      this.after(node.lineDelayMs, () => {
        const machine = node.life.isAlive ? node.life.machine : undefined;
        if (isLost) machine?.step();
        else machine?.receive(bytes);
      });
    }
  }
}

function expectRefusal(world) {
  return (error) => {
    if (!(error instanceof ClusterUnavailable || error instanceof RulesOvertaken)) world.failure ??= error;
  };
}

function changeRules(world, { life }) {
  if (life.isAlive && life.machine && !life.isStopping && !life.isChanging) {
    life.isChanging = true;
    void life
      .changeRules(world.below(RULE_SETS.length))
      .catch(expectRefusal(world))
      .finally(() => (life.isChanging = false));
  }
}

function restart(node) {
  if (!node.life.isAlive) node.life = new Life(node);
}

/** Each with its weight. They are given a node at random. */
function mishapsOf(world) {
  const { below, nodes, feed } = world;
  const setNats = (hasNats) => nodes.forEach((node) => (node.hasNats = hasNats));
  return [
    [8, (node) => changeRules(world, node)],
    [3, ({ life }) => (life.isAlive = false)],
    [1, ({ life }) => life.isAlive && life.machine && !life.isStopping && void life.stop()],
    [8, restart],
    [3, (node) => (node.isCut = below(2) === 0)],
    [3, (node) => (node.hasNats = below(2) === 0)],
    [2, (node) => (node.hasNats = !(node.isCut = below(2) === 0))],
    [3, () => setNats(below(3) > 0)],
    [1, () => (world.lostAnswers = below(2) * 200)],
    [2, () => (world.natsDelayMs = [4, 60, 400][below(3)])],
    [5, (node) => (node.lossInHundred = [0, 5, 30, 100][below(4)])],
    [2, () => (feed.isFlowing = below(3) > 0)],
    // A member that saw nothing at all of a session could not know of it, so the first one is not cut short.
    [1, () => feed.next > 30 && (feed.endsLeft ||= 4)],
  ].flatMap(([weight, step]) => Array(weight).fill(step));
}

/** Ends every fault, and checks that the members come to send the same streams again. */
async function heal(world) {
  const { nodes, feed } = world;
  Object.assign(world, { isStormy: false, lostAnswers: 0, natsDelayMs: 4 });
  for (const node of nodes) Object.assign(node, { hasNats: true, isCut: false, lossInHundred: 0 });
  const viewOf = ({ life: { machine, member } }) => {
    const ports = machine.keeper.replica.ports.map(({ session, next }) => `${session} ${next}`);
    return [
      ports,
      machine.choice,
      machine.keeper.feed?.next,
      member.register.latest.branch === member.status.branch,
    ].join();
  };
  const isOne = () =>
    world.level.length === nodes.length &&
    nodes.every((node) => viewOf(node) === viewOf(nodes[0]) && viewOf(node).endsWith(`,${feed.next},true`));
  for (let round = 0; round < 20; round++) {
    nodes.forEach(restart);
    feed.isFlowing = true;
    await world.run(300);
    feed.isFlowing = false;
    await world.run(1200, isOne);
    if (isOne()) return;
  }
  assert.fail(
    `the members stay apart: ${nodes.map(({ life }) => JSON.stringify(life.member.status)).join(' ')}`,
  );
}

/**
 * With `isGentle`, one fault comes at a time: a member dies and returns, NATS is away for a while, or the lines lose
 * what another member has. Rules change in between. No port may then lose a message or its session.
 */
export async function simulate(seed, isGentle, look = () => undefined) {
  const world = new World(seed, isGentle);
  const { below, nodes } = world;
  look(world);
  await world.run(5000, () => world.level.length === nodes.length);
  Object.assign(world, { isStormy: true }).feed.isFlowing = true;
  await world.run(200);
  const mishaps = mishapsOf(world);
  for (let count = 0; count < (isGentle ? 3 : 25); count++) {
    const node = nodes[below(nodes.length)];
    if (isGentle) await strikeOnce(world, node);
    else mishaps[below(mishaps.length)](node);
    await world.run([0, 2, 5, 30, 100, 300, 700][below(7)]);
  }
  await heal(world);
  return world;
}

/** The longest that a member stands at a loss which all have, while `fault` has its way with another. */
export async function longestStall(seed, fault) {
  const world = new World(seed, false);
  const [{ life }, other] = world.nodes;
  await world.run(5000, () => world.level.length === world.nodes.length);
  world.feed.isFlowing = true;
  await world.run(300);
  fault(other);
  world.isStormy = true;
  let [longest, since, place] = [0, world.now, 0];
  await world.run(4000, () => {
    const { state, progress } = life.machine ?? {};
    if (!state?.isBlocked || progress[0] !== place) [since, place] = [world.now, progress?.[0]];
    longest = Math.max(longest, world.now - since);
  });
  return longest;
}

async function strikeOnce(world, node) {
  const { below, nodes } = world;
  const fault = below(3);
  if (fault === 0) node.life.isAlive = false;
  for (const each of nodes)
    Object.assign(each, { hasNats: fault !== 1, lossInHundred: fault === 0 ? 0 : 20 });
  await world.run(100 + below(300));
  changeRules(world, world.level[below(world.level.length)]);
  await world.run(5000, () => nodes.every(({ life }) => !life.isAlive || !life.isChanging));
  await heal(world);
  world.feed.isFlowing = true;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const [first = 1, count = 10_000] = process.argv.slice(2).map(Number);
  assert.ok(first > 0 && count > 0, 'give the first seed and how many to run');
  for (let seed = first; seed < first + count; seed++) {
    let world;
    await simulate(seed, false, (made) => (world = made)).catch((error) => {
      if (count === 1) for (const { now, node, message } of world.events) console.error(now, node, message);
      console.error(`seed ${seed}: ${count === 1 ? error.stack : error.message.split('\n')[0]}`);
      process.exitCode = 1;
    });
  }
}
