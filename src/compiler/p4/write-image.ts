import { mkdirSync, readdirSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { errorCode, fileError, UsageError } from '../../common/errors.js';
import type { Program } from '../program.js';
import type { RuleSet } from '../../rules/rule-set.js';
import { CommandWriter } from './cli-commands.js';
import { chooseSettings, planRules, programFiles, type ImageChoices } from './image.js';
import { EGRESS_QUEUE_DEPTH } from './limits.js';
import { loadPage } from './load-page.js';
import { MANIFEST_FILE, manifestText, readManifest, type Manifest } from './manifest.js';
import { formatDigest } from './p4-text.js';
import { requestFiles } from './p4runtime.js';
import { measureResources, type Resources } from './report.js';

export interface ImageOptions extends ImageChoices {
  readonly folder: string;
  /** The folder of the image that the switch holds now. */
  readonly since?: string;
}

const IMAGE_FILE =
  /^(switch(-tna)?\.p4|manifest\.json|LOAD\.md|entries\.txt|changes-\d\.txt|request-\d+\.bin)$/;
const MANIFEST_START = /^\{"version":\d+,"format":/;

function readLoaded(folder: string, format: string): Manifest['contents'] {
  const manifest = readManifest(folder);
  if (manifest.format === format) return manifest.contents;
  throw new UsageError(
    `the image in ${folder} is for another format: give its --format, or leave out --since`,
  );
}

/** Clears an earlier image out of the folder, since its leftover commands would be run with the new ones. */
function prepareFolder(folder: string, since: string | undefined): void {
  mkdirSync(folder, { recursive: true });
  if (since !== undefined && realpathSync(folder) === realpathSync(since)) {
    throw new UsageError(
      '--p4 and --since must be different folders, or the record of what is loaded would be lost',
    );
  }
  const names = readdirSync(folder).filter((name) => IMAGE_FILE.test(name));
  const holdsImage =
    names.includes(MANIFEST_FILE) && MANIFEST_START.test(readFileSync(join(folder, MANIFEST_FILE), 'latin1'));
  if (names.length > 0 && !holdsImage) {
    throw new UsageError(
      `${join(folder, names[0])} is in the way, and is not part of a whole image: give --p4 a new folder`,
    );
  }
  for (const name of names) rmSync(join(folder, name));
}

function writeFolder({ folder, since }: ImageOptions, files: ReadonlyMap<string, string | Uint8Array>): void {
  try {
    prepareFolder(folder, since);
    for (const [name, contents] of files) writeFileSync(join(folder, name), contents);
  } catch (error) {
    throw errorCode(error) === undefined ? error : fileError('write', folder, error);
  }
}

/** Writes the program, its entries or their changes, the load page and the manifest. Refused rules write nothing. */
export function writeImage(ruleSet: RuleSet, program: Program, options: ImageOptions): Resources {
  const { format } = program;
  const formatHash = formatDigest(format);
  const old = options.since === undefined ? undefined : readLoaded(options.since, formatHash);
  const settings = chooseSettings(options, old?.image);
  const { image, plan } = planRules(program, settings, { old: old?.image, ruleSet });
  const batches = [...plan.change, ...plan.cleanUp];

  const files = new Map<string, string | Uint8Array>(programFiles(format, settings));
  const writer = new CommandWriter(old?.rows);
  const scripts = batches.map((batch) => `${batch.flatMap((write) => writer.commands(write)).join('\n')}\n`);
  if (old === undefined)
    files.set('entries.txt', `set_queue_depth ${EGRESS_QUEUE_DEPTH}\n${scripts.join('')}`);
  else scripts.forEach((script, index) => files.set(`changes-${index + 1}.txt`, script));
  requestFiles(batches).forEach((request, index) =>
    files.set(`request-${String(index + 1).padStart(5, '0')}.bin`, request),
  );
  files.set('LOAD.md', loadPage(image, old !== undefined, batches.length));
  // It comes last, so that a folder with a manifest is whole.
  files.set(MANIFEST_FILE, manifestText({ format: formatHash, contents: { image, rows: writer.rows() } }));
  writeFolder(options, files);
  return measureResources({ image, plan }, format);
}
