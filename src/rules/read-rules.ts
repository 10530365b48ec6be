import { readdirSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { fileError, UsageError } from '../common/errors.js';
import { readSource } from '../common/read-source.js';
import type { Source } from '../common/source.js';
import { MAX_RULE_BYTES } from './limits.js';

function isFolder(path: string): boolean {
  return statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;
}

function ruleFilesAt(path: string): string[] {
  let files: string[];
  try {
    if (!isFolder(path)) return [path];
    // As in the shell's `*.rules`, hidden files don't count: editors keep their locks and drafts in them.
    files = readdirSync(path)
      .filter((name) => /^[^.].*\.rules$/i.test(name))
      .sort()
      .map((name) => join(path, name))
      .filter((file) => !isFolder(file));
  } catch (error) {
    throw fileError('read', path, error, 2);
  }
  if (files.length === 0) throw new UsageError(`the folder ${path} holds no *.rules file`);
  return files;
}

/** Reads files, and the `*.rules` of folders in name order. A file that is named twice is read once. */
export function readRuleSources(paths: readonly string[]): Source[] {
  const sources = new Map<string, Source>();
  let size = 0;
  for (const file of paths.flatMap(ruleFilesAt)) {
    if (sources.has(resolve(file))) continue;
    const source = readSource(file, MAX_RULE_BYTES);
    if ((size += source.text.length) > MAX_RULE_BYTES) {
      throw new UsageError(`with ${file}, the rules pass the limit of ${MAX_RULE_BYTES / 2 ** 20} MiB`);
    }
    sources.set(resolve(file), source);
  }
  return [...sources.values()];
}
