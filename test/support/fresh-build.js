// Importing this stops a test that would run against a build older than its source.
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { isMainThread } from 'node:worker_threads';
import { cliPath, projectRoot } from './environment.js';

function changedSinceBuild() {
  // The build writes the command last.
  const builtMs = statSync(cliPath, { throwIfNoEntry: false })?.mtimeMs ?? 0;
  const source = join(projectRoot, 'src');
  return readdirSync(source, { recursive: true }).find(
    (name) => statSync(join(source, name)).mtimeMs > builtMs,
  );
}

const changed = isMainThread && changedSinceBuild();
if (changed) throw new Error(`src/${changed} is newer than the build: run "npm run build"`);
