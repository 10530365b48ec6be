import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import * as library from 'itchswitch';
import { runCli, startProgram } from '../../support/cli.js';
import { projectRoot, temporaryFolder } from '../../support/environment.js';
import { message, toBlocks } from '../../support/messages.js';
import { ANY_PORT, openFeeder, ruleFile } from '../../switch/rig.js';

const { compileRules, DamageError, filterFile, SourceError, startSwitch, subscribe, UserError } = library;
const [apple, microsoft] = ['AAPL', 'MSFT'].map((stock) => message('A', { stock, side: 'B', shares: 100 }));

function feedFile(t, bytes) {
  const path = join(temporaryFolder(t), 'day.itch');
  writeFileSync(path, bytes);
  return path;
}

test('the exports are these and no others, and each is in the manual', () => {
  const values = 'DamageError LossError SourceError UserError compileRules filterFile startSwitch subscribe';
  const types = `CompileOptions CompiledRules Counters Diagnostic FilterOptions FilterResult Loss Message RuleText
    SubscribeOptions Subscription Switch SwitchEvent SwitchOptions`;
  assert.deepEqual(Object.keys(library).sort(), values.split(' '));
  const declarations = readFileSync(join(projectRoot, 'src/index.ts'), 'utf8');
  const declared = [...declarations.matchAll(/^export (?:(?:type )?\{([^}]+)\}|async function (\w+))/gm)]
    .flatMap(([, list, name]) => (name ?? list).match(/\w+/g))
    .filter((word) => word !== 'type');
  assert.deepEqual(declared.sort(), `${values} ${types}`.split(/\s+/).sort());
  const manual = readFileSync(join(projectRoot, 'docs/library.md'), 'utf8');
  for (const name of declared) assert.match(manual, new RegExp(`\`${name}\\b`));
});

test('importing the package loads a handful of its own files, and no dependency', async (t) => {
  const script = `
    import { Session } from 'node:inspector';
    const session = new Session();
    session.connect();
    await import('itchswitch');
    session.on('Debugger.scriptParsed', ({ params }) => console.log(params.url));
    session.post('Debugger.enable');`;
  const args = ['--input-type=module', '--eval', script];
  const { stdout } = await startProgram(t, process.execPath, args, { cwd: projectRoot }).done;
  const files = stdout.split('\n').filter((url) => /^file:.*\.[cm]?js$/.test(url));
  assert.ok(files.length > 0 && files.length <= 10, stdout);
  assert.deepEqual(
    files.filter((url) => !url.includes('/dist/') || url.includes('node_modules')),
    [],
  );
});

test('rules compile from paths and text, and report what the command does', async (t) => {
  const { path } = ruleFile(t, 'stock == AAPL : fwd(a)\nshares > 100 : fwd(a, b)');
  const { rules, entries, groups, tables } = JSON.parse(
    (await runCli(t, ['compile', path, '--json'])).stdout,
  );
  assert.deepEqual((await compileRules(path)).report(), { rules, entries, groups, tables });

  const both = await compileRules([path, { name: 'more', text: 'shares > 5 and shares < 2 : fwd(c)' }]);
  assert.deepEqual(Object.keys(both), ['ports', 'warnings', 'report']);
  assert.deepEqual([...both.ports].sort(), ['a', 'b', 'c']);
  assert.deepEqual(
    both.warnings.map(({ file, line }) => [file, line]),
    [['more', 1]],
  );
});

test('wrong rules and wrong arguments reject with the exported errors', async () => {
  await assert.rejects(compileRules({ text: 'true : drop()\r\nprize > 5 : fwd(1)' }), (error) => {
    const [{ file, line, column, hint }] = error.diagnostics;
    assert.deepEqual([file, line, column], ['rules', 2, 1]);
    assert.match(hint, /price/);
    return error instanceof SourceError;
  });
  await assert.rejects(compileRules('missing.rules'), UserError);
  await assert.rejects(compileRules(undefined), UserError);
  await assert.rejects(filterFile({ ports: [] }, { input: 'day.itch' }), /what compileRules resolved to/);
  await assert.rejects(filterFile(await compileRules([]), {}), /input must be/);
});

test('compiled rules filter many files at once, each from a clean state', async (t) => {
  const rules = await compileRules({ text: 'stock == AAPL and count() <= 2 : fwd(first)' });
  const input = feedFile(t, toBlocks([apple, microsoft, apple, apple]));
  const out = temporaryFolder(t);
  const results = await Promise.all([filterFile(rules, { input, out }), filterFile(rules, { input })]);
  for (const result of results) assert.deepEqual(result, { messages: 4, malformed: 0, ports: { first: 2 } });
  assert.deepEqual(readFileSync(join(out, 'first.itch')), toBlocks([apple, apple]));
});

test('a cut file rejects, with the counts of its whole messages', async (t) => {
  const rules = await compileRules({ text: 'true : fwd(all)' });
  const input = feedFile(t, toBlocks([apple, microsoft, apple]).subarray(0, -5));
  await assert.rejects(filterFile(rules, { input }), (error) => {
    assert.deepEqual(error.result.ports, { all: 2 });
    return error instanceof DamageError;
  });
});

test('a switch and a subscriber run in one program', async (t) => {
  const subscription = await subscribe(ANY_PORT);
  t.after(() => subscription.close());
  const { path } = ruleFile(t, `port desk = udp://127.0.0.1:${subscription.port}\nstock == MSFT : fwd(desk)`);
  const running = await startSwitch({ rules: [path], feeds: [ANY_PORT] });
  t.after(() => running.stop());
  const feed = await openFeeder(t, running.feeds[0]);
  await feed.orders(1, 3);
  await feed.orders(4, 5, { stock: 'MSFT' });
  await feed.end(6);
  const references = [];
  for await (const order of subscription) references.push(order.integer('order_ref'));
  assert.deepEqual(references, [4, 5]);
  assert.equal((await running.stop()).messages, 5);
});
