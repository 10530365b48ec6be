import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { blocksOf, pages } from '../../docs/manual.js';
import { runCli, startProgram } from '../../support/cli.js';
import { needs, temporaryFolder } from '../../support/environment.js';

const page = pages.find(({ path }) => path === 'docs/fabric.md');
const PLAN = ['fabric', 'plan', 'sites.fabric', 'sites.rules', '--node', 'ny'];

function folderWith(t, more = {}) {
  const cwd = temporaryFolder(t);
  const files = {
    'sites.fabric': blocksOf(page, 'fabric')[0],
    'sites.rules': blocksOf(page, 'rules')[0],
    ...more,
  };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(cwd, name), text);
  return { cwd };
}

test(
  'plan prints what the manual shows, and Graphviz takes its drawing',
  needs({ tools: ['dot'] }),
  async (t) => {
    const folder = folderWith(t);
    assert.equal((await runCli(t, [...PLAN, '--dot', 'x.dot'], folder)).stdout, blocksOf(page, 'text')[0]);
    const { stdout, stderr } = await startProgram(t, 'dot', ['-Tsvg', 'x.dot'], folder).done;
    assert.equal(stderr, '');
    assert.match(stdout, /tech: links 2, unicast 5/);
  },
);

test('a wrong host or secret is refused with its place, and the secret is not shown', async (t) => {
  const withSecret = (name) => `secret ${name}\n${blocksOf(page, 'fabric')[0]}`;
  const cases = [
    [
      { 'sites.rules': 'port a = fabric://desk1,dsek2\ntrue : fwd(a)' },
      /sites.rules:1:6: .*no host dsek2; did you mean desk2/,
    ],
    [{ 'sites.rules': 'port a = fabric://desk1, desk2' }, /with no spaces/],
    [{ 'sites.fabric': withSecret('hunter2') }, /sites.fabric:1:8: .*no such file/],
    [{ 'sites.fabric': withSecret('key'), key: 'hunter2' }, /fewer than 16 characters/],
  ];
  for (const [files, expected] of cases) {
    const { status, stderr } = await runCli(t, PLAN, folderWith(t, files));
    assert.equal(status, 2);
    assert.match(stderr, expected);
    assert.doesNotMatch(stderr, /hunter2/);
  }
});

test('simulate gives the means that a star must have', async (t) => {
  const folder = folderWith(t, { star: 'hub a\nhub b\nhub c\n' });
  const { stdout } = await runCli(
    t,
    ['fabric', 'simulate', 'star', '--users', 4, '--runs', 400, '--json'],
    folder,
  );
  const { links, efficiency, fpr, unicastEfficiency, plannedEfficiency } = JSON.parse(stdout);
  assert.deepEqual([links, efficiency, fpr, plannedEfficiency], [3, 100, 0, 100]);
  // From the hub unicast is ideal, and from any of the three others it takes 5 links for 3.
  assert.ok(Math.abs(unicastEfficiency - (100 + 3 * 60) / 4) < 3, stdout);
  assert.match((await runCli(t, ['fabric', 'simulate', 'star', '--users', 5], folder)).stderr, /there are 4/);
});
