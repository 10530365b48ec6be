import { BLOCK_PREFIX_BYTES } from '../common/blocks.js';
import type { Format } from '../format/format.js';
import type { Instance } from './instance.js';
import { Control, PortChange, Region, Result } from './layout/memory.js';
import type { PreparedProgram } from './prepare.js';

/** Orders that one step passes. Each is a cache miss, and in a catch-up a walk through the rules as well. */
const SNAPSHOT_STEP = 1024;
const CATCH_UP_STEP = 256;

/** The book as it was at one moment, a part at a time. Matching may go on between the parts. */
export interface Scan<Part> {
  /** A step of about 0.1 ms. A part may be empty. It gives undefined after the last. */
  read(): Part | undefined;
}

export interface SnapshotScan extends Scan<Uint8Array> {
  /** With `isBorrowed` the part is no copy, and is good only until the engine is next used. */
  read(isBorrowed?: boolean): Uint8Array | undefined;
}

/** What the book ports that a change of rules has added or changed must be sent before any later message. */
export interface CatchUp extends Scan<ReadonlyMap<number, Uint8Array>> {
  /** Their indexes. Each part has a run of blocks for some of them. */
  readonly ports: readonly number[];
}

/** The kernel runs one scan at a time. One that has to make way is read to its end, and held here. */
class BufferedScan<Part> implements Scan<Part> {
  private isRunning = true;

  constructor(
    private readonly instance: Instance,
    private readonly parts: Part[],
    private readonly step: (isBorrowed: boolean) => Part,
  ) {}

  read(isBorrowed = false): Part | undefined {
    return this.parts.length > 0 ? this.parts.shift() : this.next(isBorrowed);
  }

  finish(): void {
    for (let part = this.next(); part !== undefined; part = this.next()) this.parts.push(part);
  }

  private next(isBorrowed = false): Part | undefined {
    this.isRunning &&= this.instance.kernel.isScanning() !== 0;
    return this.isRunning ? this.step(isBorrowed) : undefined;
  }
}

export class Snapshots {
  private current: { finish(): void } | undefined = undefined;

  constructor(private readonly instance: Instance) {}

  /** Runs the scan that is under way to its end, for its reader to find later. */
  finishScan(): void {
    this.current?.finish();
    this.current = undefined;
  }

  snapshot(format: Format, port: number | undefined): SnapshotScan {
    const { instance } = this;
    this.finishScan();
    instance.kernel.startScan(port ?? -1, false);
    return this.begin(this.keptMessages(format, port === undefined), (isBorrowed) => {
      const length = instance.kernel.scan(SNAPSHOT_STEP) - Region.Output;
      return isBorrowed ? instance.viewOf(Region.Output, length) : instance.copyOf(Region.Output, length);
    });
  }

  /** Call it just after a switch-over. Undefined if no port has anything to catch up on. */
  catchUp(format: Format, { ports }: PreparedProgram): CatchUp | undefined {
    const { kernel } = this.instance;
    if (format.book === undefined || kernel.keepsBooks() === 0) return undefined;
    const late = [...ports.keys()].filter(
      (port) => ports[port].book && kernel.changeOf(port) !== PortChange.Unchanged,
    );
    const added = late.filter((port) => kernel.changeOf(port) === PortChange.Added);
    const kept = added.length > 0 ? this.keptMessages(format, false) : [];
    if (late.length === 0 || (kept.length === 0 && kernel.orderCount() === 0)) return undefined;
    kernel.startScan(-1, true);
    const parts = kept.map((blocks) => new Map(added.map((port) => [port, blocks])));
    const scan = this.begin(parts, () => this.catchUpStep());
    return { ports: late, read: () => scan.read() };
  }

  private begin<Part>(parts: Part[], step: (isBorrowed: boolean) => Part): BufferedScan<Part> {
    const scan = new BufferedScan(this.instance, parts, step);
    this.current = scan;
    return scan;
  }

  /** A run of blocks for each type. */
  private keptMessages({ book }: Format, isWholeFeed: boolean): Uint8Array[] {
    const { instance } = this;
    const types = [...(book?.alwaysTypes ?? []), ...(isWholeFeed ? (book?.stateTypes ?? []) : [])];
    return types
      .map((type) => instance.copyOf(instance.kernel.keptBlocks(type), instance.kernel.keptBytes(type)))
      .filter(({ length }) => length > 0);
  }

  private catchUpStep(): Map<number, Uint8Array> {
    const { instance } = this;
    const output = instance.copyOf(Region.Output, instance.kernel.scan(CATCH_UP_STEP) - Region.Output);
    const { words } = instance;
    const blocks = new Map<number, Uint8Array[]>();
    for (let result = 0; result < instance.word(Control.ResultCount); result++) {
      const start = words[(Region.Results + Result.Offset) / 4 + result];
      const block = output.subarray(
        start,
        start + BLOCK_PREFIX_BYTES + output[start] * 256 + output[start + 1],
      );
      const set = words[(Region.Results + Result.Set) / 4 + result];
      for (let member = set + 1; member <= set + words[set]; member++)
        if (blocks.get(words[member])?.push(block) === undefined) blocks.set(words[member], [block]);
    }
    return new Map([...blocks].map(([port, each]) => [port, Buffer.concat(each)]));
  }
}
