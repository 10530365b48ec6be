import type { Origin } from '../../common/blocks.js';
import type { Program } from '../../compiler/program.js';
import { Engine } from '../../engine/engine.js';
import { prepare } from '../../engine/prepare.js';
import { shardOf } from '../../engine/shard.js';
import type { FeedSink } from '../../io/files/feed.js';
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
  private readonly shards: number;
  private readonly portCounts: Float64Array;

  constructor({ program, shard, shards, paths }: ShardPlan) {
    const ownsPort = (port: number): boolean => port % shards === shard;
    const ownPaths = paths?.filter((_, port) => ownsPort(port));
    this.engine = new Engine(prepare(shardOf(program, ownsPort)));
    this.files = ownPaths && new PortFiles(ownPaths, shards);
    this.shards = shards;
    this.portCounts = new Float64Array(program.ports.length);
  }

  takeBlocks(view: DataView, start: number, end: number, origin: Origin): number {
    let at = start;
    do {
      at = this.engine.matchBlocks(view, at, end, origin);
      this.deliver(view);
    } while (this.engine.paused);
    return at;
  }

  takeRegularBlocks(view: DataView, start: number, end: number, origin: Origin): number {
    let at = start;
    do {
      at = this.engine.matchRegularBlocks(view, at, end, origin);
      this.deliver(view);
    } while (this.engine.paused);
    return at;
  }

  startSession(): void {
    this.engine.reset();
  }

  /** Closes the files, and gives the number of messages by port: 0 for the ports of other shards. */
  finish(): Float64Array {
    this.files?.close();
    return this.portCounts;
  }

  private deliver(view: DataView): void {
    const { resultCount, resultSets, resultOffsets, words } = this.engine;
    const { files, portCounts, shards } = this;
    for (let result = 0; result < resultCount; result++) {
      const set = resultSets[result];
      for (let member = set + words[set]; member > set; member--) {
        portCounts[words[member]]++;
        files?.append((words[member] / shards) | 0, view, resultOffsets[result]);
      }
    }
  }
}
