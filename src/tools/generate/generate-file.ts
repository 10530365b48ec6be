import { BinaryFileWriter } from '../../io/files/binary-file-writer.js';
import type { Progress } from '../../io/files/feed.js';
import { DayGenerator, type DayOptions } from './day.js';

/** Writes a synthetic day as a BinaryFILE, to a path or to standard output for `-`. Returns its size in bytes. */
export function generateFile(
  path: string,
  options: DayOptions,
  onProgress?: (progress: Progress) => void,
): number {
  const day = new DayGenerator(options);
  const writer = new BinaryFileWriter(path);
  let bytes = 0;
  try {
    for (let run = day.next(); run !== undefined && !writer.readerGone; run = day.next()) {
      writer.write(run);
      bytes += run.length;
      onProgress?.({ bytesRead: bytes, totalBytes: (bytes / day.messages) * options.messages });
    }
  } finally {
    writer.close();
  }
  return bytes;
}
