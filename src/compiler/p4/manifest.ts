import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileError, UsageError } from '../../common/errors.js';
import type { Format } from '../../format/format.js';
import type { Rows } from './cli-commands.js';
import type { Image } from './bmv2/image.js';

export const MANIFEST_FILE = 'manifest.json';

/**
 * It covers the manifest's shape, the program's tables, and how entries follow from an `Image`. A release that changes
 * any of them takes the next number, and goes on reading this one.
 */
const VERSION = 1;

export interface Manifest {
  readonly image: Image;
  readonly rows: Rows;
}

interface StoredManifest {
  readonly version: number;
  readonly format: string;
  readonly checksum: string;
  readonly contents: Manifest;
}

function digest(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex');
}

/** Of all in a format that the program's behaviour depends on. Names are no part of that. */
function formatDigest(format: Format): string {
  const { framing, typeOffset, timeField, symbolField, directory } = format;
  return digest([
    [framing, typeOffset, timeField, symbolField, directory?.indexField, directory?.indirectTypes],
    format.messages.map(({ typeCode, length }) => [typeCode, length]),
    format.fields.map(({ source, spans }) => [
      source,
      spans.map(({ typeCode, bitOffset, bitWidth }) => [typeCode, bitOffset, bitWidth]),
    ]),
  ]);
}

export function manifestText(format: Format, contents: Manifest): string {
  const stored: StoredManifest = {
    version: VERSION,
    format: formatDigest(format),
    checksum: digest(contents),
    contents,
  };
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

export function readManifest(folder: string, format: Format): Manifest {
  const path = join(folder, MANIFEST_FILE);
  const stored = readStored(path);
  if (typeof stored?.version === 'number' && stored.version > VERSION) {
    throw new UsageError(`${path} has version ${stored.version}, which needs a later release of itchswitch`);
  }
  if (stored?.version !== VERSION || !stored.contents || stored.checksum !== digest(stored.contents)) {
    throw new UsageError(`${path} is damaged, or was not written by compile --p4`);
  }
  if (stored.format !== formatDigest(format)) {
    throw new UsageError(
      `the image in ${folder} is for another format: give its --format, or leave out --since`,
    );
  }
  return stored.contents;
}
