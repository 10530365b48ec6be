import type { Origin } from '../../common/blocks.js';
import type { Clock } from '../../common/clock.js';
import { copyBytes } from '../../common/copy-bytes.js';
import { MAX_UDP_PAYLOAD } from '../../common/url.js';
import { REPLIES_PER_CLIENT, REPLIES_PER_HOST } from './limits.js';
import { HEADER_BYTES, readCount, readSequence, writeCount } from './packet.js';
import { RateLimiter } from './rate-limiter.js';
import type { RewindRing } from './rewind-ring.js';
import { Session } from './session.js';

/** Each request is counted in `requests`, and in one of the counters from `replies` down. */
class RewindCounters {
  requests = 0;
  /** Messages in all replies. */
  messages = 0;
  replies = 0;
  malformed = 0;
  unknownSession = 0;
  /** The first message asked for has left the ring. */
  expired = 0;
  /** It has not been published yet, or its number has no message. */
  unavailable = 0;
  rateLimited = 0;
}

interface Stream {
  readonly session: Session;
  readonly mtu: number;
  readonly ring: RewindRing;
}

/** Answers re-requests for any number of sessions. */
export class RewindResponder {
  readonly counters = new RewindCounters();
  /** `answer` builds its packet here, from offset 0. */
  readonly reply = new DataView(new ArrayBuffer(MAX_UDP_PAYLOAD));
  /** Told of each request that came too late, since the protocol has no way to tell the client. */
  onExpired: ((session: Session, first: number, client: Origin) => void) | undefined = undefined;
  private readonly streamsByHash = new Map<number, Stream[]>();
  private readonly clients: RateLimiter;
  private readonly hosts: RateLimiter;

  constructor(private readonly clock: Clock) {
    this.clients = new RateLimiter(clock, REPLIES_PER_CLIENT);
    this.hosts = new RateLimiter(clock, REPLIES_PER_HOST);
  }

  /** Serves what `ring` holds, in replies of `mtu` bytes, and returns what stops that. A packer will do as the first argument. */
  serve({ session, mtu }: { readonly session: Session; readonly mtu: number }, ring: RewindRing): () => void {
    const { streamsByHash } = this;
    const { hash } = session;
    const stream: Stream = { session, mtu, ring };
    streamsByHash.set(hash, [...(streamsByHash.get(hash) ?? []), stream]);
    return () => {
      const others = streamsByHash.get(hash)?.filter((other) => other !== stream) ?? [];
      if (others.length > 0) streamsByHash.set(hash, others);
      else streamsByHash.delete(hash);
    };
  }

  /** Returns the length of the reply to the request in [start, end), or 0 if it gets none. */
  answer(view: DataView, start: number, end: number, origin: Origin): number {
    const { counters } = this;
    counters.requests++;
    if (end - start !== HEADER_BYTES || readCount(view, start) === 0) return this.ignore('malformed');
    const stream = this.streamOf(view, start);
    if (stream === undefined) return this.ignore('unknownSession');
    const first = readSequence(view, start);
    const { ring } = stream;
    if (first > 0 && first < ring.oldest) {
      this.onExpired?.(stream.session, first, origin);
      return this.ignore('expired');
    }
    if (!ring.holds(first)) return this.ignore('unavailable');
    const { sourceAddress, sourcePort } = origin;
    if (!this.clients.allows(sourceAddress, sourcePort) || !this.hosts.allows(sourceAddress, 0)) {
      return this.ignore('rateLimited');
    }
    copyBytes(view, start, end, this.reply, 0);
    const wanted = Math.min(readCount(view, start), ring.published - first) | 0;
    const length = this.fillReply(stream, ring.find(first), wanted);
    if (length === HEADER_BYTES || !ring.holds(first)) return this.ignore('unavailable');
    counters.replies++;
    counters.messages += readCount(this.reply, 0);
    ring.noteAnswer(this.clock);
    return length;
  }

  /** A message that is larger than the mtu goes alone, as it did the first time. */
  private fillReply({ mtu, ring }: Stream, first: number, wanted: number): number {
    let length = HEADER_BYTES;
    let count = 0;
    for (let at = first; count < wanted && !ring.isHole(at); count++) {
      const end = ring.endOf(at);
      if (length + end - at > (count === 0 ? MAX_UDP_PAYLOAD : mtu)) break;
      length = copyBytes(ring.view, at, end, this.reply, length);
      at = ring.wrap(end);
    }
    writeCount(this.reply, 0, count);
    return length;
  }

  private streamOf(view: DataView, start: number): Stream | undefined {
    const streams = this.streamsByHash.get(Session.hashAt(view, start));
    if (streams === undefined) return undefined;
    for (const stream of streams) if (stream.session.isAt(view, start)) return stream;
    return undefined;
  }

  private ignore(reason: keyof RewindCounters): number {
    this.counters[reason]++;
    return 0;
  }
}
