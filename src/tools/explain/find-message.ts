import { BLOCK_PREFIX_BYTES, type Origin } from '../../common/blocks.js';
import { UserError } from '../../common/errors.js';
import type { Program } from '../../compiler/program.js';
import type { FeedOptions, FeedSink } from '../../io/files/feed.js';
import { openFeed } from '../../io/files/read-feed.js';
import { Engine } from '../../engine/engine.js';
import type { Inspection } from '../../engine/inspection.js';
import { prepare } from '../../engine/prepare.js';

export interface FoundMessage {
  readonly bytes: Buffer;
  /** Undefined for a malformed message. */
  readonly inspection: Inspection | undefined;
}

/** Matches the messages before the wanted one, for the state that they leave, and inspects that one. */
class MessageFinder implements FeedSink {
  passed = 0;
  found: FoundMessage | undefined;
  private readonly engine: Engine;

  constructor(
    private readonly program: Program,
    private readonly wanted: number,
  ) {
    this.engine = new Engine(prepare(program, { inspectable: true }));
  }

  takeBlocks(view: DataView, start: number, end: number, origin: Origin): number {
    let at = start;
    let matched = start;
    const catchUp = (): void => {
      while ((matched < at || this.engine.paused) && this.found === undefined)
        matched = this.engine.matchBlocks(view, matched, at, origin);
    };
    while (at + BLOCK_PREFIX_BYTES <= end) {
      const length = view.getUint16(at);
      if (at + BLOCK_PREFIX_BYTES + length > end) break;
      if (++this.passed === this.wanted) {
        catchUp();
        const bytes = Buffer.from(
          new Uint8Array(view.buffer, view.byteOffset + at + BLOCK_PREFIX_BYTES, length),
        );
        this.found = { bytes, inspection: this.engine.inspect(this.program, view, at, origin) };
      }
      at += BLOCK_PREFIX_BYTES + length;
    }
    catchUp();
    return at;
  }

  startSession(): void {
    this.engine.reset();
  }
}

/** `position` counts from 1, as `dump` does. The file is read no further than that. */
export async function findMessage(
  program: Program,
  paths: readonly string[],
  position: number,
  options: Omit<FeedOptions, 'format'>,
): Promise<FoundMessage> {
  const finder = new MessageFinder(program, position);
  const reader = await openFeed(paths, { ...options, format: program.format });
  try {
    for (let more = true; more && finder.found === undefined;) more = await reader.read(finder);
    if (finder.found !== undefined) return finder.found;
    const { damage } = reader.summary();
    const reason = damage === undefined ? '' : ` before its damage: ${damage.message}`;
    throw new UserError(
      `there is no message ${position}: ${paths.join(' with ')} holds ${finder.passed}${reason}`,
    );
  } finally {
    reader.close();
  }
}
