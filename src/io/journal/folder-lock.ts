import { once } from 'node:events';
import { closeSync, openSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { createServer } from 'node:net';
import { constants } from 'node:os';
import type Koffi from 'koffi';
import { errorCode, fileError, UserError } from '../../common/errors.js';
import { makeFolder, PRIVATE_FOLDER } from '../../common/make-folder.js';

const EXCLUSIVE_WITHOUT_WAITING = 2 | 4;

type Release = () => void;

/** Undefined where there is no `flock`, or it does not work on folders. */
function lockByFlock(path: string): Release | 'taken' | undefined {
  let descriptor: number | undefined;
  try {
    const koffi = createRequire(import.meta.url)('koffi') as typeof Koffi;
    const flock = koffi.load(null).func('flock', 'int', ['int', 'int']);
    const held = (descriptor = openSync(path, 'r'));
    if (flock(held, EXCLUSIVE_WITHOUT_WAITING) !== 0)
      return koffi.errno() === constants.errno.EAGAIN ? 'taken' : undefined;
    descriptor = undefined;
    return () => closeSync(held);
  } catch {
    return undefined;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

/** A named pipe or an abstract socket has one listener at most, and leaves no file behind. */
async function lockByName(path: string): Promise<Release | 'taken'> {
  const { dev, ino } = statSync(path, { bigint: true });
  const prefix = process.platform === 'win32' ? '\\\\?\\pipe\\' : '\0';
  const server = createServer((socket) => socket.destroy()).unref();
  try {
    await once(server.listen(`${prefix}itchswitch-${dev}-${ino}`), 'listening');
  } catch (error) {
    if (errorCode(error) === 'EADDRINUSE') return 'taken';
    throw fileError('lock', path, error);
  }
  return () => void server.close();
}

/**
 * Makes the folder if need be, and holds it until the returned function is called or the process ends, however it
 * ends. `flag` names the folder in the error.
 */
export async function lockFolder(flag: string, path: string): Promise<Release> {
  makeFolder(path, PRIVATE_FOLDER);
  let release = lockByFlock(path) ?? (await lockByName(path));
  if (release === 'taken')
    throw new UserError(
      `${flag} ${path} is in use by another switch; each journal and state folder needs a folder of its own`,
    );
  return () => {
    if (release !== 'taken') release();
    release = 'taken';
  };
}
