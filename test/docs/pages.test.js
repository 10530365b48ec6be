import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { join, posix } from 'node:path';
import { test } from 'node:test';
import { projectRoot } from '../support/environment.js';
import { idleProgram, pages, readPage, section, tableRows } from './manual.js';

function anchorsOf({ prose }) {
  const titles = prose.match(/(?<=^#+ ).*/gm);
  return titles.map((title) =>
    title
      .toLowerCase()
      .replace(/[^\p{L}\d _-]/gu, '')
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

test('the events page has every kind of event', () => {
  const kinds = readPage('src/switch/telemetry/events.ts').match(/(?<=^ {2}\| ')[\w-]+/gm);
  const listed = tableRows(section('docs/events.md', 'Events')).flatMap(([first]) => first.match(/[\w-]+/g));
  assert.deepEqual(listed.sort(), kinds.sort());
});

test('the source files that pages name exist', () => {
  const named = pages.flatMap(({ prose }) => prose.match(/(?<=`)[\w-]+\/[\w/.-]+\.(ts|js)(?=`)/g) ?? []);
  const exists = (path) =>
    ['.', 'src', 'src/engine'].some((root) => existsSync(join(projectRoot, root, path)));
  assert.ok(named.length > 30);
  assert.deepEqual(
    named.filter((path) => !exists(path)),
    [],
  );
});
