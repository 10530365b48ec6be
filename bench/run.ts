import { spawnSync } from 'node:child_process';
import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { publishReport, renderReport } from './publish.js';
import type { Measure } from './suite.js';
import { projectRoot } from './support/programs.js';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { quick: { type: 'boolean', default: false }, folder: { type: 'string' } },
});
const suites = readdirSync(join(projectRoot, 'bench/suites'))
  .map((file) => file.replace(/\.ts$/, ''))
  .sort();

async function measureHere(name: string, folder: string): Promise<void> {
  const { measure } = (await import(`./suites/${name}.js`)) as { measure: Measure };
  const report = await measure({ folder, quick: values.quick });
  console.log(renderReport(name, report));
  if (!values.quick) publishReport(name, report, suites);
}

/** Each suite gets a process of its own, so that none inherits another's heap or optimised code. */
function measureApart(names: readonly string[]): void {
  const folder = values.folder ?? mkdtempSync(join(tmpdir(), 'itchswitch-bench-'));
  for (const name of names) {
    console.error(`measuring ${name}`);
    const args = [process.argv[1], name, '--folder', folder, ...(values.quick ? ['--quick'] : [])];
    if (spawnSync(process.execPath, ['--expose-gc', ...args], { stdio: 'inherit' }).status !== 0)
      process.exitCode = 1;
  }
  if (values.folder === undefined) rmSync(folder, { recursive: true });
}

const unknown = positionals.find((name) => !suites.includes(name));
if (unknown !== undefined) {
  console.error(`no suite is named ${unknown}; there are ${suites.join(', ')}`);
  process.exitCode = 2;
} else if (process.execArgv.includes('--expose-gc') && values.folder !== undefined) {
  await measureHere(positionals[0], values.folder);
} else {
  measureApart(positionals.length > 0 ? positionals : suites);
}
