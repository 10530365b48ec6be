import { openSource } from '#source/io';
import { generateDay } from '#source/tools';
import { fromBlocks, itch } from '../../support/messages.js';

export const day = generateDay({ messages: 300, seed: 1 });
export const dayMessages = fromBlocks(day);

/** Reads `bytes` as a feed file that arrives `step` bytes at a time. `sessions` has the message count at each change. */
export async function readBytes(bytes, { step = Infinity, format = itch, feed } = {}) {
  const source = {
    bytesRead: 0,
    totalBytes: undefined,
    async read(into, offset, length) {
      const count = bytes.copy(into, offset, this.bytesRead, this.bytesRead + Math.min(step, length));
      this.bytesRead += count;
      return count;
    },
    close() {},
  };
  const result = { messages: [], origins: [], sessions: [], warnings: [] };
  const sink = {
    takeBlocks(view, start, end, origin) {
      let at = start;
      for (; at + 2 <= end && at + 2 + view.getUint16(at) <= end; at += 2 + view.getUint16(at)) {
        result.messages.push(
          Buffer.from(new Uint8Array(view.buffer, view.byteOffset + at + 2, view.getUint16(at))),
        );
        result.origins.push({ ...origin });
      }
      return at;
    },
    startSession: () => result.sessions.push(result.messages.length),
  };
  const reader = await openSource('FILE', source, {
    format,
    feed,
    onWarning: (text) => result.warnings.push(text),
  });
  while (await reader.read(sink));
  reader.close();
  const { sequencing, damage } = reader.summary();
  return { ...result, ...sequencing, warnings: result.warnings.join('\n'), damage: damage?.message };
}
