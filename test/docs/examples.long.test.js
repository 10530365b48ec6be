import assert from 'node:assert/strict';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { describe, test } from 'node:test';
import { compile } from '#source/compiler';
import { loadFormat, parseFormat } from '#source/format';
import { parseRules } from '#source/rules';
import { generateDay } from '#source/tools';
import { cliPath, freeUdpPort, startProgram } from '../support/cli.js';
import { needs, projectRoot, temporaryFolder } from '../support/environment.js';
import { blocksOf, callsIn, idleProgram, pages, shellLines, withSubcommands } from './manual.js';

/** A block with any other program in it, such as npm or systemctl, would change this machine. */
const HARMLESS = /^(itchswitch|umask|openssl rand|echo|cat|curl) /;
const STAYS_UP = /^itchswitch (run(?!.* --check)|subscribe|fabric node|demo.* --ui)\b/;
const ADDRESS = /(?<=:\/\/|interface=|source=)[\w.-]+|\b\d+(\.\d+){3}\b/g;
const PORT = /(?<=127\.0\.0\.1:|--control |--metrics |--ui )\d+\b(?!\.)/g;
/** Even so it starts twenty processes, so only the README's is run. Other forms have tests of their own. */
const BRIEF_LATENCY = '$& --seconds 0.1 --rate 20k';

const [readme] = pages;
const day = generateDay({ messages: 20_000, seed: 1 });

function staysOnLoopback(text) {
  return (text.match(ADDRESS) ?? []).every((address) => address === '127.0.0.1');
}

function runnableLines(page) {
  return blocksOf(page, 'sh')
    .filter((body) => staysOnLoopback(body) && shellLines(body).every((line) => HARMLESS.test(line)))
    .flatMap(shellLines)
    .filter((line) => page === readme || !line.startsWith('itchswitch latency'));
}

/** A folder with the files that the manual speaks of, and a way to run its lines there on free ports. */
async function setUp(t, lines) {
  const folder = temporaryFolder(t);
  const files = new Map([['desk.rules', blocksOf(readme, 'rules')[0]]]);
  const fabricPage = pages.find(({ path }) => path === 'docs/fabric.md');
  files
    .set('sites.fabric', blocksOf(fabricPage, 'fabric')[0])
    .set('sites.rules', blocksOf(fabricPage, 'rules')[0]);
  for (const examples of ['subscribers', 'feeds']) {
    mkdirSync(join(folder, examples));
    for (const name of readdirSync(join(projectRoot, examples)).filter((each) => each.endsWith('.rules')))
      files.set(join(examples, name), readFileSync(join(projectRoot, examples, name), 'utf8'));
  }
  const ports = new Map();
  for (const port of new Set([...lines, ...files.values()].join('\n').match(PORT)))
    ports.set(port, await freeUdpPort());
  const onFreePorts = (text) => text.replace(PORT, (port) => ports.get(port));
  for (const [name, text] of files) {
    assert.ok(
      staysOnLoopback(
        text
          .match(/\w+:\/\/\S+/g)
          ?.filter((url) => !url.startsWith('fabric:'))
          .join(' ') ?? '',
      ),
      `${name} names another host`,
    );
    writeFileSync(join(folder, name), onFreePorts(text));
  }
  writeFileSync(join(folder, 'day.itch'), day);
  writeFileSync(join(folder, 'itchswitch'), `#!/bin/sh\nexec '${process.execPath}' '${cliPath}' "$@"\n`, {
    mode: 0o755,
  });
  const env = { ...process.env, PATH: `${folder}${delimiter}${process.env.PATH}`, no_proxy: '*' };
  return (line) => {
    const script = onFreePorts(line)
      .replace(/^itchswitch latency\b.*/, BRIEF_LATENCY)
      .replace(/^curl/, 'curl --fail')
      .replace(STAYS_UP, 'exec $&');
    return startProgram(t, 'bash', ['-o', 'pipefail', '-c', script], { cwd: folder, env });
  };
}

async function expectSuccess(line, done) {
  const result = await done;
  assert.equal(result.status, 0, `${line}\n${result.stderr}`);
  return result;
}

/** Runs the lines in order, as a reader would, with a terminal of its own for each that stays up. */
async function follow(t, lines) {
  const start = await setUp(t, lines);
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
  for (const page of pages) {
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
  const calls = callsIn(line);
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
