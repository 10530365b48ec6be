import assert from 'node:assert/strict';
import {
  existsSync,
  linkSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { compile } from '#source/compiler';
import { filterFile, generateDay } from '#source/tools';
import { moldPacket, moldPackets, pcap, udp } from '../../io/files/captures.js';
import { cliPath, runCli, startProgram } from '../../support/cli.js';
import { needs, temporaryFolder } from '../../support/environment.js';
import { fromBlocks, message, rulesFrom, toBlocks } from '../../support/messages.js';
import { referenceFilter } from '../../support/reference.js';

const day = generateDay({ messages: 5000, seed: 1 });
const EVERYTHING = 'true : fwd(1, 2)';

/** A folder with `rules` and `input`, and ways to filter into its `out`. */
function setUp(t, rules, input = day) {
  const cwd = temporaryFolder(t);
  writeFileSync(join(cwd, 'rules'), rules);
  writeFileSync(join(cwd, 'input'), input);
  return {
    cwd,
    at: (name) => join(cwd, name),
    port: (name) => readFileSync(join(cwd, 'out', `${name}.itch`)),
    filter: (args, options) =>
      runCli(t, ['filter', 'rules', '--json', ...args.split(' ')], { cwd, ...options }),
    call: (options) =>
      filterFile(compile(rulesFrom(rules)).program, {
        input: join(cwd, 'input'),
        out: join(cwd, 'out'),
        ...options,
      }),
  };
}

test('each port gets what the rules say, from a file or a pipe, with any number of workers', async (t) => {
  const rules = `port book book
    stock == AAPL and side == buy : fwd(book)
    stock in (MSFT, BRK.B) and price > avg(price, 5, by stock) : fwd(above, both)
    shares >= 1000 : fwd(both, __proto__)
    type == B : fwd(empty)`;
  const expected = referenceFilter(rulesFrom(rules), fromBlocks(day));
  const ports = Object.fromEntries([...expected.ports].map(([name, messages]) => [name, messages.length]));
  const { filter, port } = setUp(t, rules);
  for (const args of ['--in input --out out', '--in - --out out --workers 3', '--in input --workers 2']) {
    const { status, stdout, stderr } = await filter(args, { input: gzipSync(day) });
    assert.deepEqual([status, stderr, JSON.parse(stdout)], [0, '', { messages: 5000, malformed: 0, ports }]);
    for (const [name, messages] of expected.ports) assert.deepEqual(port(name), toBlocks(messages));
  }
});

test('a feed of many batches reaches every thread whole, huge messages too', async (t) => {
  const huge = toBlocks([Buffer.concat([message('A'), Buffer.alloc(65_000)])]);
  const input = Buffer.concat([huge, generateDay({ messages: 500_000, seed: 2 }), huge]);
  const { call, port } = setUp(t, EVERYTHING, input);
  assert.deepEqual((await call({ workers: 2 })).ports, { 1: 500_002, 2: 500_002 });
  assert.ok(port(1).equals(input) && port(2).equals(input));
});

test('a capture gives its addresses, its new sessions and its losses to every thread', async (t) => {
  const [add, remove] = [message('A', { locate: 1, stock: 'AAPL' }), message('D', { locate: 1 })];
  const packets = [
    moldPacket(1, [add, remove]),
    moldPacket(1, [add, remove]),
    moldPacket(3, [add], { count: 2 }),
    moldPacket(5, [], { count: 0xffff }),
  ];
  const input = pcap([
    ...packets.map((packet) => udp(packet)),
    udp(moldPacket(1, [remove], { session: 'NEXT' })),
  ]);
  const { call } = setUp(
    t,
    'stock == AAPL : fwd(1, 2)\nip.dst == 192.0.2.0/24 and udp.sport == 5000 : fwd(3, 4)',
    input,
  );
  const ports = { 1: 2, 2: 2, 3: 3, 4: 3 };
  assert.deepEqual(await call({ workers: 2 }), { messages: 3, malformed: 1, ports, duplicates: 2, lost: 2 });
});

test('more held packets than a batch takes are all delivered at the end', async (t) => {
  const messages = fromBlocks(generateDay({ messages: 120_000, seed: 3 }));
  const packets = moldPackets(messages, 40).map((packet) => ({ ip: udp(packet), micros: 0 }));
  const { call, port } = setUp(t, EVERYTHING, pcap(packets.toSpliced(1, 1)));
  assert.equal((await call({ workers: 2 })).lost, 40);
  assert.ok(port(2).equals(toBlocks(messages.toSpliced(40, 40))));
});

test('1,000 ports need few descriptors', needs({ tools: ['bash'] }), async (t) => {
  const names = Array.from({ length: 1000 }, (_, i) => i);
  const input = Buffer.concat([
    day.subarray(0, 14),
    toBlocks([Buffer.alloc(40_000, 'z')]),
    day.subarray(-14),
  ]);
  const { cwd, port } = setUp(t, `true : fwd(${names})`, input);
  const script = 'ulimit -n 64; exec "$0" "$1" filter rules --in input --out out --workers 2';
  const { status, stderr } = await startProgram(t, 'bash', ['-c', script, process.execPath, cliPath], { cwd })
    .done;
  assert.deepEqual([status, stderr], [0, '']);
  assert.ok(names.every((name) => port(name).equals(input)));
});

test('a cut file gives its counts and files, then the offset and status 1', async (t) => {
  const { filter, port } = setUp(t, EVERYTHING, day.subarray(0, -3));
  const { status, stdout, stderr } = await filter('--in input --out out --workers 2');
  assert.deepEqual([status, JSON.parse(stdout).ports], [1, { 1: 4999, 2: 4999 }]);
  assert.match(stderr, new RegExp(`input is damaged at byte ${day.length - 14}:`));
  assert.deepEqual(port(2), day.subarray(0, -14));
});

test('it warns of symbols that the input never names, and of a day that never ends', async (t) => {
  const rules = 'stock in (AAPL, APPL1) or add_order.stock == NOSUCH : fwd(1)\nmpid == NONE : fwd(1)';
  const { status, stderr } = await setUp(t, rules, day.subarray(0, -14)).filter('--in input');
  assert.equal(status, 0);
  assert.match(
    stderr,
    /^warning: the rules name APPL1, NOSUCH, which.*\nwarning: .*no end-of-messages event.*\n$/,
  );
  assert.equal(
    (await setUp(t, 'add_order.stock == AAPL : fwd(1)', day.subarray(14, -14)).filter('--in input')).stderr,
    '',
  );
});

test('it never overwrites its input, under any name', async (t) => {
  for (const link of [linkSync, symlinkSync]) {
    const { at, filter } = setUp(t, EVERYTHING);
    mkdirSync(at('out'));
    link(at('input'), at('out/2.itch'));
    const redirected = { stdio: [openSync(at('input')), 'pipe', 'pipe'] };
    for (const result of [
      await filter('--in input --out out'),
      await filter('--in - --out out', redirected),
    ]) {
      assert.equal(result.status, 2);
      assert.match(result.stderr, /2\.itch is also an input/);
    }
    assert.deepEqual(readFileSync(at('input')), day);
  }
});

test('a port’s file stays inside the folder, and is its own', async (t) => {
  const { at, call } = setUp(t, EVERYTHING);
  const { program } = compile(rulesFrom(EVERYTHING));
  const renamed = (name) => ({ ...program, ports: [{ ...program.ports[0], name }, program.ports[1]] });
  await assert.rejects(
    filterFile(renamed('../1'), { input: at('input'), out: at('out') }),
    /cannot be a file's name/,
  );
  await filterFile(renamed('..'), { input: at('input'), out: at('out') });
  assert.deepEqual(readdirSync(at('out')).sort(), ['...itch', '2.itch']);
  symlinkSync('2.itch', at('out/1.itch'));
  await assert.rejects(call(), /are the same file/);
});

test('a full disk is named, whichever thread meets it', needs({ linux: true }), async (t) => {
  for (const [workers, messages] of [
    [1, 100],
    [2, 100],
    [1, 400_000],
    [2, 400_000],
  ]) {
    const { at, call } = setUp(t, EVERYTHING, generateDay({ messages, seed: 1 }));
    mkdirSync(at('out'));
    symlinkSync('/dev/full', at('out/2.itch'));
    await assert.rejects(call({ workers }), {
      message: /^cannot write .*2\.itch: the disk is full$/,
      exitStatus: 1,
    });
  }
});

test('a file that can grow no more ends with a whole record', needs({ tools: ['prlimit'] }), async (t) => {
  const { cwd, port } = setUp(t, EVERYTHING);
  const command = [
    '--fsize=10000',
    process.execPath,
    cliPath,
    'filter',
    'rules',
    '--in',
    'input',
    '--out',
    'out',
  ];
  const { status, stderr } = await startProgram(t, 'prlimit', command, { cwd }).done;
  assert.deepEqual(
    [status, stderr],
    [1, 'itchswitch: cannot write out/1.itch: the file is too large for this system\n'],
  );
  const fitting = fromBlocks(day).filter((bytes) => bytes.byteOffset + bytes.length <= 10_000);
  assert.deepEqual([port(1), port(2)], [toBlocks(fitting), toBlocks(fitting)]);
});

test('an input that is missing or no feed leaves no output', async (t) => {
  const { at, filter } = setUp(t, EVERYTHING, '');
  for (const [name, expected] of [
    ['input', /input is empty/],
    ['missing', /no such file/],
    ['.', /it is a folder/],
  ]) {
    const { status, stdout, stderr } = await filter(`--in ${name} --out out`);
    assert.deepEqual([status, stdout, existsSync(at('out'))], [1, '', false]);
    assert.match(stderr, expected);
  }
});

test('it runs where Node may make no code from strings, in threads too', async (t) => {
  const cwd = temporaryFolder(t);
  writeFileSync(join(cwd, 'day.itch'), generateDay({ messages: 3000, seed: 1 }));
  writeFileSync(
    join(cwd, 'a.rules'),
    'port 1 book\nside == B : fwd(1)\nprice > avg(price, by stock) : fwd(2)',
  );
  const args = ['filter', 'a.rules', '--in', 'day.itch', '--workers', '2', '--json'];
  const env = { ...process.env, NODE_OPTIONS: '--disallow-code-generation-from-strings' };
  const [usual, strict] = await Promise.all([runCli(t, args, { cwd }), runCli(t, args, { cwd, env })]);
  assert.ok(JSON.parse(usual.stdout).ports[2] > 0);
  assert.equal(strict.stdout, usual.stdout);
});
