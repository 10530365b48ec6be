#!/usr/bin/env node
// Built as itchswitch.cjs. It runs the bundle with the bytecode that the build kept, so that V8 need not parse it again.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Script } from 'node:vm';

const [filename, cache] = ['bundle.cjs', 'bundle.cache'].map((name) => join(__dirname, name));

/** V8 ignores the bytecode of another version of Node, and compiles as usual. */
export const script = new Script(readFileSync(filename, 'latin1'), {
  filename,
  cachedData: existsSync(cache) ? readFileSync(cache) : undefined,
});

(script.runInThisContext() as (load: NodeJS.Require, folder: string) => void)(require, __dirname);
