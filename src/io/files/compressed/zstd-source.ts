import koffi from 'koffi';
import type { ByteSource } from '../byte-source.js';
import type { ByteWindow } from '../byte-window.js';
import { Refusal } from '../feed.js';
import { MAX_ZSTD_WINDOW_BYTES } from '../limits.js';

const LIBRARY_NAMES = ['libzstd.so.1', 'libzstd.1.dylib', '/opt/homebrew/lib/libzstd.1.dylib', 'libzstd.dll'];
/** `ZSTD_d_windowLogMax` */
const WINDOW_LOG_MAX = 100;
const CHECKSUM_BYTES = 4;

type Size = number | bigint;
/** The library moves it on. */
type Position = [number];

interface Libzstd {
  create(): unknown;
  free(context: unknown): void;
  setParameter(context: unknown, parameter: number, value: number): void;
  /** Runs on another thread. Its result is 0 at the end of a frame. */
  decompress(
    context: unknown,
    output: Uint8Array,
    written: Position,
    input: Uint8Array,
    taken: Position,
  ): Promise<Size>;
  errorOf(result: Size): string | undefined;
}

function openLibrary(): ReturnType<typeof koffi.load> {
  for (const name of LIBRARY_NAMES) {
    try {
      return koffi.load(name);
    } catch {
      // It may have one of the other names.
    }
  }
  throw new Refusal(
    'is compressed with zstd, and libzstd is not installed; install it, or pipe the file in: zstd -dc FILE | itchswitch dump -',
  );
}

/** Node has zstd only from 22.15, while every Linux distribution installs this library. */
function loadLibzstd(): Libzstd {
  const library = openLibrary();
  const stream = library.func(
    'size_t ZSTD_decompressStream_simpleArgs(void *, void *, size_t, _Inout_ size_t *, const void *, size_t, _Inout_ size_t *)',
  );
  const isError = library.func('unsigned int ZSTD_isError(size_t)');
  const errorName = library.func('const char *ZSTD_getErrorName(size_t)');
  return {
    create: library.func('void *ZSTD_createDCtx()'),
    free: library.func('size_t ZSTD_freeDCtx(void *)'),
    setParameter: library.func('size_t ZSTD_DCtx_setParameter(void *, int, int)'),
    decompress: (context, output, written, input, taken) =>
      new Promise((resolve, reject) => {
        const done = (error: Error | null, result: Size): void => (error ? reject(error) : resolve(result));
        stream.async(context, output, output.length, written, input, input.length, taken, done);
      }),
    errorOf: (result) => (isError(result) ? (errorName(result) as string) : undefined),
  };
}

let libzstd: Libzstd | undefined;

/** Decompresses zstd frames one after another, on another thread and straight into the reader's buffer. */
export class ZstdSource implements ByteSource {
  fault: string | undefined;
  private readonly zstd = (libzstd ??= loadLibzstd());
  private readonly context = this.zstd.create();
  private reading: Promise<unknown> = Promise.resolve();
  private isInFrame = true;
  /** The last call filled its buffer, so the library may hold more. */
  private mayHoldOutput = false;
  private ended = false;
  private closed = false;

  constructor(private readonly input: ByteWindow) {
    this.zstd.setParameter(this.context, WINDOW_LOG_MAX, Math.log2(MAX_ZSTD_WINDOW_BYTES));
  }

  read(into: Uint8Array, offset: number, length: number): Promise<number> {
    return (this.reading = this.decompress(into.subarray(offset, offset + length)));
  }

  close(): void {
    // A call that is under way still uses the context.
    const free = (): void => this.zstd.free(this.context);
    if (!this.closed) this.reading.then(free, free);
    this.closed = this.ended = true;
    this.input.source.close();
  }

  private async decompress(output: Uint8Array): Promise<number> {
    const { input, zstd } = this;
    const written: Position = [0];
    while (written[0] === 0 && !this.ended) {
      if (!this.mayHoldOutput && !(await input.require(1))) {
        this.stop(
          this.isInFrame
            ? `the compressed data is cut short at byte ${input.base + input.end} of the zstd file`
            : undefined,
        );
        break;
      }
      input.showAll();
      const taken: Position = [0];
      // A call that fails gives no output, so what may be the last checksum goes in a call of its own.
      const part = input.unread().subarray(0, input.length > CHECKSUM_BYTES ? -CHECKSUM_BYTES : undefined);
      const result = await zstd.decompress(this.context, output, written, part, taken);
      const error = zstd.errorOf(result);
      if (error !== undefined)
        this.stop(
          `the compressed data cannot be unpacked after byte ${input.base + input.start} of the zstd file, and earlier messages may be corrupt (${error})`,
        );
      input.start += taken[0];
      this.isInFrame = result !== 0;
      this.mayHoldOutput = this.isInFrame && written[0] === output.length;
    }
    return written[0];
  }

  private stop(fault: string | undefined): void {
    this.ended = true;
    this.fault = this.input.source.fault ?? fault;
  }
}
