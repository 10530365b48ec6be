import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileError } from '../../common/errors.js';
import { countWrites, type WriteCounts } from '../../compiler/p4/entries.js';
import { planReconcile, profileOf } from '../../compiler/p4/image.js';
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
export async function loadImage(folder: string, { url, files, replace }: DeviceOptions): Promise<LoadReport> {
  const { format, contents } = readManifest(folder);
  const { image } = contents;
  const version = programVersion(profileOf(image), format, image.capacities);
  const source = { version, text: readProgram(join(folder, 'switch.p4')), files };
  const connection = new Connection(url);
  try {
    const device = await Device.attach(connection, { source, obtain: () => obtainProgram(source), replace });
    const { plan } = planReconcile(image, await device.read(), true);
    await device.apply(plan.change);
    await device.cleanUp(plan.cleanUp);
    return { programSet: device.programWasSet, writes: countWrites(plan) };
  } finally {
    connection.close();
  }
}
