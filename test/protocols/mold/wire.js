// MoldUDP64 written and read straight from its specification, so that the tests do not lean on the code under test.
import { Origin } from '#source/common';
import { Sequencer } from '#source/protocols';
import { fromBlocks, toBlocks } from '../../support/messages.js';

export const END = 0xffff;

export function header(sequence, count, session = 'DAY') {
  const bytes = Buffer.alloc(20);
  bytes.write(session.padEnd(10), 'latin1');
  bytes.writeBigUInt64BE(BigInt(sequence), 10);
  bytes.writeUInt16BE(count, 18);
  return bytes;
}

export function packet(sequence, messages, session) {
  return Buffer.concat([header(sequence, messages.length, session), toBlocks(messages)]);
}

export function range(first, last) {
  return Array.from({ length: last - first + 1 }, (_, index) => first + index);
}

/** A packet whose messages are their own numbers, as text. */
export function numbered(first, last = first, session = undefined) {
  return packet(
    first,
    range(first, last).map((number) => Buffer.from(String(number))),
    session,
  );
}

export function parse(bytes) {
  return {
    session: bytes.toString('latin1', 0, 10).trim(),
    sequence: Number(bytes.readBigUInt64BE(10)),
    count: bytes.readUInt16BE(18),
    messages: fromBlocks(bytes.subarray(20)).map((message) => Buffer.from(message)),
  };
}

/** The arguments `view, start, end`, with the bytes away from the start of the view. */
export function span(bytes) {
  const copy = new Uint8Array(3 + bytes.length);
  copy.set(bytes, 3);
  return [new DataView(copy.buffer), 3, copy.length];
}

export function copyOf(view, start, end) {
  return Buffer.from(new Uint8Array(view.buffer, view.byteOffset + start, end - start));
}

/** A sequencer on a fake clock, which writes all that it does into a transcript. */
export class Exchange {
  clock = { nowNs: 0 };
  transcript = [];
  origins = [];

  constructor({ rewind = false, ...options } = {}) {
    const note = (line) => this.transcript.push(line);
    const showRange = (first, count) => (count === 1 ? first : `${first}-${first + count - 1}`);
    const takeBlocks = (view, start, end, origin) => {
      note(
        fromBlocks(copyOf(view, start, end))
          .map((message) => Buffer.from(message).toString())
          .join(' '),
      );
      this.origins.push({ ...origin });
      return end;
    };
    const takePacket = (view, start, end) => {
      const { sequence, count } = parse(copyOf(view, start, end));
      note(`ask ${showRange(sequence, count)} at ${this.clock.nowNs / 1e6}`);
    };
    this.sequencer = new Sequencer({
      clock: this.clock,
      sink: { takeBlocks },
      requests: rewind ? { takePacket } : undefined,
      events: {
        onSessionStart: (name, first) => note(`start ${name} at ${first}`),
        onSessionEnd: (name, cause) => note(`${cause} ${name}`),
        onSessionIgnored: (name) => note(`ignored ${name}`),
        onLinesDiffer: (sequence) => note(`differ at ${sequence}`),
        onGap: (first, count) => note(`gap ${showRange(first, count)}`),
        onLoss: (first, count, cause) => note(`lost ${showRange(first, count)} (${cause})`),
      },
      ...options,
    });
    this.counters = this.sequencer.counters;
  }

  line(index, packets, origin = new Origin()) {
    for (const bytes of packets) this.sequencer.accept(...span(bytes), origin, index);
    this.sequencer.poll();
    return this;
  }

  a(...packets) {
    return this.line(0, packets);
  }

  b(...packets) {
    return this.line(1, packets);
  }

  reply(...packets) {
    for (const bytes of packets) this.sequencer.acceptReply(...span(bytes), new Origin());
    this.sequencer.poll();
    return this;
  }

  /** Sleeps just as long as the sequencer says that it may, so a timer that it forgets to mention is missed. */
  wait(ms) {
    const untilNs = this.clock.nowNs + ms * 1e6;
    while (this.clock.nowNs < untilNs) {
      this.clock.nowNs = Math.min(untilNs, this.clock.nowNs + Math.max(1, this.sequencer.poll()) * 1000);
    }
    this.sequencer.poll();
    return this;
  }

  finish() {
    this.sequencer.finish();
    return this;
  }

  /** The transcript since the last call. */
  take() {
    return this.transcript.splice(0);
  }
}
