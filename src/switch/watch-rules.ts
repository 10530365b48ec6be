import { readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { WATCH_PERIOD_MS } from './limits.js';

async function stamp(path: string): Promise<string> {
  try {
    const status = await stat(path);
    if (!status.isDirectory()) return [path, status.ino, status.size, status.mtimeMs, status.ctimeMs].join();
    const names = (await readdir(path)).filter((name) => /^[^.].*\.rules$/i.test(name));
    return await stampRules(names.sort().map((name) => join(path, name)));
  } catch {
    return `${path} is unreadable`;
  }
}

/** Text that changes whenever a rule file changes, comes or goes. */
export async function stampRules(paths: readonly string[]): Promise<string> {
  return (await Promise.all(paths.map(stamp))).join('\n');
}

/**
 * Calls `reload` when the files differ from `loaded` and have settled. It polls by path, since change notifications
 * miss a file that is renamed over, a link that is swapped, and anything on a network file system.
 */
export async function watchRules(
  paths: readonly string[],
  loaded: string,
  reload: () => Promise<void>,
  signal: AbortSignal,
): Promise<void> {
  for (let previous = loaded; !signal.aborted;) {
    const current = await stampRules(paths);
    if (current === previous && current !== loaded && !signal.aborted) {
      loaded = current;
      await reload();
    }
    previous = current;
    await sleep(WATCH_PERIOD_MS, undefined, { ref: false });
  }
}
