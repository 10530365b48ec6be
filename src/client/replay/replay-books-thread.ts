// The main module of the thread that serves a replay's snapshots.
import { type MessagePort, receiveMessageOnPort, workerData } from 'node:worker_threads';
import { Origin, viewOf } from '../../common/blocks.js';
import { type Making, type SnapshotMaker, SnapshotServer } from '../../io/snapshots/snapshot-server.js';
import { type ServerNews, serveOnThread } from '../../io/tcp/server-thread.js';
import { skipBlocks } from '../../protocols/mold/packet.js';
import type { NamedStream } from '../../protocols/soup/logins.js';
import { FeedBooks } from '../feed-books.js';
import { type BooksCommand, type ReplayBooksData, SENT, type Stretch, TAKEN } from './replay-books.js';

/** It is posted each stretch of the file before that is played, and takes in as much of it as has been sent. */
class ReplayedBooks implements SnapshotMaker {
  server!: SnapshotServer;
  private readonly books: FeedBooks;
  private readonly stretches: Stretch[] = [];
  private readonly origin = new Origin();

  constructor(
    private readonly data: ReplayBooksData,
    private readonly parent: MessagePort,
  ) {
    this.books = new FeedBooks(data.format);
  }

  handle(command: BooksCommand): void {
    if (command.kind === 'close') void this.server.close().then(() => this.parent.close());
    else this.stretches.push(command);
    this.takeSent();
  }

  streams(): NamedStream[] {
    return [{ port: '', session: this.data.session }];
  }

  catchUp(): void {
    setImmediate(() => this.server.noteLevel());
  }

  start(): Making {
    for (let next; (next = receiveMessageOnPort(this.parent));) this.handle(next.message as BooksCommand);
    this.takeSent();
    return { next: this.data.progress[TAKEN] + 1, scan: this.books.engine.snapshot() };
  }

  onCutOff(peer: string): void {
    this.parent.postMessage({ kind: 'cut-off', peer, port: undefined } satisfies ServerNews);
  }

  private takeSent(): void {
    const { stretches } = this;
    const { progress } = this.data;
    for (const sent = progress[SENT]; progress[TAKEN] < sent && stretches.length > 0;) {
      const [{ blocks, count }] = stretches;
      const view = viewOf(blocks);
      const taken = Math.min(count, sent - progress[TAKEN]);
      const end = taken === count ? blocks.length : skipBlocks(view, 0, taken);
      this.books.takeBlocks(view, 0, end, this.origin);
      progress[TAKEN] += taken;
      if (taken === count) stretches.shift();
      else stretches[0] = { blocks: blocks.subarray(end), count: count - taken };
    }
  }
}

await serveOnThread(async (parent) => {
  const data = workerData as ReplayBooksData;
  const books = new ReplayedBooks(data, parent);
  books.server = await SnapshotServer.open(data, books);
  parent.on('message', (command: BooksCommand) => books.handle(command));
  return books.server.url;
});
