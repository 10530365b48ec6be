// Builds dist from src. It strips types without checking them, so it takes about a second; `tsc` adds the declarations.
import { spawnSync } from 'node:child_process';
import {
  chmodSync,
  cpSync,
  existsSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, relative } from 'node:path';
import { build } from 'esbuild';
import { buildKernel, KERNEL_SOURCE } from './build-kernel.js';

const COMMAND = 'dist/cli/itchswitch.cjs';
const BUNDLE = 'dist/cli/bundle.cjs';
const LAUNCHER = join('src', 'cli', 'launcher.ts');
const COMMON = { target: 'node20', logLevel: 'warning', sourcemap: true };

function filesIn(folder) {
  return readdirSync(folder, { recursive: true }).filter((name) => statSync(join(folder, name)).isFile());
}

/** Output whose source is gone could still be imported, and would be packed. */
function removeOrphans() {
  for (const name of existsSync('dist') ? filesIn('dist') : []) {
    const source = name.replace(/\.(d\.ts|js|js\.map)$/, '.ts');
    if (!/\.(tsbuildinfo|wasm)$/.test(name) && !existsSync(join('src', source))) rmSync(join('dist', name));
  }
}

async function transpile() {
  const entryPoints = filesIn('src')
    .filter((name) => name.endsWith('.ts'))
    .map((name) => join('src', name))
    .filter((path) => path !== LAUNCHER && !path.startsWith(join(KERNEL_SOURCE, '/')));
  await build({ ...COMMON, entryPoints, outdir: 'dist', outbase: 'src', format: 'esm' });
}

function copyAssets() {
  cpSync('src', 'dist', { recursive: true, filter: (path) => !/\.ts$|tsconfig/.test(path) });
}

async function parseDefaultFormat() {
  const { loadFormat } = await import('../dist/format/load-format.js');
  writeFileSync('dist/format/default-format.json', JSON.stringify(loadFormat('feeds/itch50.p4')));
}

/** Modules find threads' code and other files by their own URL, so each keeps the one that it has outside the bundle. */
const keepModuleUrls = {
  name: 'keep-module-urls',
  setup(bundler) {
    bundler.onLoad({ filter: /\.ts$/ }, ({ path }) => {
      const place = JSON.stringify(relative('src/cli', path).replaceAll('\\', '/').replace(/ts$/, 'js'));
      const url = `require('node:url').pathToFileURL(require('node:path').join(__dirname, ${place})).href`;
      return { contents: readFileSync(path, 'utf8').replaceAll('import.meta.url', url), loader: 'ts' };
    });
  },
};

/**
 * Every command needs commander, so it goes into the bundle and shares its bytecode. It loads `node:child_process`, and
 * with that most of Node's network code, only to run other programs as subcommands, of which there are none.
 */
const includeCommander = {
  name: 'include-commander',
  setup(bundler) {
    const path = createRequire(import.meta.url).resolve('commander');
    const licence = readFileSync(join(dirname(path), 'LICENSE'), 'utf8');
    bundler.initialOptions.footer.js += `\n/* commander:\n${licence}*/`;
    bundler.onResolve({ filter: /^commander$/ }, () => ({ path }));
    bundler.onResolve({ filter: /^node:child_process$/ }, ({ importer }) =>
      importer.startsWith(dirname(path)) ? { path: 'unused', namespace: 'empty' } : undefined,
    );
    bundler.onLoad({ filter: /^/, namespace: 'empty' }, () => ({ contents: '' }));
  },
};

/** esbuild leaves other characters in regular expressions, and one is enough to make V8 hold the text in two bytes each. */
function toAscii(code) {
  return code.replace(/[\u0080-\uffff]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/**
 * Node spends about a millisecond on each ES module, which came to a third of a short command's time. In a CommonJS
 * bundle, a module and the libraries that it needs still load only when they are first imported.
 */
async function bundleCommand() {
  rmSync('dist/cli/bundle.cache', { force: true });
  await build({
    ...COMMON,
    entryPoints: ['src/cli/main.ts'],
    outfile: BUNDLE,
    bundle: true,
    minifyWhitespace: true,
    format: 'cjs',
    platform: 'node',
    packages: 'external',
    banner: { js: '(function (require, __dirname) {' },
    footer: { js: '})' },
    plugins: [keepModuleUrls, includeCommander],
  });
  writeFileSync(BUNDLE, toAscii(readFileSync(BUNDLE, 'utf8')));
  await build({ ...COMMON, entryPoints: [LAUNCHER], outfile: COMMAND, format: 'cjs', platform: 'node' });
  chmodSync(COMMAND, 0o755);
  // If this fails, the command only starts more slowly.
  spawnSync(process.execPath, ['scripts/keep-bytecode.js'], { stdio: 'ignore' });
}

removeOrphans();
copyAssets();
await transpile();
await parseDefaultFormat();
await buildKernel();
await bundleCommand();
