import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileError } from '../../common/errors.js';
import { countWrites, type WriteCounts } from '../../compiler/p4/entries.js';
import { isAsic, planReconcile, profileOf } from '../../compiler/p4/image.js';
import { readManifest } from '../../compiler/p4/manifest.js';
import { programVersion } from '../../compiler/p4/p4-text.js';
import { Connection } from './connection.js';
import { Device } from './device.js';
import type { DeviceUrl } from './device-url.js';
import { obtainProgram, type ProgramFiles } from './program-source.js';

export interface DeviceOptions {
  readonly url: DeviceUrl;
  readonly files: ProgramFiles | undefined;
  readonly replace: boolean;
}

export interface LoadReport {
  readonly programSet: boolean;
  readonly writes: WriteCounts;
}

function readProgram(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch (error) {
    throw fileError('read', path, error, 2);
  }
}

/** Brings a device to the image that `compile --p4` wrote into `folder`, while the feed runs. */
export async function loadImage(
  folder: string,
  { url, files, replace }: DeviceOptions,
  warn?: (text: string) => void,
): Promise<LoadReport> {
  const { format, contents } = readManifest(folder);
  const { image } = contents;
  const version = programVersion(profileOf(image), format, image.capacities);
  const text = readProgram(join(folder, 'switch.p4'));
  // An image made with --since is for the program that the device already has, which may be the first release's.
  const isChange = !existsSync(join(folder, 'entries.txt'));
  const takesUnversioned = !isAsic(image) && (isChange || !text.includes(version));
  const source = { version, text, files, takesUnversioned };
  const connection = new Connection(url);
  try {
    const device = await Device.attach(connection, {
      source,
      obtain: () => obtainProgram(source),
      replace: replace && 'any',
    });
    if (!device.info.version)
      warn?.(
        `the program of ${url.text} states no version, so its format is unchecked but for the number of fields`,
      );
    const { plan } = planReconcile(image, await device.read(), true);
    await device.apply(plan.change);
    await device.cleanUp(plan.cleanUp);
    return { programSet: device.programWasSet, writes: countWrites(plan) };
  } finally {
    connection.close();
  }
}
