// Compiles the engine's kernel from AssemblyScript to WebAssembly. That takes seconds, so the result is kept under a hash
// of all that went into it.
import { createHash } from 'node:crypto';
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  writeFileSync,
} from 'node:fs';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';

export const KERNEL_SOURCE = 'src/engine/kernel';
const KERNEL = 'dist/engine/kernel.wasm';
const CACHE = 'node_modules/.cache/itchswitch';
/** In instructions. */
const ACCESSOR_SIZE = 6;
const FLAGS = [
  ...['--optimizeLevel', '3', '--shrinkLevel', '0', '--noAssert', '--runtime', 'stub', '--use', 'abort='],
  ...[
    '--enable',
    'simd,threads',
    '--importMemory',
    '--noExportMemory',
    '--sharedMemory',
    '--maximumMemory',
    '65536',
  ],
  // The warning is about 64-bit memories, which the kernel does not use.
  ...['--disableWarning', '201'],
  // It keeps the names of functions, for stack traces and profiles.
  '--debug',
];

function digestOfSource() {
  const compiler = readFileSync(createRequire(import.meta.url).resolve('assemblyscript/package.json'));
  const sources = [KERNEL_SOURCE, 'src/engine/layout'].flatMap((folder) =>
    readdirSync(folder, { recursive: true }).map((name) => join(folder, name)),
  );
  const files = ['scripts/build-kernel.js', ...sources.filter((path) => path.endsWith('.ts')).sort()];
  return files
    .reduce((hash, file) => hash.update(readFileSync(file)), createHash('sha256').update(compiler))
    .digest('hex');
}

/** TypeScript allows no decorator on a function, so the source has `@inline` as a comment, for the linter's sake. */
function readFile(name, folder) {
  const path = resolve(folder, name);
  return existsSync(path) ? readFileSync(path, 'utf8').replaceAll('// @inline', '@inline') : null;
}

/**
 * Binaryen would put every function with one caller into that caller. The hot loops would then carry all their rare cases
 * and run out of registers, so only `@inline` functions, and the accessors of fields, are inlined.
 */
const inlineOnlyWhereAsked = {
  async afterCompile(module) {
    const { default: binaryen } = await import('assemblyscript/binaryen');
    binaryen.setAlwaysInlineMaxSize(ACCESSOR_SIZE);
    binaryen.setFlexibleInlineMaxSize(0);
    binaryen.setOneCallerInlineMaxSize(0);
    binaryen.setPassArgument('no-inline', 'src/*');
    module.runPasses(['inlining', 'no-inline']);
  },
};

async function compile(path) {
  const { main } = await import('assemblyscript/asc');
  const draft = `${path}.${process.pid}`;
  const writeFile = (_, bytes) => writeFileSync(draft, bytes);
  const { error } = await main([join(KERNEL_SOURCE, 'index.ts'), '--outFile', 'kernel.wasm', ...FLAGS], {
    readFile,
    writeFile,
    stderr: process.stderr,
    transforms: [inlineOnlyWhereAsked],
  });
  if (error) throw new Error(`the kernel does not compile: ${error.message}`);
  renameSync(draft, path);
}

export async function buildKernel() {
  const cached = join(CACHE, `kernel-${digestOfSource()}.wasm`);
  mkdirSync(CACHE, { recursive: true });
  if (!existsSync(cached)) await compile(cached);
  copyFileSync(cached, KERNEL);
}
