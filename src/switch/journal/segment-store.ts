import { UserError } from '../../common/errors.js';
import { sum } from '../../common/sum.js';
import type { Disk, StoredFile } from '../../io/journal/disk.js';
import { lengthOf } from '../../io/journal/frames.js';
import { fileName, listSegments, SegmentReader } from '../../io/journal/segments.js';
import { KEPT_CHECKPOINTS } from './limits.js';

function follows(disk: Disk, log: StoredFile): boolean {
  try {
    return new SegmentReader(disk, log).head?.follows === true;
  } catch {
    return false;
  }
}

/** The files of a journal that is being written: their sizes, and which of them make way. One call at a time. */
export class SegmentStore {
  /** That of the segment that is being written, or else of the newest in the folder. */
  private serial: number;
  private readonly sizes = new Map<string, number>();
  /** Oldest first. */
  private readonly serials: number[];
  private bytes = 0;

  constructor(
    private readonly disk: Disk,
    private readonly limit: number | undefined,
  ) {
    const segments = listSegments(disk);
    for (const file of segments.flatMap(({ log, checkpoint }) => [log, checkpoint]))
      if (file !== undefined) this.sizes.set(file.name, file.bytes);
    this.bytes = sum([...this.sizes.values()]);
    this.serials = segments.map(({ serial }) => serial);
    this.serial = this.serials.at(-1) ?? 0;
  }

  get totalBytes(): number {
    return this.bytes;
  }

  get segmentCount(): number {
    return this.serials.length;
  }

  /** If it rejects, no part of the new segment is left. */
  async begin(
    checkpoint: readonly Uint8Array[],
    head: readonly Uint8Array[],
    onFailure: (error: unknown) => void,
  ): Promise<void> {
    const { disk } = this;
    // Syncing takes long, and the log must not wait for it.
    disk.close(fileName(this.serial, 'log')).catch(onFailure);
    this.serials.push(++this.serial);
    try {
      if (checkpoint.length > 0) await this.write(fileName(this.serial, 'checkpoint'), checkpoint);
      disk.close(fileName(this.serial, 'checkpoint')).catch(onFailure);
      await this.append(head);
    } catch (error) {
      await this.removeSegment(this.serial).catch(() => undefined);
      throw error;
    }
    if (this.limit === undefined) await this.removeSpareCheckpoints();
  }

  append(parts: readonly Uint8Array[]): Promise<void> {
    return this.write(fileName(this.serial, 'log'), parts);
  }

  sync(): Promise<void> {
    return this.disk.sync(fileName(this.serial, 'log'));
  }

  close(): Promise<void> {
    return this.disk.close(fileName(this.serial, 'log'));
  }

  private async write(name: string, parts: readonly Uint8Array[]): Promise<void> {
    const { limit = Infinity, serials, disk } = this;
    const bytes = lengthOf(parts);
    while (this.bytes + bytes > limit && serials.length > 1) await this.removeSegment(serials[0]);
    if (this.bytes + bytes > limit)
      throw new UserError(
        `one checkpoint and its segment need more than --journal-limit leaves (${limit} bytes)`,
      );
    const before = this.sizes.get(name) ?? 0;
    await disk.append(name, parts).catch(async (error: unknown) => {
      await disk.truncate(name, before).catch(() => undefined);
      throw error;
    });
    this.sizes.set(name, before + bytes);
    this.bytes += bytes;
  }

  /** Without a limit the log is kept whole, so a checkpoint is needed only after a hole, and for the next restart. */
  private async removeSpareCheckpoints(): Promise<void> {
    const { disk } = this;
    for (const { log, checkpoint } of listSegments(disk).slice(1, -KEPT_CHECKPOINTS))
      if (checkpoint !== undefined && (log === undefined || follows(disk, log)))
        await this.remove(checkpoint.name);
  }

  /** The log goes first, since a checkpoint on its own is passed over. */
  private async removeSegment(serial: number): Promise<void> {
    await this.remove(fileName(serial, 'log'));
    await this.remove(fileName(serial, 'checkpoint'));
    this.serials.splice(this.serials.indexOf(serial), 1);
  }

  private async remove(name: string): Promise<void> {
    await this.disk.close(name).catch(() => undefined);
    await this.disk.remove(name);
    this.bytes -= this.sizes.get(name) ?? 0;
    this.sizes.delete(name);
  }
}
