import { UserError } from '../common/errors.js';
import { BinaryFileDecoder } from './binary-file.js';
import { FileSource, inputName } from './byte-source.js';
import { ByteWindow } from './byte-window.js';
import { Damage, type Decoder, type FeedOptions, type FeedReader, type FeedSink } from './feed.js';
import type { FeedSummary } from './feed.js';

export type { FeedOptions, FeedReader, FeedSink, FeedSummary } from './feed.js';

class Reader implements FeedReader {
  private damage: UserError | undefined;

  constructor(
    private readonly name: string,
    private readonly file: FileSource,
    private readonly window: ByteWindow,
    private readonly decoder: Decoder,
    readonly options: FeedOptions,
  ) {}

  get bytesRead(): number {
    return this.file.bytesRead;
  }

  get totalBytes(): number | undefined {
    return this.file.totalBytes;
  }

  async read(sink: FeedSink): Promise<boolean> {
    const { window, decoder } = this;
    try {
      if (await window.extend()) {
        window.start = decoder.decode(window.view, window.start, window.end, sink);
        return true;
      }
      decoder.finish(window.view, window.start, window.end, sink);
    } catch (error) {
      if (!(error instanceof Damage)) throw error;
      this.damage = new UserError(
        `${this.name} is damaged at byte ${window.base + error.at}: ${error.message}`,
      );
    }
    return false;
  }

  summary(): FeedSummary {
    return { sequencing: this.decoder.sequencing?.(), damage: this.damage };
  }

  close(): void {
    this.window.source.close();
  }
}

/** Opens a feed file of any kind, or standard input for `-`. Rejects with a `UserError` if it is something else. */
export async function openFeed(path: string, options: FeedOptions): Promise<FeedReader> {
  const file = await FileSource.open(path);
  return new Reader(inputName(path), file, new ByteWindow(file), new BinaryFileDecoder(), options);
}

/** Hands a whole file to `sink`. Damage is in the summary, not thrown, since the messages before it are good. */
export async function readFeed(path: string, sink: FeedSink, options: FeedOptions): Promise<FeedSummary> {
  const reader = await openFeed(path, options);
  try {
    while (await reader.read(sink));
    return reader.summary();
  } finally {
    reader.close();
  }
}
