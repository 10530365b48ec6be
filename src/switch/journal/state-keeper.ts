import { deserialize } from 'node:v8';
import { isNumbered, Origin } from '../../common/blocks.js';
import {
  bodyEnd,
  type Decision,
  encodeDecision,
  type History,
  nextRecord,
  RECORD_BODY,
  RECORD_ORIGIN,
} from '../../common/log-record.js';
import { prepare, type PreparedProgram } from '../../engine/prepare.js';
import type { SegmentConsumer } from '../../io/journal/segments.js';
import { unpack } from '../compile/compiled.js';
import { type NumberedStream, Replica, type StreamMaker } from '../log/replica.js';
import type { SavedState, StoredRules } from '../log/saved-state.js';
import type { FeedPosition } from '../../protocols/mold/sequencer-types.js';
import { countBlocks } from './fence.js';

function prepareStored({ program }: StoredRules): PreparedProgram {
  return prepare(unpack(program));
}

/** A replica that knows where it stands in the log and in the feed, and so can save all that a switch starts from. */
export class StateKeeper<Kind extends NumberedStream = NumberedStream> implements SegmentConsumer {
  /** In bytes of records since the log began. */
  position = 0;
  feed: FeedPosition | undefined = undefined;
  /** Both are undefined until the first `rules` decision. */
  replica: Replica<Kind> | undefined = undefined;
  rules: StoredRules | undefined = undefined;
  staged: StoredRules | undefined = undefined;
  private history: History | undefined = undefined;
  private readonly origin = new Origin();

  constructor(private readonly createStream: StreamMaker<Kind>) {}

  /** Throws a `CheckpointError` if the engine's part is from a release with another layout. */
  restore(saved: SavedState, program = prepareStored(saved.rules)): this {
    const { version, ports, books } = saved.rules;
    this.replica = new Replica({ version, ports, program }, this.createStream, { books }, saved);
    this.position = saved.position;
    this.feed = saved.feed;
    this.rules = saved.rules;
    this.history = saved.history;
    return this;
  }

  stage(stored: StoredRules | undefined, program = stored && prepareStored(stored)): void {
    const rules = stored && program && { version: stored.version, ports: stored.ports, program };
    this.staged = stored;
    this.replica ??= rules && new Replica(rules, this.createStream, { books: stored.books });
    this.replica?.stage(rules);
  }

  takeRules(body: Uint8Array): void {
    // The arrays that come out are views of the bytes that go in.
    this.stage(deserialize(Buffer.from(body)) as StoredRules);
  }

  takeRecords(view: DataView, start: number, end: number): void {
    const { origin, feed } = this;
    this.replica?.takeRecords(view, start, end);
    this.position += end - start;
    let last = -1;
    for (let at = start; at < end; at = nextRecord(view, at))
      if (isNumbered(view, at + RECORD_ORIGIN)) last = at;
    if (last < 0 || feed === undefined) return;
    origin.readAt(view, last + RECORD_ORIGIN);
    this.feed = {
      ...feed,
      next: origin.sequence + countBlocks(view, last + RECORD_BODY, bodyEnd(view, last)),
    };
  }

  decide(decision: Decision): void {
    const { feed } = this;
    if (decision.kind === 'restart' && decision.books !== this.rules?.books) this.setBooks(decision.books);
    this.replica?.decide(decision);
    this.position += encodeDecision(decision).length;
    if (decision.kind !== 'pause' && !(decision.kind === 'stop' && decision.keepSessions))
      this.history = decision.history;
    if (decision.kind === 'rules') [this.rules, this.staged] = [this.staged, undefined];
    if (decision.kind === 'session-start')
      this.feed = { session: decision.session, next: decision.first, ended: false };
    if (feed === undefined) return;
    if (decision.kind === 'session-end') this.feed = { ...feed, ended: !decision.isCutShort };
    if (decision.kind === 'loss')
      this.feed = { ...feed, next: Math.max(feed.next, decision.first + decision.count) };
  }

  /** It copies the engine's memory. */
  save(): SavedState | undefined {
    const { position, feed, rules, replica, history } = this;
    return rules && replica && { position, feed, rules, history, ...replica.save() };
  }

  /** An engine is told only when it is made whether to keep books. */
  private setBooks(books: boolean): void {
    const saved = this.save();
    if (saved) this.restore({ ...saved, rules: { ...saved.rules, books } }, this.replica?.engine.program);
  }
}
