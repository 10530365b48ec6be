import { readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { Command } from 'commander';
import { projectRoot } from '../support/environment.js';

export function readPage(path) {
  return readFileSync(join(projectRoot, path), 'utf8').replaceAll('\r\n', '\n');
}

const FENCED = /^```(\w*)\n([^]*?)^```$/gm;
const docs = readdirSync(join(projectRoot, 'docs')).filter((name) => name.endsWith('.md'));

/** Each has its `path`, its fenced `blocks`, and its `prose` without them. */
export const pages = [
  'README.md',
  'CONTRIBUTING.md',
  'SECURITY.md',
  ...docs.map((name) => `docs/${name}`),
].map((path) => {
  const text = readPage(path);
  const blocks = [...text.matchAll(FENCED)].map(([, language, body]) => ({ language, body }));
  return { path, blocks, prose: text.replace(FENCED, '') };
});

export function blocksOf(page, language) {
  return page.blocks.filter((block) => block.language === language).map(({ body }) => body);
}

/** The text under a second-level heading. */
export function section(path, title) {
  const parts = readPage(path).split(/^## /m);
  return parts.find((part) => part.startsWith(`${title}\n`)) ?? '';
}

/** The cells of every table row, without headings. */
export function tableRows(text) {
  const rows = text.replace(/^\|.*\n\|[-| ]+\|$/gm, '').match(/^\|.*\|$/gm) ?? [];
  return rows.map((row) =>
    row
      .split('|')
      .slice(1, -1)
      .map((cell) => cell.trim()),
  );
}

/** The commands of a shell block, without comments. A here-document stays with its command. */
export function shellLines(body) {
  const lines = body.replaceAll('\\\n', ' ').match(/^.*<<'EOF'\n[^]*?^EOF$|^.+$/gm);
  return lines.map((line) => line.replace(/(^|\s+)# .*$/, '')).filter(Boolean);
}

/** The arguments of each call of `itchswitch` in a shell line. */
export function callsIn(line) {
  const calls = line.matchAll(/(?:^|[|&] |^taskset -c \S+ )itchswitch((?: +(?:'[^']*'|[^\s|&<>]+))+)/g);
  return [...calls].map(([, words]) => words.trim().replaceAll("'", '').split(/ +/));
}

const definitions = await Promise.all(
  readdirSync(join(projectRoot, 'src/cli/commands')).map(async (file) => {
    const name = basename(file, '.ts');
    return [name, (await import(`#dist/cli/commands/${name}.js`)).define];
  }),
);

export function withSubcommands(command) {
  return [command, ...command.commands.flatMap(withSubcommands)];
}

/** The real commands with their actions taken out, so that parsing only checks the flags. */
export function idleProgram() {
  const program = new Command('itchswitch').enablePositionalOptions().exitOverride();
  program.configureOutput({ writeErr: () => {} });
  for (const [name, define] of definitions) define(program.command(name));
  for (const command of withSubcommands(program)) if (command.commands.length === 0) command.action(() => {});
  return program;
}
