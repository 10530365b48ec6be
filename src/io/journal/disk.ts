import { closeSync, fstatSync, openSync, readdirSync, readSync, statSync } from 'node:fs';
import { type FileHandle, open, rm, truncate } from 'node:fs/promises';
import { join } from 'node:path';
import { fileError } from '../../common/errors.js';

/** Rules are confidential, and a journal holds them. */
export const PRIVATE_FILE = 0o600;

export interface StoredFile {
  readonly name: string;
  readonly bytes: number;
}

/** All that a journal needs of a folder. Every fault is a `UserError` that names the file. */
export interface Disk {
  readonly path: string;
  list(): StoredFile[];
  /** Fills as much of `into` as the file has from `offset` on, and returns how much that is. */
  read(name: string, offset: number, into: Uint8Array): number;
  /** Once it resolves the bytes outlast the process, though not yet a power cut. After a failure a part may be there. */
  append(name: string, parts: readonly Uint8Array[]): Promise<void>;
  /** Makes a file that is being appended to outlast a power cut. */
  sync(name: string): Promise<void>;
  /** As `sync`, for a file that gets no more. */
  close(name: string): Promise<void>;
  truncate(name: string, bytes: number): Promise<void>;
  remove(name: string): Promise<void>;
}

export class FolderDisk implements Disk {
  private readonly handles = new Map<string, FileHandle>();

  constructor(readonly path: string) {}

  list(): StoredFile[] {
    try {
      return readdirSync(this.path).flatMap((name) => {
        const status = statSync(join(this.path, name), { throwIfNoEntry: false });
        return status?.isFile() ? [{ name, bytes: status.size }] : [];
      });
    } catch (error) {
      throw fileError('read', this.path, error);
    }
  }

  read(name: string, offset: number, into: Uint8Array): number {
    let descriptor: number | undefined;
    try {
      descriptor = openSync(join(this.path, name), 'r');
      let filled = 0;
      for (let count = 1; count > 0 && filled < into.length; filled += count)
        count = readSync(descriptor, into, filled, Math.min(into.length - filled, 2 ** 30), offset + filled);
      return filled;
    } catch (error) {
      throw fileError('read', join(this.path, name), error);
    } finally {
      if (descriptor !== undefined) closeSync(descriptor);
    }
  }

  append(name: string, parts: readonly Uint8Array[]): Promise<void> {
    return this.attempt('write', name, async (path) => {
      const handle = this.handles.get(name) ?? (await open(path, 'a', PRIVATE_FILE));
      this.handles.set(name, handle);
      for (const part of parts)
        for (let at = 0; at < part.length;) at += (await handle.write(part, at)).bytesWritten;
    });
  }

  sync(name: string): Promise<void> {
    return this.attempt('write', name, () => syncHandle(this.handles.get(name)));
  }

  close(name: string): Promise<void> {
    const handle = this.handles.get(name);
    this.handles.delete(name);
    return this.attempt('write', name, async () => {
      await syncHandle(handle).finally(() => handle?.close());
      await syncFolder(this.path);
    });
  }

  truncate(name: string, bytes: number): Promise<void> {
    return this.attempt('cut', name, (path) => truncate(path, bytes));
  }

  remove(name: string): Promise<void> {
    return this.attempt('remove', name, (path) => rm(path, { force: true }));
  }

  private async attempt(verb: string, name: string, act: (path: string) => Promise<void>): Promise<void> {
    const path = join(this.path, name);
    await act(path).catch((error: unknown) => {
      throw fileError(verb, path, error);
    });
  }
}

async function syncHandle(handle: FileHandle | undefined): Promise<void> {
  if (handle === undefined) return;
  if (fstatSync(handle.fd).nlink === 0) throw new Error('it has been deleted');
  await handle.datasync();
}

/** Makes new names, renames and removals in the folder outlast a power cut. Windows cannot open a folder, and has no need. */
export async function syncFolder(path: string): Promise<void> {
  if (process.platform === 'win32') return;
  const folder = await open(path, 'r');
  await folder.sync().finally(() => folder.close());
}
