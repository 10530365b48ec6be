import { UserError } from '../../common/errors.js';
import { inputName, openBytes, type CountingSource } from './byte-source.js';
import { ByteWindow } from './byte-window.js';
import { Damage, Refusal } from './feed.js';
import type { Decoder, FeedOptions, FeedReader, FeedSink, FeedSummary } from './feed.js';
import { isGzip } from './signatures.js';
import { MAX_GZIP_LAYERS } from './limits.js';
import { recognize } from './recognize.js';

export type { FeedOptions, FeedReader, FeedSink, FeedSummary } from './feed.js';

const MAGIC_BYTES = 4;

class Reader implements FeedReader {
  private damage: UserError | undefined;
  private started = false;
  private ended = false;

  constructor(
    private readonly name: string,
    private readonly file: CountingSource,
    private readonly window: ByteWindow,
    private readonly decoder: Decoder,
  ) {}

  get bytesRead(): number {
    return this.file.bytesRead;
  }

  get totalBytes(): number | undefined {
    return this.file.totalBytes;
  }

  async read(sink: FeedSink): Promise<boolean> {
    if (this.ended) return false;
    const { window, decoder } = this;
    let damage: Damage | undefined;
    try {
      const more = !this.started || (await window.extend());
      this.started = true;
      if (more) {
        window.start = decoder.decode(window.view, window.start, window.end, sink);
        return true;
      }
      decoder.finish(window.view, window.start, window.end, sink);
    } catch (error) {
      if (!(error instanceof Damage)) throw error;
      damage = error;
    }
    this.end(sink, damage);
    return false;
  }

  summary(): FeedSummary {
    return { sequencing: this.decoder.sequencing?.(), damage: this.damage };
  }

  close(): void {
    this.ended = true;
    this.window.source.close();
  }

  private end(sink: FeedSink, damage: Damage | undefined): void {
    const { window, name } = this;
    this.ended = true;
    const causes = [damage?.message, window.source.fault].filter((cause) => cause !== undefined);
    if (causes.length > 0) {
      const place = `byte ${window.base + (damage?.at ?? window.end)}${window.source === this.file ? '' : ' (unpacked)'}`;
      this.damage = new UserError(`${name} is damaged at ${place}: ${causes.join('; ')}`);
    }
    try {
      const flaw = this.decoder.drain?.(sink);
      if (flaw !== undefined) this.damage ??= new UserError(`${name} ${flaw}`);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      if (this.damage === undefined) throw new UserError(`${name} ${error.message}`);
      this.damage = new UserError(`${this.damage.message}; up to there it ${error.message}`);
    }
  }
}

/** Opens a feed file of any kind, or standard input for `-`. Rejects with a `UserError` if it is something else. */
export async function openFeed(path: string, options: FeedOptions): Promise<FeedReader> {
  return openSource(inputName(path), await openBytes(path), options);
}

/** `openFeed` for bytes from anywhere. */
export async function openSource(
  name: string,
  file: CountingSource,
  options: FeedOptions,
): Promise<FeedReader> {
  let window = new ByteWindow(file);
  try {
    for (let layers = 0; ; layers++) {
      await window.require(MAGIC_BYTES);
      if (!isGzip(window.unread())) break;
      if (layers === MAX_GZIP_LAYERS) throw new Refusal(`is gzipped more than ${MAX_GZIP_LAYERS} times over`);
      const { GzipSource } = await import('./gzip-source.js');
      window = new ByteWindow(new GzipSource(window));
    }
    return new Reader(name, file, window, await recognize(window, options));
  } catch (error) {
    window.source.close();
    if (!(error instanceof Refusal)) throw error;
    const { fault } = window.source;
    throw new UserError(
      `${name} ${fault ? `is damaged: ${fault}; what can be unpacked ` : ''}${error.message}`,
    );
  }
}
