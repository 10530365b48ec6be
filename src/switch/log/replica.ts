import { Engine, type EngineOptions } from '../../engine/engine.js';
import { Forwarder, type Rules, type Stream, type Streams } from './forwarder.js';
import type { SavedMachine, SavedPort, StreamPlan } from './saved-state.js';

/** A port that numbers its messages as the real one does, and sends nothing. */
export class NumberedStream implements Stream {
  session = '';
  /** The number of the next message. */
  next = 1;
  isOpen = false;
  /** The number of the first message that a pause holds back. */
  pausedAt: number | undefined = undefined;

  constructor(readonly name: string) {}

  begin(session: string): void {
    this.session = session;
    this.next = 1;
    this.isOpen = true;
    if (this.pausedAt !== undefined) this.pausedAt = 1;
  }

  resume({ session, next, isOpen, pausedAt }: SavedPort): void {
    Object.assign(this, { session, next, isOpen, pausedAt });
  }

  save(): SavedPort {
    const { name, session, next, isOpen, pausedAt } = this;
    return { name, session, next, isOpen, pausedAt, recent: { first: next, blocks: new Uint8Array(0) } };
  }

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
    this.begin(session);
  }

  setPaused(paused: boolean): void {
    this.pausedAt = paused ? (this.pausedAt ?? this.next) : undefined;
  }

  close(): void {
    this.end();
  }

  suspend(): void {}
}

/** Makes the stream of a port, which is one of `portCount`. */
export type StreamMaker<Kind extends NumberedStream> = (name: string, portCount: number) => Kind;

class NumberedStreams<Kind extends NumberedStream> implements Streams<StreamPlan> {
  byIndex: readonly Kind[] = [];
  readonly byName = new Map<string, Kind>();

  constructor(private readonly create: StreamMaker<Kind>) {}

  switchOver(plans: readonly StreamPlan[], begin: (stream: Stream, port: string) => void): void {
    const { byName } = this;
    const kept = new Set(plans.filter(({ isNew }) => !isNew).map(({ name }) => name));
    for (const stream of this.byIndex) if (!kept.has(stream.name)) stream.close();
    this.byIndex = plans.map(({ name, isNew }) => {
      // A port that moves to another address stays paused.
      const stream = byName.get(name) ?? this.create(name, plans.length);
      if (isNew || !byName.has(name)) begin(stream, name);
      return stream;
    });
    byName.clear();
    for (const stream of this.byIndex) byName.set(stream.name, stream);
  }
}

/** An engine for `rules`, with the state of `saved` if that has any. */
export function startEngine({ program }: Rules, options: EngineOptions, saved?: SavedMachine): Engine {
  return saved?.engine ? Engine.load(saved.engine, program, options) : new Engine(program, options);
}

/** The whole switch without its sockets: an engine with all the rules, and every port's session and numbering. */
export class Replica<Kind extends NumberedStream = NumberedStream> extends Forwarder {
  /** The ports of the live rules, by name. */
  readonly ports: ReadonlyMap<string, Kind>;

  /** `rules` are those of `saved`, or else those that are to be staged first. */
  constructor(rules: Rules, createStream: StreamMaker<Kind>, options: EngineOptions, saved?: SavedMachine) {
    const streams = new NumberedStreams(createStream);
    super(startEngine(rules, options, saved), streams);
    this.ports = streams.byName;
    if (saved) this.restore(rules.ports, saved);
  }

  /** Whether `save` would give all of its state. */
  get canSave(): boolean {
    return !this.holds.isMending;
  }

  /** Throws a `UserError` if the rules do not fit. */
  override stage(rules: Rules | undefined): void {
    super.stage(rules);
    while (this.engine.work());
  }

  /** A mend that is under way fails, as it does at the restart that follows such a log. */
  save(): SavedMachine {
    this.holds.mend('failed');
    this.holds.drain();
    const ports = [...this.ports.values()].map((stream) => stream.save());
    return { engine: this.engine.save(), ports, endSeed: this.endSeed, isIncomplete: this.isIncomplete };
  }
}
