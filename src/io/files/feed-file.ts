import { UserError } from '../../common/errors.js';
import type { ByteSource, CountingSource } from './byte-source.js';
import { ByteWindow } from './byte-window.js';
import { recognize } from './binary/recognize.js';
import type { Capture } from './capture/capture.js';
import { Damage, Refusal } from './feed.js';
import type { Ahead, Decoder, FeedOptions, FeedSink } from './feed.js';
import { MAX_COMPRESSION_LAYERS, PIPE_IDLE_MS } from './limits.js';
import { isCapture, isGzip, isZstd, MAGIC_BYTES } from './signatures.js';

/** Libraries and code for a kind of file are loaded only when one is met, to keep start-up short. */
async function decompressed(window: ByteWindow): Promise<ByteSource | undefined> {
  await window.require(MAGIC_BYTES);
  if (isGzip(window.unread())) return new (await import('./compressed/gzip-source.js')).GzipSource(window);
  if (isZstd(window.unread())) return new (await import('./compressed/zstd-source.js')).ZstdSource(window);
  return undefined;
}

/** One open file: its bytes, decompressed, and the decoder for its kind. */
export class FeedFile {
  /** Final once `read` has given false. */
  damage: UserError | undefined;
  private started = false;

  private constructor(
    readonly name: string,
    private readonly source: CountingSource,
    private readonly window: ByteWindow,
    private readonly decoder: Decoder,
    readonly capture?: Capture,
  ) {}

  /** Rejects with a `UserError` if it is no feed. If it is a capture, it goes on from `earlier`. */
  static async open(
    name: string,
    source: CountingSource,
    options: FeedOptions,
    earlier?: Capture,
  ): Promise<FeedFile> {
    let window = new ByteWindow(source, source.totalBytes === undefined ? undefined : options.allocate);
    try {
      for (let layers = 1, inner; (inner = await decompressed(window)) !== undefined; layers++) {
        window = new ByteWindow(inner);
        if (layers > MAX_COMPRESSION_LAYERS)
          throw new Refusal(`is compressed more than ${MAX_COMPRESSION_LAYERS} times over`);
      }
      if (!isCapture(window.unread()))
        return new FeedFile(name, source, window, await recognize(window, options));
      const capture = earlier ?? new (await import('./capture/capture.js')).Capture(options);
      return new FeedFile(name, source, window, capture.decoderFor(window.unread()), capture);
    } catch (error) {
      window.source.close();
      if (!(error instanceof Refusal)) throw error;
      const { fault } = window.source;
      throw new UserError(
        `${name} ${fault ? `is damaged: ${fault}; what can be unpacked ` : ''}${error.message}`,
      );
    }
  }

  get bytesRead(): number {
    return this.source.bytesRead;
  }

  /** Hands the next part to `sink`, and gives false once the file has ended or is found damaged. */
  async read(sink: FeedSink): Promise<boolean> {
    const { window } = this;
    const ahead = this.started ? await this.extend() : 'more';
    this.started = true;
    try {
      window.start = this.decoder.decode(window.view, window.start, window.end, sink, ahead);
      if (ahead === 'end') this.noteDamage(undefined);
      return ahead !== 'end';
    } catch (error) {
      if (!(error instanceof Damage)) throw error;
      this.noteDamage(error);
      return false;
    }
  }

  close(): void {
    this.window.source.close();
  }

  private async extend(): Promise<Ahead> {
    const isPipe = this.source.totalBytes === undefined;
    if (isPipe && !(await this.window.isReadyWithin(PIPE_IDLE_MS))) return 'idle';
    return (await this.window.extend()) ? 'more' : 'end';
  }

  private noteDamage(damage: Damage | undefined): void {
    const { window } = this;
    const causes = [damage?.message, window.source.fault].filter((cause) => cause !== undefined);
    if (causes.length === 0) return;
    const place = `byte ${window.base + (damage?.at ?? window.end)}${window.source === this.source ? '' : ' (unpacked)'}`;
    this.damage = new UserError(`${this.name} is damaged at ${place}: ${causes.join('; ')}`);
  }
}
