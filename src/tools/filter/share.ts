import type { Origin } from '../../common/blocks.js';
import type { FeedSink } from '../../io/files/feed.js';
import { Pipeline, type PreparedProgram } from '../../engine/pipeline.js';
import { PortFiles } from './port-files.js';

/** Plain data, to post to a thread. */
export interface SharePlan {
  readonly program: PreparedProgram;
  /** It has the ports whose index leaves this remainder when divided by `shares`. */
  readonly share: number;
  readonly shares: number;
  /** By port. Without them it only counts. */
  readonly paths: readonly string[] | undefined;
}

/** One thread's part of a filter: it judges the whole feed, and counts and writes the messages of its own ports. */
export class Share implements FeedSink {
  readonly pipeline: Pipeline;
  private readonly files: PortFiles | undefined;
  /** By port: its index among this share's, or -1. */
  private readonly slots: Int32Array;
  private readonly setCounts: Float64Array;
  private readonly portCounts: Float64Array;

  constructor({ program, share, shares, paths }: SharePlan) {
    const ownsPort = (port: number): boolean => port % shares === share;
    this.pipeline = new Pipeline(program, { reloadable: false, ownsPort });
    this.slots = Int32Array.from(program.ports, (_, port) =>
      ownsPort(port) ? Math.floor(port / shares) : -1,
    );
    const ownPaths = paths?.filter((_, port) => ownsPort(port));
    this.files = ownPaths && new PortFiles(ownPaths, shares);
    this.setCounts = new Float64Array(this.pipeline.fixedSetCount);
    this.portCounts = new Float64Array(program.ports.length);
  }

  takeBlocks(view: DataView, start: number, end: number, origin: Origin): number {
    const { pipeline, files } = this;
    let at = start;
    do {
      at = pipeline.judge(view, at, end, origin);
      this.count();
      if (files !== undefined) this.write(view, files);
    } while (pipeline.paused);
    return at;
  }

  startSession(): void {
    this.pipeline.reset();
  }

  /** Closes the files, and gives the number of messages by port: 0 for the ports of other shares. */
  finish(): Float64Array {
    this.files?.close();
    this.setCounts.forEach((count, set) => this.addToPorts(set, count));
    return this.portCounts.map((count, port) => (this.slots[port] < 0 ? 0 : count));
  }

  /** Sets that last are counted as they are, and spread over their ports once, at the end. */
  private count(): void {
    const { verdictCount, verdictSets } = this.pipeline;
    const { setCounts } = this;
    for (let i = 0; i < verdictCount; i++) {
      const set = verdictSets[i];
      if (set < setCounts.length) setCounts[set]++;
      else this.addToPorts(set, 1);
    }
  }

  private addToPorts(set: number, count: number): void {
    const { starts, members } = this.pipeline.portSets;
    for (let member = starts[set]; member < starts[set + 1]; member++)
      this.portCounts[members[member]] += count;
  }

  private write(view: DataView, files: PortFiles): void {
    const { verdictCount, verdictSets, verdictOffsets } = this.pipeline;
    const { starts, members } = this.pipeline.portSets;
    for (let i = 0; i < verdictCount; i++) {
      const set = verdictSets[i];
      for (let member = starts[set]; member < starts[set + 1]; member++) {
        const slot = this.slots[members[member]];
        if (slot >= 0) files.append(slot, view, verdictOffsets[i]);
      }
    }
  }
}
