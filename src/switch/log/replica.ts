import { Engine } from '../../engine/engine.js';
import type { PreparedProgram } from '../../engine/prepare.js';
import { Forwarder, type Stream, type StreamPlan, type Streams } from './forwarder.js';

/** A port that numbers its messages as the real one does, and sends nothing. */
export class NumberedStream implements Stream {
  session = '';
  /** The number of the next message. */
  next = 1;
  isOpen = false;
  /** The number of the first message that a pause holds back. */
  pausedAt: number | undefined = undefined;

  constructor(readonly name: string) {}

  take(_view: DataView, _start: number, _end: number): void {
    this.next++;
  }

  gap(): void {
    this.next++;
  }

  end(): void {
    this.isOpen = false;
  }

  renew(session: string): void {
    this.session = session;
    this.next = 1;
    this.isOpen = true;
    if (this.pausedAt !== undefined) this.pausedAt = 1;
  }

  setPaused(paused: boolean): void {
    this.pausedAt = paused ? (this.pausedAt ?? this.next) : undefined;
  }

  close(): void {
    this.end();
  }
}

class NumberedStreams<Kind extends NumberedStream> implements Streams<StreamPlan> {
  byIndex: readonly Kind[] = [];
  readonly byName = new Map<string, Kind>();

  constructor(private readonly create: (name: string) => Kind) {}

  switchOver(plans: readonly StreamPlan[], sessionOf: (port: string) => string): void {
    const { byName } = this;
    const kept = new Set(plans.filter(({ isNew }) => !isNew).map(({ name }) => name));
    for (const stream of this.byIndex) if (!kept.has(stream.name)) stream.close();
    this.byIndex = plans.map(({ name, isNew }) => {
      // A port that moves to another address stays paused.
      const stream = byName.get(name) ?? this.create(name);
      if (isNew) stream.renew(sessionOf(name));
      return stream;
    });
    byName.clear();
    for (const stream of this.byIndex) byName.set(stream.name, stream);
  }
}

/** The whole switch without its sockets: an engine with all the rules, and every port's session and numbering. */
export class Replica<Kind extends NumberedStream = NumberedStream> extends Forwarder {
  /** The ports of the live rules, by name. */
  readonly ports: ReadonlyMap<string, Kind>;

  /** `program` is that of the first `rules` decision. */
  constructor(program: PreparedProgram, createStream: (name: string) => Kind) {
    const streams = new NumberedStreams(createStream);
    super(new Engine(program), streams);
    this.ports = streams.byName;
  }
}
