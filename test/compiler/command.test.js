import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { runCli } from '../support/cli.js';
import { needs, projectRoot, temporaryFolder } from '../support/environment.js';

const figure4 = join(projectRoot, 'test/compiler/figure-4.rules');

function ruleFile(t, text) {
  const path = join(temporaryFolder(t), 'desk.rules');
  writeFileSync(path, text);
  return path;
}

test('--json reports the tables', async (t) => {
  const { status, stdout, stderr } = await runCli(t, ['compile', figure4, '--json']);
  assert.deepEqual([status, stderr], [0, '']);
  const { memory, ...report } = JSON.parse(stdout);
  const tables = [
    { field: 'stock', entries: 3 },
    { field: 'shares', entries: 7 },
  ];
  assert.deepEqual(report, { rules: 3, entries: 10, groups: 1, tables, diagrams: 1, nodes: 4 });
  assert.ok(memory > 0);
});

test('--tables prints what the manual shows', async (t) => {
  const { stdout } = await runCli(t, ['compile', figure4, '--tables']);
  assert.match(stdout, /fwd\(1, 2\)/);
  assert.ok(readFileSync(join(projectRoot, 'docs/compiler.md'), 'utf8').includes(stdout), stdout);
});

test('--dot writes what Graphviz can draw', needs({ tools: ['dot'] }), async (t) => {
  const rules = ruleFile(t, 'var v\nstock == "A&B-" and avg(price) > 5 : fwd(desk), v <- inc()');
  assert.equal((await runCli(t, ['compile', rules, '--dot', `${rules}.dot`])).status, 0);
  const svg = execFileSync('dot', ['-Tsvg', `${rules}.dot`], { encoding: 'utf8' });
  assert.match(svg, /A&amp;B/);
  assert.match(svg, /fwd\(desk\)/);
});

test('--dot neither overwrites the rules nor hides a failed write', async (t) => {
  const rules = ruleFile(t, 'true : fwd(1)');
  assert.notEqual((await runCli(t, ['compile', rules, '--dot', rules])).status, 0);
  assert.equal(readFileSync(rules, 'utf8'), 'true : fwd(1)');
  const { status, stderr } = await runCli(t, ['compile', rules, '--dot', join(`${rules}.none`, 'a.dot')]);
  assert.equal(status, 1);
  assert.match(stderr, /cannot write .*no such file or folder/);
});

test('warnings go to stderr, and wrong rules end with status 2', async (t) => {
  const warned = await runCli(t, ['compile', ruleFile(t, 'type == D and price > 1 : fwd(1)'), '--json']);
  assert.deepEqual([warned.status, JSON.parse(warned.stdout).rules], [0, 1]);
  assert.match(warned.stderr, /desk\.rules:1:1: warning: this rule can never match/);
  const wrong = await runCli(t, ['compile', ruleFile(t, 'prise > 1 : fwd(1)')]);
  assert.deepEqual([wrong.status, wrong.stdout], [2, '']);
});
