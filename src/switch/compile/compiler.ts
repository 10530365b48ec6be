import type { Source } from '../../common/source.js';
import type { Format } from '../../format/format.js';
import type { Compiled } from './compiled.js';
import { JobProcess } from './job-process.js';
import type * as jobs from './jobs.js';

/** Arrays arrive from the other process in private memory. In shared memory, a worker gets them without a copy. */
export function share(value: unknown): unknown {
  if (ArrayBuffer.isView(value)) {
    if (value.buffer instanceof SharedArrayBuffer) return value;
    const memory = new SharedArrayBuffer(value.byteLength);
    new Uint8Array(memory).set(new Uint8Array(value.buffer, value.byteOffset, value.byteLength));
    const Kind = (Buffer.isBuffer(value) ? Uint8Array : value.constructor) as new (
      memory: SharedArrayBuffer,
    ) => unknown;
    return new Kind(memory);
  }
  if (typeof value !== 'object' || value === null) return value;
  const parts = value as Record<string, unknown>;
  for (const key of Object.keys(parts)) parts[key] = share(parts[key]);
  return value;
}

/** Compiles away from the workers and from the main thread, which answers re-requests. */
export class Compiler {
  private readonly process = new JobProcess<typeof jobs>(new URL('child.js', import.meta.url));

  compile(sources: readonly Source[], format: Format, isShared = false): Promise<Compiled> {
    return this.process.run('compileFiles', sources, format, isShared);
  }

  async prepare({ bytes }: Compiled, sharding: jobs.Sharding): Promise<jobs.PreparedRules> {
    return share(await this.process.run('prepareRules', bytes, sharding)) as jobs.PreparedRules;
  }

  /** Call it before the feed is opened. Until then, compiling is what the switch waits for. */
  makeWay(): void {
    this.process.makeWay();
  }

  close(): void {
    this.process.close();
  }
}
