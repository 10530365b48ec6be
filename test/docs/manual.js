import { readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { Command } from 'commander';
import { projectRoot } from '../support/environment.js';

export function readPage(path) {
  return readFileSync(join(projectRoot, path), 'utf8').replaceAll('\r\n', '\n');
}

const FENCED = /^```(\w*)\n([^]*?)^```$/gm;
const docs = readdirSync(join(projectRoot, 'docs')).filter((name) => name.endsWith('.md'));

function blocksIn(text) {
  return [...text.matchAll(FENCED)].map(([, language, body]) => ({ language, body }));
}

/** The shell lines under each heading. */
function examplesIn(text) {
  const examples = [];
  for (const [, language, body, title] of text.matchAll(new RegExp(`${FENCED.source}|^#+ (.*)`, 'gm'))) {
    if (title !== undefined) examples.push({ title, lines: [] });
    else if (language === 'sh') examples.at(-1).lines.push(...shellLines(body));
  }
  return examples.filter(({ lines }) => lines.length > 0);
}

/** The name and text of each block that begins with a comment such as `# desk.rules`. */
function filesIn(blocks) {
  return blocks.flatMap(
    ({ body }) => body.match(/(?<=^# )[\w-]+\.\w+(?=\n)/)?.map((name) => [name, body]) ?? [],
  );
}

export const pages = [
  'README.md',
  'CONTRIBUTING.md',
  'SECURITY.md',
  ...docs.map((name) => `docs/${name}`),
].map((path) => {
  const text = readPage(path);
  const blocks = blocksIn(text);
  return {
    path,
    blocks,
    prose: text.replace(FENCED, ''),
    examples: examplesIn(text),
    files: filesIn(blocks),
  };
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

/** The programs that a shell line starts. */
export function programsIn(line) {
  const commands = line.split('\n')[0].split(/ (?:&&|\|\||[|;]) |\$\(/);
  return commands.map((command) => command.replace(/^(\w+=\S+ )+/, '').split(' ')[0]);
}

/** The arguments of each call of `itchswitch` in a shell line. */
export function callsIn(line) {
  const calls = line.matchAll(
    /(?:^|[|&] |^sudo |^taskset -c \S+ )itchswitch((?: +(?:'[^']*'|[^\s|&<>]+))+)/g,
  );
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
