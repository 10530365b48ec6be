import { BLOCK_PREFIX_BYTES, Origin } from '../../../common/blocks.js';
import {
  bodyEnd,
  type Decision,
  nextRecord,
  RECORD_BODY,
  RECORD_ORIGIN,
} from '../../../common/log-record.js';
import type { LogConsumer } from '../../log/log-reader.js';
import { MEND_BYTES } from '../limits.js';
import { dayOf, type Place, sequenceOf } from '../protocol/agreement.js';
import type { Mend } from './orders.js';

const PAGE_BYTES = 64 << 10;

/** Consecutive messages of one session. */
interface Page {
  readonly session: string;
  readonly place: Place;
  readonly bytes: Buffer;
  length: number;
  until: Place;
  isEnd: boolean;
}

/** The feed's latest messages, from which a member mends the others' gaps. */
export class FeedMemory implements LogConsumer {
  private readonly pages: Page[] = [];
  private readonly origin = new Origin();

  constructor(private readonly capacity: number) {}

  takeRecords(view: DataView, start: number, end: number): void {
    const from = new Uint8Array(view.buffer, view.byteOffset, view.byteLength);
    for (let at = start; at < end; at = nextRecord(view, at)) {
      const [body, stop] = [at + RECORD_BODY, bodyEnd(view, at)];
      let page = this.pages.at(-1);
      if (page === undefined) return;
      this.origin.readAt(view, at + RECORD_ORIGIN);
      const place = page.place - sequenceOf(page.place) + this.origin.sequence;
      if (place !== page.until || page.length + stop - body > PAGE_BYTES)
        page = this.addPage(page.session, place);
      page.bytes.set(from.subarray(body, stop), page.length);
      page.length += stop - body;
      for (let block = body; block < stop; block += BLOCK_PREFIX_BYTES + view.getUint16(block)) page.until++;
    }
  }

  decide({ kind, history }: Decision): void {
    const last = this.pages.at(-1);
    if (kind === 'session-end' && last !== undefined) last.isEnd = true;
    else if (history?.session !== undefined && (last === undefined || history.place > last.until))
      this.addPage(history.session, history.place);
  }

  /** For a log that goes on from a saved state, whose history may lie further back than its place. */
  startAt(session: string | undefined, place: Place): void {
    if (session !== undefined) this.addPage(session, place);
  }

  /** What it has from `wanted` on, up to the first that it lacks. Between sessions, that is the next one's start. */
  read(wanted: Place): Mend | undefined {
    const { pages } = this;
    const isStart = sequenceOf(wanted) === 0;
    const place = isStart ? wanted + 1 : wanted;
    let index = pages.findLastIndex((page) => page.place <= place);
    const first = pages[index] as Page | undefined;
    if (first === undefined || dayOf(first.place) !== dayOf(place) || first.until < place) return undefined;
    let at = 0;
    for (let skipped = first.place; skipped < place; skipped++)
      at += BLOCK_PREFIX_BYTES + first.bytes.readUInt16BE(at);
    const parts = [first.bytes.subarray(at, first.length)];
    while (pages.at(index + 1)?.place === pages[index].until && parts.length < MEND_BYTES / PAGE_BYTES)
      parts.push(pages[++index].bytes.subarray(0, pages[index].length));
    const mend = { place, session: first.session, blocks: Buffer.concat(parts), isEnd: pages[index].isEnd };
    return isStart || mend.isEnd || mend.blocks.length > 0 ? mend : undefined;
  }

  private addPage(session: string, place: Place): Page {
    const { pages } = this;
    const oldest = pages.length * PAGE_BYTES >= this.capacity ? pages.shift() : undefined;
    const bytes = oldest?.bytes ?? Buffer.allocUnsafeSlow(PAGE_BYTES);
    pages.push({ session, place, bytes, length: 0, until: place, isEnd: false });
    return pages[pages.length - 1];
  }
}
