// The real forwarder and state keeper around a stand-in for the engine, which is far quicker to save and to load.
import { bodyEnd, RECORD_BODY } from '#source/common';
import { Forwarder, StateKeeper } from '#source/switch';

/** What it gives a port depends on that port's rule and on every message of the session, so any difference shows. */
class FakeEngine {
  words = [1, 0, 1, 1, 1, 2];
  resultSymbols = [];
  paused = false;

  constructor(state, rules) {
    Object.assign(this, { state, rules });
  }

  stage(rules) {
    this.staged = rules;
  }

  unstage() {}

  switchOver() {
    this.rules = this.staged;
  }

  reset() {
    this.state = 0;
  }

  matchRecords(view, start, end) {
    Object.assign(this, { resultOffsets: [], resultSets: [] });
    for (let at = start + RECORD_BODY; at < bodyEnd(view, start); at += 2 + view.getUint16(at)) {
      this.state = Math.imul(this.state ^ view.getInt32(at + 2), 0x9e3779b1) + 1;
      for (const [port, rule] of this.rules.entries()) {
        if (((this.state >>> (8 + 4 * port + rule)) & 1) === 0) continue;
        this.resultOffsets.push(at);
        this.resultSets.push(2 * port);
      }
    }
    this.resultCount = this.resultOffsets.length;
    return end;
  }
}

/** `rules.program` has a rule, 0 or 1, for each port. */
export function createKeeper(createStream, rules, saved) {
  const byIndex = rules.ports.map(({ name }) => createStream(name));
  const switchOver = (plans, begin) =>
    byIndex.forEach(
      (stream, index) => (plans[index].isNew || stream.session === '') && begin(stream, stream.name),
    );
  const replica = new Forwarder(new FakeEngine(saved?.engine ?? 0, rules.program), { byIndex, switchOver });
  const save = () => ({
    engine: replica.engine.state,
    ports: byIndex.map((port) => port.save()),
    endSeed: replica.endSeed,
  });
  if (saved) replica.restore(rules.ports, saved);
  const { feed, history } = saved ?? {};
  return Object.assign(new StateKeeper(createStream), {
    replica: Object.assign(replica, { ports: byIndex, save }),
    ...(saved && { rules, feed, history }),
  });
}
