// Runs the quick tests, or with --long those named *.long.test.js. Further arguments pick paths by a part of their name.
// Node 20 and Node 22 read a folder or a pattern after --test differently, so the files are listed here.
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { long: { type: 'boolean', default: false } },
});
const files = readdirSync('test', { recursive: true })
  .filter((name) => name.endsWith('.test.js') && name.endsWith('.long.test.js') === values.long)
  .map((name) => join('test', name))
  .filter((path) => positionals.length === 0 || positionals.some((part) => path.includes(part)))
  .sort();
if (files.length === 0) throw new Error(`no test's path has ${positionals.join(' or ')} in it`);
// Quick tests mostly wait for processes and sockets. Long ones keep the cores busy, so they take turns.
const concurrency = values.long ? 1 : availableParallelism() + 1;
const flags = ['--enable-source-maps', '--test', '--test-reporter=spec', `--test-concurrency=${concurrency}`];
// Node reads these certificates at every start, and only the long tests' installs could need them.
if (!values.long) delete process.env.NODE_EXTRA_CA_CERTS;
const { status } = spawnSync(process.execPath, [...flags, ...files], { stdio: 'inherit' });
process.exit(status ?? 1);
