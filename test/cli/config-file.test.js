import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { idleProgram } from '../docs/manual.js';
import { startReady } from '../support/cli.js';
import { temporaryFolder } from '../support/environment.js';

const PLAIN = `rules = desks
feed = udp://127.0.0.1:0
feed = udp://127.0.0.2:0  # line B
format = my format.p4
workers = 2
spin = true
watch = no
`;

function configured(folder, content, ...flags) {
  writeFileSync(join(folder, 'run.conf'), content);
  const program = idleProgram();
  program.parse(['run', '--config', join(folder, 'run.conf'), ...flags], { from: 'user' });
  const run = program.commands.find((command) => command.name() === 'run');
  const { feed, format, workers, spin, watch } = run.opts();
  return { rules: run.processedArgs[0], feed, format, workers, spin, watch };
}

test('a config file gives flags, however it was saved or written', (t) => {
  const folder = temporaryFolder(t);
  const expected = {
    rules: [join(folder, 'desks')],
    feed: ['udp://127.0.0.1:0', 'udp://127.0.0.2:0'],
    format: join(folder, 'my format.p4'),
    workers: 2,
    spin: true,
    watch: false,
  };
  const forms = [
    PLAIN,
    Buffer.from(`\ufeff${PLAIN.replaceAll('\n', '\r\n').trimEnd()}`, 'utf16le'),
    PLAIN.replaceAll(' = ', '\u00a0=\t').replaceAll('\n', '  \n\n'),
    PLAIN.replaceAll(' = ', ': ').replace('my format.p4', '“my format.p4” # quoted'),
    PLAIN.replace(/^(\w+) =/gm, '--$1').replace('spin true', 'spin'),
  ];
  for (const form of forms) assert.deepEqual(configured(folder, form), expected);
});

test('the command line overrides the file', (t) => {
  const flags = ['own.rules', '--feed', 'udp://127.0.0.3:0', '--workers', '1'];
  const { rules, feed, workers, spin } = configured(temporaryFolder(t), PLAIN, ...flags);
  assert.deepEqual([rules, feed, workers, spin], [['own.rules'], ['udp://127.0.0.3:0'], 1, true]);
});

test('the file takes every flag of run, with the value that the command line would give', (t) => {
  const folder = temporaryFolder(t);
  const path = join(folder, 'run.conf');
  const parsed = (...args) => {
    const program = idleProgram();
    const run = program.commands.find((command) => command.name() === 'run');
    program.parse(['run', ...args], { from: 'user' });
    return run;
  };
  const values = { 'allow-egress': '10.0.0.0/8', 'p4-capacity': 'ports=8', 'p4-ports': '2,3' };
  const flags = parsed().options.filter((option) => option.name() !== 'config');
  const settings = flags.map((option) => {
    const value = /<(file|dir)>/.test(option.flags) ? folder : (option.argChoices?.at(-1) ?? '7');
    return [option.name(), ...(option.isBoolean() ? [] : [values[option.name()] ?? value])];
  });
  writeFileSync(path, settings.map((words) => words.join(' = ')).join('\n'));
  const typed = parsed(...settings.flatMap(([name, ...value]) => [`--${name}`, ...value])).opts();
  assert.equal(Object.keys(typed).length, flags.length);
  assert.deepEqual(parsed('--config', path).opts(), { ...typed, config: path });

  writeFileSync(path, 'cluster = nats://127.0.0.1:4222/a?tls=true&tls-ca=ca.pem&token-file=token');
  assert.equal(
    parsed('--config', path).opts().cluster,
    `nats://127.0.0.1:4222/a?tls=true&tls-ca=${join(folder, 'ca.pem')}&token-file=${join(folder, 'token')}`,
  );
});

test('a wrong line is named, with the likely fix', (t) => {
  const folder = temporaryFolder(t);
  const cases = {
    'wokers = 2': /run.conf:1:1: .*no flag named wokers.*Did you mean workers\?/s,
    '\nworkers = 1,000': /run.conf:2:11: .*whole number from 1 to 64/s,
    'workers = 1\nworkers = 2': /run.conf:2:1: .*line 1 has given it/,
    'io = fast': /run.conf:1:6: .*batch/s,
    'spin = maybe': /spin is true or false/,
    'feed =': /feed needs a value/,
    'config = other.conf': /no flag named config/,
    '{ "workers": 2 }': /not a setting/,
  };
  for (const [text, pattern] of Object.entries(cases)) assert.throws(() => configured(folder, text), pattern);
});

test('run starts from a config file alone', async (t) => {
  const folder = temporaryFolder(t);
  writeFileSync(join(folder, 'desk.rules'), 'port desk = udp://127.0.0.1:9\nstock == AAPL : fwd(desk)');
  writeFileSync(join(folder, 'run.conf'), 'rules = desk.rules\nfeed = udp://127.0.0.1:0\ncontrol = 0\n');
  const running = await startReady(t, ['run', '--config', join(folder, 'run.conf')]);
  assert.match(running.output().stderr, /^ready: .*rules 1, ports 1.*control http/m);
});
