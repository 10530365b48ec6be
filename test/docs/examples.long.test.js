import assert from 'node:assert/strict';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { compile } from '#source/compiler';
import { loadFormat, parseFormat } from '#source/format';
import { parseRules } from '#source/rules';
import { needs, projectRoot } from '../support/environment.js';
import { blocksOf, callsIn, idleProgram, pages, shellLines, withSubcommands } from './manual.js';
import { expectSuccess, setUp, STAYS_UP, staysOnLoopback } from './shell.js';

/** A block with any other program in it, such as npm or systemctl, would change this machine. */
const HARMLESS = /^(itchswitch|umask|openssl rand|echo|cat|curl) /;
const [readme] = pages;

function runnableLines(page) {
  return blocksOf(page, 'sh')
    .filter((body) => staysOnLoopback(body) && shellLines(body).every((line) => HARMLESS.test(line)))
    .flatMap(shellLines)
    .filter((line) => page === readme || !line.startsWith('itchswitch latency'));
}

/** Runs the lines in order, as a reader would, with a terminal of its own for each that stays up. */
async function follow(t, lines) {
  const { start } = await setUp(t, lines);
  const terminals = [];
  for (const line of lines) {
    const program = start(line);
    if (STAYS_UP.test(line)) {
      await program.waitFor(/^ready/m);
      terminals.unshift({ line, program });
    } else await expectSuccess(line, program.done);
  }
  return terminals;
}

describe('the shell examples run', { concurrency: 2 }, () => {
  // The tutorial has a test of its own.
  for (const page of pages.filter(({ path }) => path !== 'docs/tutorial.md')) {
    const lines = runnableLines(page);
    if (lines.length === 0) continue;
    const tools = [
      'bash',
      ...['openssl', 'curl'].filter((tool) => lines.some((line) => line.startsWith(tool))),
    ];
    test(page.path, needs({ tools }), async (t) => {
      const terminals = await follow(t, lines);
      if (page === readme) {
        const { line, program } = terminals.find((each) => each.line.includes('subscribe'));
        const { stdout, stderr } = await expectSuccess(line, program.done);
        assert.match(stdout, /stock=GOOGL/);
        assert.doesNotMatch(stderr, /warning/);
      }
      for (const { line, program } of terminals) await expectSuccess(line, program.stop());
    });
  }
});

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
  const sources = pages.flatMap(({ path, blocks }) =>
    blocks
      .filter(({ language, body }) => language === 'rules' || (language === '' && body.includes('fwd(')))
      .map(({ body }) => ({ name: path, text: body })),
  );
  assert.ok(sources.length > 10);
  for (const source of sources) assert.deepEqual(compile(parseRules([source], format)).warnings, []);
});

test('every format example parses', () => {
  const sources = pages.flatMap((page) => blocksOf(page, 'p4').map((text) => ({ name: page.path, text })));
  assert.ok(sources.length > 0);
  for (const source of sources) assert.ok(parseFormat(source).messages.length > 0);
});
