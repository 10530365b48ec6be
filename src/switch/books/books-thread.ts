// The main module of the thread that serves snapshots of the book ports, and fetches those of the feed.
import type { Decision } from '../../common/log-record.js';
import { type Making, type SnapshotMaker, SnapshotServer } from '../../io/snapshots/snapshot-server.js';
import { Waker } from '../../io/udp/waker.js';
import type { NamedStream } from '../../protocols/soup/logins.js';
import { follow, type Follower } from '../log/follow.js';
import { NumberedStream, Replica } from '../log/replica.js';
import type { RulesPlan, ThreadSetup } from '../protocol.js';
import { report, runThread } from '../worker/thread.js';
import type { BooksSetup } from './books-plan.js';
import { Mender } from './mender.js';

/** Keeps a replica of the switch, so that no worker ever reads a whole book. */
class Books implements Follower, SnapshotMaker {
  server: SnapshotServer | undefined = undefined;
  private readonly replica: Replica;
  private readonly mender: Mender | undefined;
  private readonly ownWaker: Waker;

  constructor({ rules, saved, wakers, index, source }: ThreadSetup & BooksSetup) {
    this.replica = new Replica(rules, (name) => new NumberedStream(name), { books: true }, saved);
    this.ownWaker = new Waker(wakers[index]);
    this.mender = source && new Mender(source.endpoint, source.channel, new Waker(wakers[0]));
  }

  stage(rules: RulesPlan | undefined): void {
    this.replica.stage(rules);
  }

  takeRecords(view: DataView, start: number, end: number): void {
    this.replica.takeRecords(view, start, end);
    this.mender?.takeRecords(view, start, end);
  }

  decide(decision: Decision): void {
    this.replica.decide(decision);
    this.mender?.decide(decision, this.replica.engine);
  }

  afterReading(isLevel: boolean): void {
    const { holds } = this.replica;
    if (holds.work()) this.catchUp();
    else if (isLevel && !holds.isMending) this.server?.noteLevel();
  }

  streams(): NamedStream[] {
    const { engine, ports } = this.replica;
    return engine.program.ports.flatMap(({ name, book }) => {
      const session = ports.get(name)?.session;
      return book && session !== undefined ? [{ port: name, session }] : [];
    });
  }

  catchUp(): void {
    this.ownWaker.wake();
  }

  start(port: string): Making {
    const { engine, ports } = this.replica;
    const index = engine.program.ports.findIndex(({ name }) => name === port);
    const stream = ports.get(port);
    // The engine keeps the last feed session's orders until the next one starts.
    const isEmpty = this.replica.isBetweenSessions && stream?.isOpen;
    const next = stream?.next ?? 1;
    if (isEmpty) return { next, scan: { read: () => undefined } };
    return { next, scan: engine.snapshot(index), isIncomplete: this.replica.owesLoss(index) };
  }

  onCutOff(peer: string, port: string | undefined): void {
    const message = `a snapshot${port ? ` of port ${port}` : ''} was not taken in time, and its client was cut off`;
    report({
      kind: 'event',
      event: { level: 'warning', kind: 'soup-cut-off', port, message, detail: `from ${peer}` },
    });
  }
}

runThread(async (setup: ThreadSetup & BooksSetup) => {
  const books = new Books(setup);
  books.server = setup.service && (await SnapshotServer.open(setup.service, books));
  if (books.server) report({ kind: 'serving-snapshots', url: books.server.url });
  await follow(setup, books);
  await books.server?.close();
});
