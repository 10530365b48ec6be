import { promisify } from 'node:util';
import { deserialize, serialize } from 'node:v8';
import { deflateRaw, deflateRawSync, inflateRawSync } from 'node:zlib';
import type { Disk, StoredFile } from '../../io/journal/disk.js';
import { type FrameBody, FrameKind, FrameReader } from '../../io/journal/frames.js';
import type { SavedState } from '../log/saved-state.js';
import { DEFLATED_CHECKPOINT_BYTES } from './limits.js';

/** Compressing takes seconds for a large book, so it is done on another thread. */
export async function checkpointFrames(state: SavedState, isDeflated: boolean): Promise<FrameBody[]> {
  const { engine = new Uint8Array(0), ...rest } = state;
  const last: FrameBody = isDeflated
    ? [FrameKind.DeflatedEngine, await deflate(engine)]
    : [FrameKind.Engine, engine];
  return [[FrameKind.State, serialize(rest)], last];
}

function deflate(bytes: Uint8Array): Buffer | Promise<Buffer> {
  const options = { level: 1, chunkSize: 1 << 20 };
  return bytes.length <= DEFLATED_CHECKPOINT_BYTES
    ? deflateRawSync(bytes, { level: 1 })
    : promisify(deflateRaw)(bytes, options);
}

/** Undefined if it was not written to its end. Throws a `JournalDamage` at other damage. */
export function readCheckpoint(disk: Disk, file: StoredFile): SavedState | undefined {
  const frames = new FrameReader(disk, file);
  const first = frames.next();
  if (first === undefined) return undefined;
  if (first.kind !== FrameKind.State) frames.fail('it is not a checkpoint');
  const state = deserialize(Buffer.from(first.body)) as SavedState;
  const engine = frames.next();
  return (
    engine && {
      ...state,
      engine: engine.kind === FrameKind.Engine ? engine.body : inflateRawSync(engine.body),
    }
  );
}
