import { accessSync, constants, existsSync, statSync } from 'node:fs';
import { fileError, UsageError, UserError } from '../../common/errors.js';
import { MessageTypes } from '../../format/message-types.js';
import { inputName, openBytes, type CountingSource } from './byte-source.js';
import type { Capture } from './capture/capture.js';
import { FeedFile } from './feed-file.js';
import { Refusal } from './feed.js';
import type { FeedOptions, FeedReader, FeedSink, FeedSummary } from './feed.js';
import { TimeWatch } from './time-watch.js';

export type { FeedOptions, FeedReader, FeedSink, FeedSummary } from './feed.js';

/** Reads files one after another as one feed. Captures are sequenced together, since they are often rotated. */
class Reader implements FeedReader {
  private readonly watch: TimeWatch;
  private readonly captureNames: string[] = [];
  private capture: Capture | undefined;
  private damage: UserError | undefined;
  private earlierBytes = 0;
  private ended = false;

  constructor(
    private file: FeedFile,
    private readonly laterPaths: string[],
    readonly totalBytes: number | undefined,
    private readonly options: FeedOptions,
  ) {
    this.watch = new TimeWatch(new MessageTypes(options.format), (text) => options.onWarning?.(text));
    this.adopt(file);
  }

  get bytesRead(): number {
    return this.earlierBytes + this.file.bytesRead;
  }

  async read(target: FeedSink): Promise<boolean> {
    if (this.ended) return false;
    const sink = this.watch.before(target);
    if (await this.file.read(sink)) return true;
    this.damage = this.file.damage;
    if (await this.openNext()) {
      if (this.file.capture === undefined) this.capture?.release(sink);
      return true;
    }
    this.ended = true;
    this.finishCapture(sink);
    if (this.laterPaths.length > 0)
      this.options.onWarning?.(`after the damage, ${this.laterPaths.map(inputName).join(', ')} was not read`);
    return false;
  }

  summary(): FeedSummary {
    return { sequencing: this.capture?.sequencing(), damage: this.damage };
  }

  close(): void {
    this.ended = true;
    this.file.close();
  }

  private adopt(file: FeedFile): void {
    this.file = file;
    if (file.capture === undefined) return;
    this.capture = file.capture;
    this.captureNames.push(file.name);
  }

  private async openNext(): Promise<boolean> {
    const path = this.damage === undefined && !this.ended ? this.laterPaths.shift() : undefined;
    if (path === undefined) return false;
    this.file.close();
    try {
      const file = await FeedFile.open(inputName(path), await openBytes(path), this.options, this.capture);
      this.earlierBytes += this.file.bytesRead;
      this.adopt(file);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      this.damage = error;
    }
    return this.damage === undefined;
  }

  private finishCapture(sink: FeedSink): void {
    const name = this.captureNames.join(' with ');
    try {
      const flaw = this.capture?.finish(sink);
      if (flaw !== undefined) this.damage ??= new UserError(`${name} ${flaw}`);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      if (this.damage === undefined) throw new UserError(`${name} ${error.message}`);
      this.damage = new UserError(`${this.damage.message}; up to there it ${error.message}`);
    }
  }
}

/** Undefined for a pipe. It throws for a file that cannot be read, before the work on those in front of it is done. */
function sizeOf(path: string): number | undefined {
  if (path === '-') return undefined;
  try {
    accessSync(path, constants.R_OK);
    const stats = statSync(path);
    return stats.isFile() ? stats.size : undefined;
  } catch (error) {
    throw fileError('read', path, error);
  }
}

function isFolder(path: string): boolean {
  return path !== '-' && existsSync(path) && statSync(path).isDirectory();
}

/**
 * Opens a feed file of any kind, or a journal's folder, or standard input for `-`, or several to be read in order.
 * Rejects with a `UserError` if the first is something else.
 */
export async function openFeed(paths: string | readonly string[], options: FeedOptions): Promise<FeedReader> {
  const [first, ...later] = [paths].flat();
  if ([first, ...later].filter((path) => path === '-').length > 1)
    throw new UsageError('standard input can be read only once');
  if (isFolder(first) && later.length === 0)
    return (await import('../journal/journal-feed.js')).openJournalFeed(first, options);
  const laterBytes = later.reduce((sum, path) => sum + (sizeOf(path) ?? NaN), 0);
  const source = await openBytes(first);
  const totalBytes = (source.totalBytes ?? NaN) + laterBytes;
  const file = await FeedFile.open(inputName(first), source, options);
  return new Reader(file, later, Number.isNaN(totalBytes) ? undefined : totalBytes, options);
}

/** `openFeed` for bytes from anywhere. */
export async function openSource(
  name: string,
  source: CountingSource,
  options: FeedOptions,
): Promise<FeedReader> {
  return new Reader(await FeedFile.open(name, source, options), [], source.totalBytes, options);
}
