import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import {
  cpSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  realpathSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { whyNoBatchedIo } from '#source/io';
import {
  cloneProject,
  needsRegistry,
  outsideEnvironment,
  packProject,
  QUIETLY,
} from '../support/checkout.js';
import { startProgram } from '../support/cli.js';
import { findTool, projectRoot, temporaryFolder } from '../support/environment.js';

const options = needsRegistry();

/** A folder with a copy of the project as it is cloned, and a way to run commands with no compiler on PATH. */
function workshop(t) {
  const folder = temporaryFolder(t);
  const [project, tools, app, prefix] = ['project', 'tools', 'app', 'prefix'].map((name) =>
    join(folder, name),
  );
  cloneProject(project);
  for (const path of [tools, app, prefix]) mkdirSync(path);
  symlinkSync(process.execPath, join(tools, 'node'));
  // The last three are for git's own scripts.
  for (const tool of ['npm', 'git', 'sh', 'sed', 'basename', 'uname'])
    symlinkSync(findTool(tool), join(tools, tool));
  const env = { ...outsideEnvironment, PATH: tools, npm_config_prefix: prefix };
  const run = async (cwd, command, ...args) => {
    const { status, stdout, stderr } = await startProgram(t, command, args, { cwd, env }).done;
    assert.equal(status, 0, `${command} ${args.join(' ')}\n${stdout}${stderr}`);
    return stdout;
  };
  return { project, app, prefix, run };
}

function filesIn(folder) {
  return readdirSync(folder, { recursive: true }).filter((name) => statSync(join(folder, name)).isFile());
}

/** Code and its types, the page's scripts, assets as they are, the compiled kernel and the bundled command. */
function expectedFiles(project) {
  const built = filesIn(join(project, 'src')).flatMap((name) => {
    if (!name.endsWith('.ts')) return [`dist/${name}`];
    if (name.startsWith('engine/kernel/')) return [];
    if (name === 'cli/launcher.ts') return ['dist/cli/launcher.d.ts'];
    const endings = name.startsWith('control/page/') ? ['.js', '.js.map'] : ['.js', '.js.map', '.d.ts'];
    return endings.map((ending) => `dist/${name.replace(/\.ts$/, ending)}`);
  });
  const examples = ['deploy', 'docs', 'feeds', 'subscribers'].flatMap((folder) =>
    filesIn(join(project, folder)).map((name) => `${folder}/${name}`),
  );
  const top = readdirSync(project).filter((name) => /^(package\.json|LICENSE|[A-Z]+\.md$)/.test(name));
  const command = ['itchswitch.cjs', 'itchswitch.cjs.map', 'bundle.cjs', 'bundle.cjs.map', 'bundle.cache'];
  return [
    ...built,
    ...command.map((name) => `dist/cli/${name}`),
    'dist/engine/kernel.wasm',
    'dist/format/default-format.json',
    ...examples,
    ...top,
  ]
    .filter((name) => !name.endsWith('tsconfig.json'))
    .sort();
}

/** Gives the digest of each installed file. */
async function checkInstall({ project, app, run }, source) {
  writeFileSync(join(app, 'package.json'), '{ "private": true, "type": "module" }');
  await run(app, 'npm', 'install', ...QUIETLY, source);
  const root = join(app, 'node_modules/itchswitch');
  const installed = filesIn(root).filter((name) => !name.startsWith('node_modules'));
  assert.deepEqual(installed.sort(), expectedFiles(project));

  const itchswitch = (...args) => run(app, join(app, 'node_modules/.bin/itchswitch'), ...args);
  const demo = JSON.parse(await itchswitch('demo', '--json'));
  assert.equal(demo.io, whyNoBatchedIo() === undefined ? 'batch' : 'dgram');
  assert.ok(demo.ports.tech > 0);

  await itchswitch('generate', '--messages', '5000', '--out', 'day.itch');
  cpSync(join(project, 'test/deploy/consumer.ts.txt'), join(app, 'consumer.ts'));
  // With no @types/node in the folder, and with the package's own declarations checked too.
  const tsc = join(projectRoot, 'node_modules/typescript/bin/tsc');
  await run(app, 'node', tsc, '--strict', '--module', 'nodenext', '--target', 'es2022', 'consumer.ts');
  const { filtered, ...rest } = JSON.parse(await run(app, 'node', 'consumer.js'));
  assert.ok(filtered > 0);
  assert.deepEqual(rest, { errorLine: 2, switchPorts: ['tech'], received: 0 });
  const digestOf = (name) =>
    createHash('sha256')
      .update(readFileSync(join(root, name)))
      .digest('hex');
  return Object.fromEntries(installed.map((name) => [name, digestOf(name)]));
}

test('the package installs with no compiler, runs the demo, and has types', options, async (t) => {
  let packed, cloned;

  await t.test('from npm pack', async (t) => {
    const shop = workshop(t);
    packed = await checkInstall(shop, await packProject(shop.project, shop.run));

    await t.test('and npm link puts the checkout on the path', async () => {
      await shop.run(shop.project, 'npm', 'link', ...QUIETLY);
      const command = join(shop.prefix, 'bin/itchswitch');
      assert.equal(realpathSync(command), realpathSync(join(shop.project, 'dist/cli/itchswitch.cjs')));
      assert.match(
        await shop.run(shop.app, command, 'dump', 'day.itch', '--stats', '--json'),
        /"messages":5000/,
      );
    });
  });

  await t.test('from a git URL', async (t) => {
    const shop = workshop(t);
    const settings = ['user.name=test', 'user.email=test@example.invalid', 'commit.gpgsign=false'];
    const git = (...args) =>
      shop.run(shop.project, 'git', ...settings.flatMap((one) => ['-c', one]), ...args);
    await git('init');
    await git('add', '--all');
    await git('commit', '--message', 'All of it');
    cloned = await checkInstall(shop, `git+${pathToFileURL(shop.project)}`);
  });

  // So the test of a whole day, which installs from npm pack, holds for both.
  await t.test('with the same bytes either way', () => {
    const differing = Object.keys(packed).filter((name) => packed[name] !== cloned[name]);
    // V8's code cache is never the same twice.
    assert.deepEqual(
      differing.filter((name) => name !== 'dist/cli/bundle.cache'),
      [],
    );
  });
});
