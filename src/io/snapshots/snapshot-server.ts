import { setTimeout as sleep } from 'node:timers/promises';
import { SYSTEM_CLOCK as clock } from '../../common/clock.js';
import { chooseStream, type NamedStream } from '../../protocols/soup/logins.js';
import type { Login, Rejection } from '../../protocols/soup/packets.js';
import type { Cursor } from '../../protocols/soup/server-session.js';
import { shareCore } from '../tcp/core-sharing.js';
import { MAX_SOUP_DRAIN_NS, SOUP_POLL_MS } from '../tcp/limits.js';
import type { SoupService } from '../tcp/soup-endpoint.js';
import { SoupServer } from '../tcp/soup-server.js';
import { CONTESTED_SNAPSHOT_NS, HELD_SNAPSHOT_BYTES, SNAPSHOT_TURN_NS } from './limits.js';
import { SharedSnapshot, SnapshotCursor } from './shared-snapshot.js';

export interface Making {
  readonly next: number;
  /** Whether the books lack messages of the feed. */
  readonly isIncomplete?: boolean;
  /** Each read gives a bounded part as blocks, which may be none, and undefined at the end. */
  readonly scan: { read(isBorrowed: true): Uint8Array | undefined };
}

/** Whatever holds the books. */
export interface SnapshotMaker {
  /** The current session of each stream that has snapshots. */
  streams(): readonly NamedStream[];
  /** Asks for a call of `SnapshotServer.noteLevel`, once the books take in all that has been sent so far. */
  catchUp(): void;
  /** Begins a snapshot as of now, which `next`, the number of the stream's next message, follows. */
  start(port: string): Making;
  onCutOff(peer: string, port: string | undefined): void;
}

/** Answers logins as GLIMPSE does. It makes one snapshot at a time, which all who wait for that stream share. */
export class SnapshotServer {
  /** By session, in order of arrival. */
  private readonly waiting = new Map<string, SharedSnapshot>();
  private begun: SharedSnapshot[] = [];
  private making: (Making & { readonly snapshot: SharedSnapshot }) | undefined = undefined;
  private server!: SoupServer;
  private readonly timer = setInterval(() => this.makeRoom(), SOUP_POLL_MS).unref();

  private constructor(
    private readonly service: SoupService,
    private readonly maker: SnapshotMaker,
  ) {}

  static async open(service: SoupService, maker: SnapshotMaker): Promise<SnapshotServer> {
    const opened = new SnapshotServer(service, maker);
    opened.server = await SoupServer.open(service.endpoint, {
      counters: service.counters,
      logIn: (login) => opened.logIn(login),
      onDeparture({ cause, peer, session }) {
        if (cause === 'behind')
          maker.onCutOff(peer, maker.streams().find((one) => one.session === session)?.port);
      },
    });
    return opened;
  }

  get url(): string {
    return this.server.url;
  }

  /** A snapshot begins only here, so that it is never older than what its clients saw live before they logged in. */
  noteLevel(): void {
    if (this.making !== undefined || this.waiting.size === 0 || !this.hasRoom()) return;
    const streams = this.maker.streams();
    for (const [session, snapshot] of this.waiting) {
      this.waiting.delete(session);
      if (!streams.some((stream) => stream.session === session)) snapshot.abandon();
      if (snapshot.cursors.size === 0) continue;
      this.begun.push(snapshot);
      this.making = { snapshot, ...this.maker.start(snapshot.stream.port) };
      return this.makeInTurns();
    }
  }

  /** Serves those who have logged in, from books that no longer change. */
  async close(): Promise<void> {
    const endNs = clock.nowNs + MAX_SOUP_DRAIN_NS;
    while (
      (this.making !== undefined || this.waiting.size > 0 || this.server.isSending) &&
      clock.nowNs < endNs
    ) {
      this.noteLevel();
      await sleep(SOUP_POLL_MS / 10);
    }
    clearInterval(this.timer);
    await this.server.close();
  }

  private logIn(login: Login): Cursor | Rejection {
    const stream = chooseStream(login, this.maker.streams(), this.service);
    if (typeof stream === 'string') return stream;
    const snapshot = this.waiting.get(stream.session) ?? new SharedSnapshot(stream, clock);
    this.waiting.set(stream.session, snapshot);
    this.maker.catchUp();
    return new SnapshotCursor(snapshot);
  }

  private makeInTurns(): void {
    const { making } = this;
    for (const endNs = clock.nowNs + SNAPSHOT_TURN_NS; this.making !== undefined && clock.nowNs < endNs;)
      this.makePart();
    making?.snapshot.release();
    this.server.pumpSoon();
    if (this.making !== undefined) setImmediate(() => this.makeInTurns());
  }

  private makePart(): void {
    if (this.making === undefined) return;
    const { snapshot, next, scan, isIncomplete = false } = this.making;
    shareCore();
    const blocks = scan.read(true);
    if (blocks !== undefined) return snapshot.add(blocks);
    snapshot.finish(next, isIncomplete);
    this.making = undefined;
    if (this.waiting.size > 0) this.maker.catchUp();
  }

  private hasRoom(): boolean {
    for (const snapshot of this.begun) snapshot.release();
    this.begun = this.begun.filter(({ cursors }) => cursors.size > 0);
    return this.begun.reduce((sum, { heldBytes }) => sum + heldBytes, 0) < HELD_SNAPSHOT_BYTES;
  }

  private makeRoom(): void {
    const hasRoom = this.hasRoom();
    if (this.waiting.size === 0) return;
    const [oldest] = this.begun;
    if (!hasRoom && clock.nowNs - oldest.madeNs >= CONTESTED_SNAPSHOT_NS) oldest.abandon();
    this.maker.catchUp();
  }
}
