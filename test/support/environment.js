import { spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const projectRoot = fileURLToPath(new URL('../..', import.meta.url));
export const cliPath = join(projectRoot, 'dist/cli/itchswitch.cjs');

/** Real Nasdaq data may not be passed on, so it lives beside the project. */
export function sharedPath(...parts) {
  return join(projectRoot, '..', 'shared', ...parts);
}

export function findTool(name) {
  const folders = (process.env.PATH ?? '').split(delimiter);
  return folders.map((folder) => join(folder, name)).find((path) => existsSync(path));
}

function canMakeNamespaces() {
  return findTool('ip') && spawnSync('unshare', ['--net', '--mount', 'true']).status === 0;
}

/** Options for `test` that skip it, with the reason, where something that it needs is missing. */
export function needs({ shared = false, tools = [], namespaces = false, linux = false }) {
  if (linux && process.platform !== 'linux') return { skip: 'needs Linux' };
  if (shared && !existsSync(sharedPath('data'))) return { skip: 'needs the Nasdaq samples in ../shared' };
  const missing = tools.filter((tool) => !findTool(tool));
  if (missing.length > 0) return { skip: `needs ${missing.join(' and ')} on PATH` };
  if (namespaces && !canMakeNamespaces()) return { skip: 'needs root and iproute2, for network namespaces' };
  return {};
}

/** A new folder, removed when test `t` ends. */
export function temporaryFolder(t) {
  const folder = mkdtempSync(join(tmpdir(), 'itchswitch-'));
  t.after(() => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
  return folder;
}
