import { existsSync, readdirSync, statSync } from 'node:fs';
import { copyFile, link, mkdir, open, rename, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { errorMessage, fileError } from '../../common/errors.js';
import { makeFolder, PRIVATE_FOLDER } from '../../common/make-folder.js';
import { readSource } from '../../common/read-source.js';
import { PRIVATE_FILE, syncFolder } from '../../io/journal/disk.js';
import { MAX_BODY_BYTES } from '../limits.js';
import { ADMIN, fileOfSet, isName, NAME_RULE } from '../names.js';

/** A body in Windows-1252 can grow threefold as UTF-8. */
const MAX_FILE_BYTES = 3 * MAX_BODY_BYTES;

export interface StoredSet {
  readonly name: string;
  /** Undefined if it cannot be read. */
  readonly text?: string;
  /** Why it is not live. */
  readonly error?: string;
}

async function writeDurably(path: string, text: string): Promise<void> {
  const file = await open(path, 'w', PRIVATE_FILE);
  try {
    await file.writeFile(text);
    await file.sync();
  } finally {
    await file.close();
  }
}

/** `TEAM/SET.rules` for teams' sets and `SET.rules` for admins': plain rule files, and nothing else. */
export class StateFolder {
  constructor(readonly path: string) {
    makeFolder(path, PRIVATE_FOLDER);
  }

  /** Every stored set, in name order. `onStray` hears of rule files that cannot be sets. */
  load(onStray: (complaint: string) => void): StoredSet[] {
    const files = this.entries('').flatMap((entry) =>
      statSync(join(this.path, entry), { throwIfNoEntry: false })?.isDirectory() && isName(entry)
        ? this.entries(entry).map((file) => `${entry}/${file}`)
        : [entry],
    );
    return files.flatMap((file) => {
      if (!file.endsWith('.rules')) return [];
      const name = file.slice(0, -'.rules'.length);
      if (name.split('/').every(isName) && !name.startsWith(`${ADMIN}/`)) return [this.read(name)];
      onStray(
        `${join(this.path, file)}: a set is TEAM/SET.rules, or an admin's SET.rules, named with ${NAME_RULE}`,
      );
      return [];
    });
  }

  /** Replaces a set atomically, or removes it if `text` is undefined. If it rejects, the set is as it was. */
  async store(name: string, text: string | undefined): Promise<void> {
    const path = join(this.path, fileOfSet(name));
    const [next, previous] = [`${path}.new`, `${path}.old`];
    const tidy = (): Promise<unknown> => Promise.allSettled([next, previous].map((file) => rm(file)));
    try {
      await tidy();
      if (await mkdir(dirname(path), { recursive: true, mode: PRIVATE_FOLDER })) await syncFolder(this.path);
      if (text !== undefined) await writeDurably(next, text);
      const existed = existsSync(path);
      // With a second name for the old file, going back needs no room on the disk.
      if (existed) await link(path, previous).catch(() => copyFile(path, previous));
      await (text === undefined ? rm(path, { force: true }) : rename(next, path));
      await syncFolder(dirname(path)).catch(async (error: unknown) => {
        await (existed ? rename(previous, path) : rm(path, { force: true }));
        throw error;
      });
    } catch (error) {
      throw fileError('store', path, error);
    } finally {
      await tidy();
    }
  }

  private entries(folder: string): string[] {
    try {
      return readdirSync(join(this.path, folder)).sort();
    } catch (error) {
      throw fileError('read', join(this.path, folder), error);
    }
  }

  private read(name: string): StoredSet {
    try {
      return { name, text: readSource(join(this.path, fileOfSet(name)), MAX_FILE_BYTES).text };
    } catch (error) {
      return { name, error: errorMessage(error) };
    }
  }
}
