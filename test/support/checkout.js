import { spawnSync } from 'node:child_process';
import { cpSync } from 'node:fs';
import { relative } from 'node:path';
import { needs, projectRoot } from './environment.js';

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
