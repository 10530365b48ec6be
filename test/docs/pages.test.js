import assert from 'node:assert/strict';
import { existsSync, readdirSync } from 'node:fs';
import { join, posix } from 'node:path';
import { test } from 'node:test';
import { projectRoot } from '../support/environment.js';
import { idleProgram, pages, readPage, section, tableRows } from './manual.js';

const IMPORT = /(^import type [^;]*? from |from |import\()'(\.[^']+)'/gm;

function anchorsOf({ prose }) {
  const titles = prose.match(/(?<=^#+ ).*/gm);
  return titles.map((title) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

function leadsSomewhere(from, link) {
  const [file, anchor] = link.split('#');
  const path = file === '' ? from : posix.join(posix.dirname(from), file);
  if (!existsSync(join(projectRoot, path))) return false;
  return anchor === undefined || anchorsOf(pages.find((page) => page.path === path)).includes(anchor);
}

test('links lead to a file, and to a heading in it', () => {
  const broken = pages.flatMap(({ path, prose }) =>
    (prose.match(/(?<=\]\()(?!https?:)[^)]+/g) ?? [])
      .filter((link) => !leadsSomewhere(path, link))
      .map((link) => `${path}: ${link}`),
  );
  assert.deepEqual(broken, []);
});

test('the README lists every page', () => {
  const [readme, ...docs] = pages;
  for (const { path } of docs) assert.ok(readme.prose.includes(`](${path})`), path);
});

test('the commands page has every flag of every command, and no other', () => {
  const flagsUnder = (title) =>
    tableRows(section('docs/commands.md', title)).flatMap(([first]) => first.match(/--[\w-]+/g) ?? []);
  const shared = flagsUnder('All commands');
  for (const command of idleProgram().commands) {
    const defined = command.options.map(({ long }) => long);
    const listed = flagsUnder(command.name());
    const missing = defined.filter((flag) => !listed.includes(flag) && !shared.includes(flag));
    const unknown = listed.filter((flag) => !defined.includes(flag));
    assert.notEqual(section('docs/commands.md', command.name()), '', command.name());
    assert.deepEqual({ missing, unknown }, { missing: [], unknown: [] }, command.name());
  }
});

test('imports run one way, as the architecture page says', () => {
  const above = [];
  const faults = [];
  for (const [name, , cell] of tableRows(section('docs/architecture.md', 'Folders'))) {
    const folder = name.replaceAll('`', '');
    const [imports, typesOf] = cell.replaceAll('`', '').split(', and types of ');
    const named = imports === 'all above' ? [...above] : (imports.match(/\w+/g) ?? []);
    for (const other of named) assert.ok(above.includes(other), `${other} must stand above ${folder}`);
    const files = readdirSync(join(projectRoot, 'src', folder), { recursive: true });
    for (const file of files.filter((each) => each.endsWith('.ts'))) {
      const path = posix.join('src', folder, file.replaceAll('\\', '/'));
      for (const [, statement, target] of readPage(path).matchAll(IMPORT)) {
        const other = posix.join(posix.dirname(path), target).split('/')[1];
        const allowed = [
          folder,
          'common',
          ...named,
          ...(statement.startsWith('import type') ? [typesOf] : []),
        ];
        if (!allowed.includes(other)) faults.push(`${path} imports ${other}`);
      }
    }
    above.push(folder);
  }
  assert.deepEqual(faults, []);
  assert.deepEqual([...above, 'index.ts'].sort(), readdirSync(join(projectRoot, 'src')).sort());
});
