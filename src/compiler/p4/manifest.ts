import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileError, UsageError } from '../../common/errors.js';
import type { Rows } from './cli-commands.js';
import { profileOf, type Image } from './image.js';
import type { Profile } from './limits.js';
import { digest } from './p4-text.js';

export const MANIFEST_FILE = 'manifest.json';

/**
 * A version covers the manifest's shape, the program's tables, and how entries follow from an `Image`. A release that
 * changes any of them takes the next number, and goes on reading these.
 */
const VERSIONS: Record<Profile, number> = { bmv2: 1, asic: 2 };

export interface Manifest {
  /** The digest of the message format. */
  readonly format: string;
  readonly contents: { readonly image: Image; readonly rows: Rows };
}

interface StoredManifest extends Manifest {
  readonly version: number;
  readonly checksum: string;
}

export function manifestText({ format, contents }: Manifest): string {
  const version = VERSIONS[profileOf(contents.image)];
  const stored: StoredManifest = { version, format, checksum: digest(contents), contents };
  return `${JSON.stringify(stored)}\n`;
}

function readStored(path: string): Partial<StoredManifest> | null {
  try {
    return JSON.parse(readFileSync(path, 'utf8')) as Partial<StoredManifest> | null;
  } catch (error) {
    if (error instanceof SyntaxError) return null;
    throw fileError('read', path, error, 2);
  }
}

export function readManifest(folder: string): Manifest {
  const path = join(folder, MANIFEST_FILE);
  const { version, format, checksum, contents } = readStored(path) ?? {};
  if (typeof version === 'number' && version > Math.max(...Object.values(VERSIONS)))
    throw new UsageError(`${path} has version ${version}, which needs a later release of itchswitch`);
  if (
    !format ||
    !contents?.image ||
    checksum !== digest(contents) ||
    version !== VERSIONS[profileOf(contents.image)]
  )
    throw new UsageError(`${path} is damaged, or was not written by compile --p4`);
  return { format, contents };
}
