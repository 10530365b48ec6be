// A linter rule for the shape of src: no import runs upward, and no files import each other in a circle.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, relative, resolve, sep } from 'node:path';
import typescript from 'typescript';

/** The folders at the top of src, each with those that it may import beside `common`. */
export const LAYERS = {
  common: [],
  format: [],
  rules: ['format'],
  compiler: ['format', 'rules'],
  engine: ['format', 'rules', 'compiler'],
  protocols: [],
  io: ['format', 'protocols'],
  client: ['format', 'rules', 'compiler', 'engine', 'protocols', 'io'],
  switch: ['format', 'rules', 'compiler', 'engine', 'protocols', 'io'],
  control: ['format', 'rules', 'compiler', 'engine', 'protocols', 'io', 'switch'],
  tools: ['format', 'rules', 'compiler', 'engine', 'protocols', 'io', 'client', 'switch', 'control'],
  cli: ['format', 'rules', 'compiler', 'engine', 'protocols', 'io', 'client', 'switch', 'control', 'tools'],
};

const SRC = resolve('src');
const folderOf = (file) => relative(SRC, file).split(sep)[0];

function importsIn(file, text) {
  return typescript
    .preProcessFile(text)
    .importedFiles.filter(({ fileName }) => fileName.startsWith('.'))
    .map(({ fileName, pos }) => ({
      target: resolve(dirname(file), fileName.replace(/(\.js)?$/, '.ts')),
      pos,
    }))
    .filter(({ target }) => existsSync(target));
}

const known = new Map();

/** The chain of imports that leads from one file to another, if there is one. */
function chain(from, to, seen = new Set()) {
  if (from === to) return [to];
  if (seen.has(from)) return undefined;
  seen.add(from);
  if (!known.has(from)) known.set(from, importsIn(from, readFileSync(from, 'utf8')));
  for (const { target } of known.get(from)) {
    const rest = chain(target, to, seen);
    if (rest) return [from, ...rest];
  }
  return undefined;
}

function faultOf(file, target) {
  const [own, other] = [folderOf(file), folderOf(target)];
  if (own !== 'index.ts' && ![own, 'common', ...(LAYERS[own] ?? [])].includes(other))
    return `${own} may not import ${other}`;
  const circle = chain(target, file);
  return circle && `imports run in a circle: ${circle.map((each) => relative(SRC, each)).join(' > ')}`;
}

export const oneWayImports = {
  create: (context) => ({
    Program() {
      const { filename, sourceCode } = context;
      for (const { target, pos } of importsIn(filename, sourceCode.text)) {
        const message = faultOf(filename, target);
        if (message) context.report({ message, loc: sourceCode.getLocFromIndex(pos) });
      }
    },
  }),
};
