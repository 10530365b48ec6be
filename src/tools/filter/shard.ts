import type { Origin } from '../../common/blocks.js';
import type { Program } from '../../compiler/program.js';
import { Engine, FIRST_LASTING_SET } from '../../engine/engine.js';
import { prepare } from '../../engine/prepare.js';
import { shardOf } from '../../engine/shard.js';
import type { FeedSink } from '../../io/files/feed.js';
import { Batch } from './batch.js';
import { PACKET_BATCH_BYTES } from './limits.js';
import { PortCounts } from './port-counts.js';
import { PortFiles } from './port-files.js';

/** Plain data, to post to a thread. */
export interface ShardPlan {
  readonly program: Program;
  /** It has the ports whose index leaves this remainder when divided by `shards`. */
  readonly shard: number;
  readonly shards: number;
  /** By port. Without them it only counts. */
  readonly paths: readonly string[] | undefined;
}

/** One thread's part of a filter: it matches the whole feed with its own ports' rules, and counts and writes for them. */
export class Shard implements FeedSink {
  readonly engine: Engine;
  private readonly files: PortFiles | undefined;
  private readonly fileOfPort: Int32Array;
  private readonly counts: PortCounts;
  /** A capture's packets wait here, since a call for each would cost more than its message or two. */
  private readonly packets: Batch;

  constructor({ program, shard, shards, paths }: ShardPlan) {
    const ownsPort = (port: number): boolean => port % shards === shard;
    const ownPaths = paths?.filter((_, port) => ownsPort(port));
    this.engine = new Engine(prepare(shardOf(program, ownsPort)));
    this.files = ownPaths && new PortFiles(ownPaths, shards);
    this.fileOfPort = Int32Array.from(program.ports, (_, port) => Math.floor(port / shards));
    this.counts = new PortCounts(program.ports.length);
    this.packets = new Batch(this.engine.allocate(PACKET_BATCH_BYTES));
  }

  takeBlocks(view: DataView, start: number, end: number, origin: Origin): number {
    const { packets } = this;
    if (!origin.inDatagram || !packets.hasRoom(end - start)) this.flush();
    if (!origin.inDatagram || !packets.hasRoom(end - start))
      return this.matchAll(view, start, (at) => this.engine.matchBlocks(view, at, end, origin));
    packets.add(view, start, end, origin);
    return end;
  }

  takeRegularBlocks(view: DataView, start: number, end: number, origin: Origin): number {
    this.flush();
    return this.matchAll(view, start, (at) => this.engine.matchRegularBlocks(view, at, end, origin));
  }

  takeRecords(view: DataView, end: number): void {
    this.matchAll(view, 0, (at) => this.engine.matchRecords(view, at, end));
  }

  /** Matches the packets that wait. */
  flush(): void {
    const { view, used } = this.packets;
    this.packets.used = 0;
    if (used > 0) this.takeRecords(view, used);
  }

  startSession(): void {
    this.flush();
    this.engine.reset();
  }

  /** Closes the files, and gives the number of messages by port: 0 for the ports of other shards. */
  finish(): Float64Array {
    try {
      this.flush();
    } finally {
      this.files?.close();
    }
    return this.counts.finish(this.engine.words);
  }

  private matchAll(view: DataView, start: number, match: (at: number) => number): number {
    let at = start;
    do {
      at = match(at);
      this.count();
      if (this.files !== undefined) this.write(view, this.files);
    } while (this.engine.paused);
    return at;
  }

  private count(): void {
    const { resultCount, resultSets, words } = this.engine;
    for (let result = 0; result < resultCount; result++)
      this.counts.add(words, resultSets[result], resultSets[result] >= FIRST_LASTING_SET);
  }

  private write(view: DataView, files: PortFiles): void {
    const { resultCount, resultSets, resultOffsets, words } = this.engine;
    for (let result = 0; result < resultCount; result++) {
      const set = resultSets[result];
      for (let member = set + words[set]; member > set; member--)
        files.append(this.fileOfPort[words[member]], view, resultOffsets[result]);
    }
  }
}
