import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { loadFormat } from '#source/format';
import { generateDay, MessagePrinter } from '#source/tools';
import { cliPath, runCli, startProgram } from '../../support/cli.js';
import { needs, temporaryFolder } from '../../support/environment.js';
import { itch, message, toBlocks } from '../../support/messages.js';
import { day } from './reading.js';

const timestamp = 34_200_250_000_000;
const add = message('A', {
  locate: 7,
  timestamp,
  order_ref: 2n ** 64n - 1n,
  side: 'B',
  shares: 100,
  stock: 'BRK.B',
  price: 199,
});
const remove = message('D', { locate: 7, timestamp: timestamp + 1e9, order_ref: 2 ** 53 - 1 });
const sample = [
  add,
  Buffer.concat([remove, Buffer.of(1, 2)]),
  Buffer.from('z!'),
  Buffer.from('A?'),
  message('D'),
];

function print(style, messages, format = itch) {
  const printer = new MessagePrinter(format, style);
  const blocks = new Uint8Array(toBlocks(messages));
  printer.takeBlocks(new DataView(blocks.buffer), 0, blocks.length);
  return printer.take().toString().trimEnd().split('\n');
}

test('text shows every member exactly, and the symbol that a locate stands for', () => {
  assert.deepEqual(print('text', sample), [
    '1 09:30:00.250000000 A locate=7 tracking=0 order_ref=18446744073709551615 side=B shares=100 stock=BRK.B price=0.0199',
    '2 09:30:01.250000000 D locate=7 tracking=0 order_ref=9007199254740991 stock=BRK.B undecoded=0102',
    '3 unknown type=z undecoded=7a21',
    '4 malformed type=A undecoded=413f',
    '5 00:00:00.000000000 D locate=0 tracking=0 order_ref=0',
  ]);
});

test('JSON quotes the numbers that a reader would round', () => {
  const common = { locate: 7, tracking: 0, stock: 'BRK.B' };
  assert.deepEqual(print('json', sample.slice(0, 4)).map(JSON.parse), [
    {
      type: 'A',
      ...common,
      timestamp,
      order_ref: '18446744073709551615',
      side: 'B',
      shares: 100,
      price: 0.0199,
    },
    { type: 'D', ...common, timestamp: timestamp + 1e9, order_ref: 2 ** 53 - 1, undecoded: '0102' },
    { type: 'z', undecoded: '7a21' },
    { type: 'A', malformed: true, undecoded: '413f' },
  ]);
});

test('a symbol is never a formula or an escape sequence', () => {
  const symbols = ['=1+1', '+A', '-A', '@SUM', ' =A', '\t=A', 'A;=B', '\x1b[2J\x9b', 'ACEL+'];
  const messages = symbols.flatMap((stock) => [
    message('A', { locate: 1, stock }),
    message('D', { locate: 1 }),
  ]);
  const [heading, ...rows] = print('csv', messages).map((line) => line.split(','));
  const expected = ["'=1+1", "'+A", "'-A", "'@SUM", "' =A", '\\x09=A', 'A\\x3b=B', '\\x1b[2J\\x9b', 'ACEL+'];
  assert.deepEqual(
    rows.map((row) => row[heading.indexOf('stock')]),
    expected.flatMap((cell) => [cell, cell]),
  );
  assert.deepEqual(
    print('json', messages).map((line) => JSON.parse(line).stock),
    symbols.flatMap((each) => [each, each]),
  );
  assert.match(print('csv', [message('A', { stock: 'A,"B' })])[1], /,"A,""B",/);
  assert.match(print('text', messages).join(''), /^[ -~]+$/);
});

test('fields that are not whole bytes, and addresses', () => {
  const format = loadFormat('telemetry');
  const hop = message(
    'hop',
    { dropped: 1, traffic_class: 5, egress_port: 4095, flow_source: 0xc0000201 },
    format,
  );
  const { dropped, traffic_class, egress_port, flow_source } = JSON.parse(print('json', [hop], format)[0]);
  assert.deepEqual([dropped, traffic_class, egress_port, flow_source], [1, 5, 4095, '192.0.2.1']);
});

test('dump --stats sums up by type, symbol and time', async (t) => {
  const input = toBlocks(sample.slice(0, 4));
  assert.deepEqual(JSON.parse((await runCli(t, ['dump', '-', '--stats', '--json'], { input })).stdout), {
    messages: 3,
    malformed: 1,
    first: timestamp,
    last: timestamp + 1e9,
    types: { A: 1, D: 1, z: 1 },
    symbols: { 'BRK.B': 2 },
    times: { '09:30:00': 1, '09:30:01': 1 },
  });
  assert.match(
    (await runCli(t, ['dump', '-', '--stats'], { input })).stdout,
    /^3 messages[^]*BRK\.B +2 +66\.67%/,
  );
});

test('dump prints the whole messages of a cut file, then the offset', async (t) => {
  const { status, stdout, stderr } = await runCli(t, ['dump', '-'], { input: day.subarray(0, -1) });
  assert.deepEqual([status, stdout.trimEnd().split('\n').length], [1, 299]);
  assert.equal(
    stderr,
    `itchswitch: standard input is damaged at byte ${day.length - 14}: it ends 13 bytes into a record\n`,
  );
});

test('dump | head ends quietly', needs({ tools: ['bash', 'head'] }), async (t) => {
  const path = join(temporaryFolder(t), 'day');
  writeFileSync(path, generateDay({ messages: 100_000, seed: 1 }));
  const script = 'set -o pipefail; "$0" "$1" dump "$2" | head -1';
  const { status, stdout, stderr } = await startProgram(t, 'bash', [
    '-c',
    script,
    process.execPath,
    cliPath,
    path,
  ]).done;
  assert.deepEqual([status, stderr], [0, '']);
  assert.match(stdout, /^1 .* code=O\n$/);
});

test('dump follows a pipe that stays open, and a refusal does not wait for it to close', async (t) => {
  const start = (input) => {
    const child = spawn(process.execPath, [cliPath, 'dump', '-']);
    t.after(() => child.kill('SIGKILL'));
    child.stdin.on('error', () => {}).write(input);
    return child;
  };
  assert.match(String(await once(start(day.subarray(0, 400)).stdout, 'data')), /code=O/);
  assert.deepEqual(await once(start('text '.repeat(55_000)), 'exit'), [1, null]);
});
