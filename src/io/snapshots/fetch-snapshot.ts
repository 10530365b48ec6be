import { setTimeout as sleep } from 'node:timers/promises';
import { copyBytes } from '../../common/copy-bytes.js';
import { UserError } from '../../common/errors.js';
import { INCOMPLETE, isEndOfSnapshot, readNext } from '../../protocols/soup/glimpse.js';
import type { Position } from '../../protocols/soup/packets.js';
import { type Closed, SoupClient, type SoupListener } from '../tcp/soup-client.js';
import type { SoupEndpoint } from '../tcp/soup-endpoint.js';
import { BlockChunks } from './block-chunks.js';
import { MAX_SNAPSHOT_BYTES, SNAPSHOT_RETRY_MS } from './limits.js';

export interface Snapshot {
  /** Runs of whole blocks, each in a buffer of its own. The closing `G` is not among them. */
  readonly chunks: readonly Uint8Array<ArrayBuffer>[];
  readonly messages: number;
  /** The number of the live stream's first message after it. */
  readonly next: number;
  /** Whether the server has said that its books lack messages. */
  readonly isIncomplete: boolean;
  /** Set if the server would not take the live session's name, and gave this session for a blank one. */
  readonly otherSession: string | undefined;
}

export interface SnapshotRequest {
  /** That of the live stream. The URL's own `session` overrides it. */
  readonly session: string;
  /** A snapshot whose `next` is lower is asked for again, and is given only if none better comes. */
  readonly notBefore: number;
  /** How long to go on trying. */
  readonly timeoutMs: number;
  /** Whether a snapshot that is still arriving at that time is given up too. */
  readonly isStrict?: boolean;
  readonly signal?: AbortSignal;
}

/** Of answers that may soon change: a snapshot that is too old, or an unknown session. */
const MAX_VAIN_TRIES = 5;

/** Collects the messages of one login. */
class Download implements SoupListener {
  readonly client: SoupClient;
  readonly blocks = new BlockChunks();
  session = '';
  messages = 0;
  isIncomplete = false;
  next: number | undefined = undefined;
  fault: string | undefined = undefined;

  constructor(endpoint: SoupEndpoint, session: string) {
    this.client = new SoupClient(endpoint, { session, sequence: 1 }, this);
  }

  onAccepted({ session, sequence }: Position): void {
    this.session = session;
    if (sequence !== 1) this.stop(`the server begins at message ${sequence}, not 1`);
  }

  onMessage(view: DataView, start: number, end: number): void {
    if (isEndOfSnapshot(view, start, end)) {
      this.next = readNext(view, start);
      return this.stop(this.next === undefined ? 'its G message holds no number' : undefined);
    }
    const { blocks } = this;
    copyBytes(view, start, end, blocks.view, blocks.add(end - start));
    this.messages++;
    if (blocks.bytes > MAX_SNAPSHOT_BYTES) this.stop(`it is larger than ${MAX_SNAPSHOT_BYTES >> 20} MiB`);
  }

  onDebug(text: string): void {
    this.isIncomplete ||= text === INCOMPLETE;
  }

  private stop(fault: string | undefined): void {
    this.fault ??= fault;
    this.client.logOut();
  }
}

function faultOf({ fault }: Download, { cause, reason }: Closed): string | undefined {
  if (cause === 'ended') return 'the session ended without a G message, so this is no snapshot server';
  return fault ?? (cause === 'not-authorized' || cause === 'bad-packet' ? reason : undefined);
}

/** Takes a whole snapshot from a GLIMPSE server. One that breaks off is thrown away, and asked for again. */
export async function fetchSnapshot(endpoint: SoupEndpoint, request: SnapshotRequest): Promise<Snapshot> {
  const { notBefore, timeoutMs, isStrict, signal } = request;
  const deadline = performance.now() + timeoutMs;
  const wanted = endpoint.url.session ?? request.session;
  let reason = 'the server does not answer';
  let vainTries = 0;

  async function download(session: string): Promise<[Download, Closed]> {
    const attempt = new Download(endpoint, session);
    const giveUp = (): void => attempt.client.logOut();
    const timer = isStrict ? setTimeout(giveUp, deadline - performance.now()) : undefined;
    signal?.addEventListener('abort', giveUp);
    const closed = await attempt.client.closed;
    signal?.removeEventListener('abort', giveUp);
    clearTimeout(timer);
    return [attempt, closed];
  }

  for (; performance.now() < deadline && !signal?.aborted; await sleep(SNAPSHOT_RETRY_MS)) {
    const named = await download(wanted);
    // An exchange's snapshot service may have session names of its own.
    const triesBlank = named[1].cause === 'no-such-session' && endpoint.url.session === undefined;
    const [attempt, closed] = triesBlank ? await download('') : named;
    const { blocks, messages, next, session, isIncomplete } = attempt;
    const fault = faultOf(attempt, closed);
    if (fault !== undefined) throw new UserError(`no snapshot from ${endpoint.url.text}: ${fault}`);
    if (next !== undefined && (next >= notBefore || ++vainTries === MAX_VAIN_TRIES))
      return {
        chunks: blocks.finish(),
        messages,
        next,
        isIncomplete,
        otherSession: triesBlank && session !== wanted ? session : undefined,
      };
    if (closed.cause === 'logout') continue;
    reason = (closed.cause === 'no-such-session' ? named[1] : closed).reason;
    if (closed.cause === 'no-such-session' && ++vainTries === MAX_VAIN_TRIES) break;
  }
  throw new UserError(`no snapshot from ${endpoint.url.text}: ${reason}`);
}
