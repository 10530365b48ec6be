import { existsSync, readFileSync } from 'node:fs';
import { dirname, isAbsolute, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { readSource } from '../common/read-source.js';
import type { Source } from '../common/source.js';
import type { Format } from './format.js';
import { MAX_FORMAT_FILE_BYTES } from './limits.js';
import { parseFormat } from './parser/parse-format.js';

/** The versions of ITCH in feeds/, by the name of their format. */
export const ITCH_TITLES: ReadonlyMap<string, string> = new Map([
  ['itch50', 'ITCH 5.0'],
  ['itch41', 'ITCH 4.1'],
]);

export function isItch({ name }: Format): boolean {
  return ITCH_TITLES.has(name);
}

export function formatTitle({ name }: Format): string {
  return ITCH_TITLES.get(name) ?? name;
}

function shippedPath(name: string): string {
  return fileURLToPath(new URL(`../../feeds/${name}.p4`, import.meta.url));
}

/** The bare name of a format in feeds/ stands for it, since that folder is hard to find in an installed package. */
function locate(path: string): string {
  const name = /^(\w+)(\.p4)?$/.exec(path)?.[1];
  return name !== undefined && !existsSync(path) && existsSync(shippedPath(name)) ? shippedPath(name) : path;
}

function readInclude(path: string, from: Source): Source | undefined {
  const beside = isAbsolute(path) ? path : join(dirname(from.name), path);
  return existsSync(beside) ? readSource(beside, MAX_FORMAT_FILE_BYTES) : undefined;
}

/** The default is ITCH 5.0, which the build has parsed, since that takes a tenth of a short command's time. */
export function loadFormat(path?: string): Format {
  if (path === undefined)
    return JSON.parse(readFileSync(new URL('./default-format.json', import.meta.url), 'utf8')) as Format;
  return parseFormat(readSource(locate(path), MAX_FORMAT_FILE_BYTES), readInclude);
}
