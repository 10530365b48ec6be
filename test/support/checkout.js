import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, readdirSync, symlinkSync } from 'node:fs';
import { join, relative } from 'node:path';
import { startProgram } from './cli.js';
import { needs, projectRoot, temporaryFolder } from './environment.js';

export const QUIETLY = ['--no-audit', '--no-fund', '--prefer-offline'];
const NOT_IN_A_CLONE = ['.git', 'node_modules', 'dist', 'build'];

/** Options for a test that installs packages. In CI it is never skipped for want of the registry. */
export function needsRegistry() {
  const missing = needs({ linux: true, tools: ['npm', 'git'] });
  if (missing.skip || process.env.CI === 'true') return missing;
  const ask = 'view commander version --prefer-online --fetch-retries=0 --fetch-timeout=10000';
  return spawnSync('npm', ask.split(' ')).status === 0 ? {} : { skip: 'needs the npm registry' };
}

/** Copies the project as it is cloned, with nothing installed or built. */
export function cloneProject(folder) {
  cpSync(projectRoot, folder, {
    recursive: true,
    filter: (path) => !NOT_IN_A_CLONE.includes(relative(projectRoot, path)),
  });
}

/** The environment without what npm, git and the test runner tell their children about this project. */
export const outsideEnvironment = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) =>
      !/^(npm_(package|lifecycle|config_local_prefix)|GIT_(DIR|INDEX_FILE|WORK_TREE)|NODE_TEST)/.test(name),
  ),
);

/** Builds and packs a copy of the project, and gives the tarball's path. `run(cwd, command, ...args)` runs npm. */
export async function packProject(project, run) {
  mkdirSync(join(project, 'node_modules'));
  for (const name of readdirSync(join(projectRoot, 'node_modules'))) {
    const [from, to] = [projectRoot, project].map((root) => join(root, 'node_modules', name));
    // The build only reads from them. But the bundle holds commander's real path, which must be as in any checkout.
    if (name === 'commander') cpSync(from, to, { recursive: true });
    else symlinkSync(from, to);
  }
  await run(project, 'npm', 'pack');
  return join(
    project,
    readdirSync(project).find((name) => name.endsWith('.tgz')),
  );
}

/** Installs the package as a user would, with --global, into a prefix of its own. */
export async function installPackage(t) {
  const prefix = temporaryFolder(t);
  const run = async (cwd, command, ...args) => {
    const { status, stderr } = await startProgram(t, command, args, { cwd, env: outsideEnvironment }).done;
    assert.equal(status, 0, stderr);
  };
  const project = temporaryFolder(t);
  cloneProject(project);
  await run(
    prefix,
    'npm',
    'install',
    '--global',
    '--prefix',
    prefix,
    ...QUIETLY,
    await packProject(project, run),
  );
  return { bin: join(prefix, 'bin'), root: join(prefix, 'lib/node_modules/itchswitch') };
}
