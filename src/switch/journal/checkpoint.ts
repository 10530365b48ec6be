import { deserialize, serialize } from 'node:v8';
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import type { Disk, StoredFile } from '../../io/journal/disk.js';
import { type FrameBody, FrameKind, FrameReader } from '../../io/journal/frames.js';
import type { SavedState } from '../log/saved-state.js';

/** An engine's memory of up to `deflatedBytes` is compressed, and one of more than `crowdedBytes`. */
export function checkpointFrames(
  state: SavedState,
  deflatedBytes: number,
  crowdedBytes: number,
): FrameBody[] {
  const { engine = new Uint8Array(0), ...rest } = state;
  const isDeflated = engine.length <= deflatedBytes || engine.length > crowdedBytes;
  return [
    [FrameKind.State, serialize(rest)],
    isDeflated
      ? [FrameKind.DeflatedEngine, deflateRawSync(engine, { level: 1 })]
      : [FrameKind.Engine, engine],
  ];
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
