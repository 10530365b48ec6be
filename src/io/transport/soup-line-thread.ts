import { setTimeout as sleep } from 'node:timers/promises';
import { parentPort, workerData } from 'node:worker_threads';
import { BLOCK_PREFIX_BYTES } from '../../common/blocks.js';
import { copyBytes } from '../../common/copy-bytes.js';
import { MAX_UDP_PAYLOAD } from '../../common/url.js';
import {
  END_OF_SESSION,
  HEADER_BYTES,
  SESSION_BYTES,
  writeCount,
  writeSequence,
} from '../../protocols/mold/packet.js';
import type { Position } from '../../protocols/soup/packets.js';
import { FIRST_RECONNECT_MS, MAX_RECONNECT_MS, SOUP_LINE_BUFFER_BYTES } from '../tcp/limits.js';
import { type Closed, SoupClient, type SoupListener } from '../tcp/soup-client.js';
import { Waker } from '../udp/waker.js';
import { type LineNews, type SoupLineData, UNREAD_BYTES, weightOf } from './soup-line.js';

const NEW_MESSAGES_ONLY = 0;

/** Stays logged in to a Soup server, and posts its messages as the MoldUDP64 packets that would have carried them. */
class SoupFollower implements SoupListener {
  private readonly packet = new Uint8Array(MAX_UDP_PAYLOAD);
  private readonly view = new DataView(this.packet.buffer);
  private readonly waker: Waker;
  private length = HEADER_BYTES;
  private count = 0;
  private client: SoupClient | undefined = undefined;
  /** What the next login asks for. While logged in, `sequence` is the number of the packet being filled. */
  private session: string;
  private sequence: number;
  /** A server may go on offering a session that has ended, so logins ask for none of its messages until it has another. */
  private endedSession: string | undefined = undefined;
  private isInSession = false;
  private isLoggedIn = false;
  private waitMs = FIRST_RECONNECT_MS;

  constructor(private readonly data: SoupLineData) {
    this.waker = new Waker(data.waker);
    const { resume, session = resume?.session } = data;
    const isResumed = resume?.ended === false && session === resume.session;
    this.session = isResumed ? resume.session : (data.session ?? '');
    this.sequence = isResumed ? resume.next : (data.endpoint.url.sequence ?? 1);
  }

  async follow(): Promise<never> {
    for (; ; this.waitMs = Math.min(2 * this.waitMs, MAX_RECONNECT_MS)) {
      this.client = new SoupClient(
        this.data.endpoint,
        { session: this.session, sequence: this.sequence },
        this,
      );
      this.noteClose(await this.client.closed);
      await sleep(this.waitMs);
    }
  }

  onAccepted({ session, sequence }: Position): void {
    if (session === this.endedSession) return this.logInAgain(this.session, NEW_MESSAGES_ONLY);
    const isProbe = this.endedSession !== undefined && this.sequence === NEW_MESSAGES_ONLY;
    if (isProbe && sequence !== 1) {
      this.waitMs = FIRST_RECONNECT_MS;
      return this.logInAgain(session, 1);
    }
    const isResumed = this.isInSession && session === this.session;
    this.post({ kind: 'up', replacesSession: this.isInSession && !isResumed });
    this.isInSession = this.isLoggedIn = true;
    this.session = session;
    this.sequence = sequence;
    this.packet.set(Buffer.from(session.padEnd(SESSION_BYTES), 'latin1'));
    this.send(0);
  }

  onMessage(view: DataView, start: number, end: number): void {
    const bytes = BLOCK_PREFIX_BYTES + end - start;
    if (this.length + bytes > MAX_UDP_PAYLOAD) this.onBatchEnd();
    if (HEADER_BYTES + bytes > MAX_UDP_PAYLOAD) {
      // No port could send it, so its number is left out and counts as lost.
      this.sequence++;
      return;
    }
    this.view.setUint16(this.length, end - start);
    this.length = copyBytes(view, start, end, this.view, this.length + BLOCK_PREFIX_BYTES);
    this.count++;
  }

  onHeartbeat(): void {
    this.waitMs = FIRST_RECONNECT_MS;
    this.send(this.count);
  }

  onBatchEnd(): void {
    if (this.count > 0) this.onHeartbeat();
  }

  private logInAgain(session: string, sequence: number): void {
    this.session = session;
    this.sequence = sequence;
    this.client?.logOut();
  }

  private noteClose(closed: Closed): void {
    const { cause } = closed;
    const isPinned = this.data.session !== undefined;
    this.onBatchEnd();
    if (cause === 'ended') {
      this.send(END_OF_SESSION);
      this.endedSession = this.session;
      this.isInSession = false;
    }
    const isSessionOver = cause === 'ended' || (cause === 'no-such-session' && this.session !== '');
    if (isSessionOver && !isPinned)
      [this.session, this.sequence] = ['', cause === 'ended' ? NEW_MESSAGES_ONLY : 1];
    else if (cause !== 'logout' && cause !== 'ended')
      this.post({ kind: 'down', ...closed, wasLoggedIn: this.isLoggedIn });
    this.isLoggedIn = false;
  }

  private send(count: number): void {
    writeSequence(this.view, 0, this.sequence);
    writeCount(this.view, 0, count);
    const bytes = this.packet.slice(0, this.length);
    this.sequence += this.count;
    this.count = 0;
    this.length = HEADER_BYTES;
    this.post({ kind: 'packet', bytes }, [bytes.buffer]);
  }

  private post(news: LineNews, transfer?: ArrayBuffer[]): void {
    const { channel, control } = this.data;
    const weight = weightOf(news);
    channel.postMessage(news, transfer);
    const before = Atomics.add(control, UNREAD_BYTES, weight);
    this.waker.wake();
    if (news.kind !== 'packet') parentPort?.postMessage(news);
    if (before + weight >= SOUP_LINE_BUFFER_BYTES) void this.holdBack();
  }

  private async holdBack(): Promise<void> {
    const { client } = this;
    client?.pause();
    while (Atomics.load(this.data.control, UNREAD_BYTES) >= SOUP_LINE_BUFFER_BYTES / 2) await sleep(1);
    client?.resume();
  }
}

if (parentPort !== null) void new SoupFollower(workerData as SoupLineData).follow();
