import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { compile } from '#source/compiler';
import { loadFormat, parseFormat } from '#source/format';
import { parseRules } from '#source/rules';
import { projectRoot } from '../support/environment.js';
import { blocksOf, callsIn, idleProgram, pages, shellLines, withSubcommands } from './manual.js';

function checkFlags(line) {
  // Parsing reads the config file. The tutorial's own is read by the test that follows it.
  const calls = callsIn(line).map((words) =>
    words.map((word, index) =>
      words[index - 1] === '--config' ? join(projectRoot, 'deploy/run.conf') : word,
    ),
  );
  for (const words of calls) assert.doesNotThrow(() => idleProgram().parse(words, { from: 'user' }), line);
  return calls.length;
}

test('commands stand in sh blocks, where they are run', () => {
  for (const { path, blocks } of pages)
    for (const { body } of blocks.filter(({ language }) => language !== 'sh'))
      assert.doesNotMatch(body, /^(\$|sudo|itchswitch|npm|\w+=\S+ node|node \S+\.js) /m, path);
});

// These may be skipped where a tool is missing, so their flags are checked here too.
test('every shell example has flags that its command takes', () => {
  const lines = pages.flatMap((page) => blocksOf(page, 'sh').flatMap(shellLines));
  assert.ok(lines.filter(checkFlags).length > 20);
  assert.throws(() => checkFlags('itchswitch dump day.itch --statistics'), /unknown option/);
});

test('every --help has an example, with flags that its command takes', () => {
  for (const command of idleProgram().commands.flatMap(withSubcommands)) {
    let help = '';
    command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
    const lines =
      help
        .split(/^Examples?:\n/m)[1]
        ?.trim()
        .split(/\n +/) ?? [];
    assert.ok(lines.length > 0, `${command.name()} has no example`);
    for (const line of lines) assert.ok(line.includes(` ${command.name()}`) && checkFlags(line) > 0, line);
  }
});

test('every rule example compiles without a warning', () => {
  const format = loadFormat();
  const sources = pages.flatMap((page) => blocksOf(page, 'rules').map((text) => ({ name: page.path, text })));
  assert.ok(sources.length > 10);
  for (const source of sources) assert.deepEqual(compile(parseRules([source], format)).warnings, []);
});

test('every format example parses', () => {
  const sources = pages.flatMap((page) => blocksOf(page, 'p4').map((text) => ({ name: page.path, text })));
  assert.ok(sources.length > 0);
  for (const source of sources) assert.ok(parseFormat(source).messages.length > 0);
});
