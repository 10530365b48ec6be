// One life of a member's threads: the real sequencer, gate, forwarder and feed memory, without sockets or threads.
import { Origin, recordBytes, writeMessages } from '#source/common';
import { Sequencer } from '#source/protocols';
import { FeedMemory, GatePost, NumberedStream } from '#source/switch';
import { createKeeper } from './fake-replica.js';

export const PORTS = ['plain', 'average', 'book'];
const ON_LOSS = ['continue', 'new-session', 'gap'];

/** Any two differ in one port or in two. */
export const RULE_SETS = [
  [0, 0, 0],
  [1, 0, 0],
  [0, 1, 0],
  [0, 0, 1],
].map((streamDigests) => ({ ports: PORTS.map((name) => ({ name })), streamDigests }));

function storedRules(version, id, choice) {
  const ports = PORTS.map((name, index) => ({ name, isNew: version === 1, onLoss: ON_LOSS[index] }));
  return {
    version,
    ports,
    program: RULE_SETS[choice].streamDigests,
    books: true,
    agreed: { id, sets: choice },
  };
}

/** The state after the first `length` steps of a journal. */
export function replay({ saved, steps }, length) {
  const keeper = createKeeper(
    (name) => new NumberedStream(name),
    saved?.rules ?? storedRules(1, '', 0),
    saved,
  );
  for (const step of steps.slice(0, length)) step(keeper);
  return keeper.save();
}

export class FakeMachine {
  progress = new Float64Array(3);
  paused = [];
  memory = new FeedMemory(4 << 16);
  #onLive = undefined;

  /** `host.later` runs a function after the ones before it, as a thread's channel does. */
  constructor(host, { how, state, history, place, rules }, witness) {
    const saved = state && {
      ...state,
      history,
      rules: { ...state.rules, agreed: { ...state.rules.agreed, id: rules } },
    };
    Object.assign(this, { host, rules, journal: { saved, steps: [] } });
    this.state = { history, isBlocked: false, hasMissed: false, heldAt: place };
    this.progress[0] = place;
    this.keeper = createKeeper(witness.streams(), saved?.rules ?? storedRules(1, rules, 0), saved);
    if (!saved) this.#stage(storedRules(1, rules, 0));
    this.memory.startAt(saved?.history.session, place);
    const setup = { history, place, keepsSessions: how !== 'founded', progress: this.progress, slots: [] };
    const post = ({ state: news, isAnswer }) =>
      host.later(() => {
        this.state = news;
        if (!isAnswer) host.member.poke();
      });
    this.post = new GatePost(this, setup, { post, events: { report: host.report } });
    const { gate } = this.post;
    const events = {
      onSessionStart: (session, first) => gate.decide({ kind: 'session-start', session, first }),
      onSessionEnd: (_, cause) => gate.decide({ kind: 'session-end', isCutShort: cause !== 'ended' }),
      onLoss: (first, count) => gate.decide({ kind: 'loss', first, count }),
    };
    this.sequencer = new Sequencer({
      clock: host.clock,
      sink: gate,
      events,
      resume: saved?.feed,
      holdBytes: 1 << 18,
    });
    const first = saved ? { kind: 'restart', books: true } : { kind: 'rules', version: 1 };
    this.post.begin({ ...first, seed: host.randomId() }, saved?.ports.some(({ isOpen }) => isOpen) ?? false);
  }

  get choice() {
    return this.keeper.rules.agreed.sets;
  }

  receive(packet) {
    this.sequencer.accept(new DataView(packet.buffer, packet.byteOffset), 0, packet.length, new Origin());
    this.step();
  }

  step() {
    while (this.post.step(this.sequencer, this.sequencer.poll() + 1) === 0);
    this.post.publishCounters([]);
  }

  takeBlocks(view, start, end, origin) {
    const record = new DataView(new ArrayBuffer(recordBytes(end - start)));
    writeMessages(view, start, end, origin, record, 0);
    this.#log((reader) => reader.takeRecords(record, 0, record.byteLength));
    this.memory.takeRecords(record, 0, record.byteLength);
  }

  decide(decision) {
    this.#log((reader) => reader.decide(decision));
    this.memory.decide(decision);
    if (decision.kind === 'rules') this.#onLive?.();
  }

  async order(order) {
    await this.#inWorker(() => this.post.handle(order));
    return this.#inWorker(() => this.state);
  }

  async stage(id) {
    const choice = await this.host.loadRules(id);
    const version = this.keeper.rules.version + 1;
    await this.#inWorker(() => this.#stage(storedRules(version, id, choice)));
    return {
      cancel: () => this.#inWorker(() => this.#stage(undefined)),
      commit: async () => {
        const live = new Promise((resolve) => (this.#onLive = resolve));
        await this.#inWorker(() => (this.post.gate.decide({ kind: 'rules', version }), this.step()));
        await live;
        await this.#inWorker(() => (this.rules = id));
      },
    };
  }

  async setPaused(paused) {
    this.paused = paused;
  }

  setMuted() {}

  async read(place) {
    return this.memory.read(place);
  }

  #inWorker(act) {
    return new Promise((resolve) => this.host.later(() => resolve(act())));
  }

  #stage(rules) {
    this.#log((reader) => reader.stage(rules, rules?.program));
  }

  #log(step) {
    step(this.keeper);
    this.journal.steps.push(step);
  }
}
