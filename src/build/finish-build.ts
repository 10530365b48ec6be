// The build's last step, after tsc: copies the files that are not code, and bundles the command.
import { chmodSync, cpSync, readFileSync } from 'node:fs';
import { relative } from 'node:path';
import { build, type Plugin } from 'esbuild';

const COMMAND = 'dist/cli/itchswitch.cjs';

/** Modules find threads' code and other files by their own URL, so each keeps the one that it has outside the bundle. */
const keepModuleUrls: Plugin = {
  name: 'keep-module-urls',
  setup(bundler) {
    bundler.onLoad({ filter: /\.js$/ }, ({ path }) => {
      const ownPath = `require('node:path').join(__dirname, ${JSON.stringify(relative('dist/cli', path).replaceAll('\\', '/'))})`;
      const ownUrl = `require('node:url').pathToFileURL(${ownPath}).href`;
      return { contents: readFileSync(path, 'utf8').replaceAll('import.meta.url', ownUrl) };
    });
  },
};

cpSync('src', 'dist', { recursive: true, filter: (path) => !/\.ts$|tsconfig/.test(path) });

// Node spends about a millisecond on each ES module, which came to a third of a short command's time. In a CommonJS
// bundle, a module and the libraries that it needs still load only when they are first imported.
await build({
  entryPoints: ['dist/cli/main.js'],
  outfile: COMMAND,
  bundle: true,
  format: 'cjs',
  platform: 'node',
  target: 'node20',
  packages: 'external',
  logLevel: 'warning',
  plugins: [keepModuleUrls],
});
chmodSync(COMMAND, 0o755);
