// What people type.
import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { CommanderError } from 'commander';
import fc from 'fast-check';
import { decodeSource, parsePortUrl, parseSoupUrl, parseUdpUrl, SourceError } from '#source/common';
import { compile } from '#source/compiler';
import { parseDeviceUrl, Tokens } from '#source/control';
import { parseFormat } from '#source/format';
import { readNatsSecrets, resolveSoupServer } from '#source/io';
import { Fabric, parseFabric, parseUsers } from '#source/protocols';
import { parseRules } from '#source/rules';
import { resolveCluster } from '#source/switch';
import { MessagePrinter } from '#source/tools';
import { idleProgram } from '../docs/manual.js';
import { arbitraryRules } from '../support/arbitrary-rules.js';
import { projectRoot, temporaryFolder } from '../support/environment.js';
import { itch, rulesFrom, toBlocks } from '../support/messages.js';
import { assertClear, damagedBytes, damagedText, fuzz } from './fuzzer.js';

/** Every refusal must point at a place in the text. */
const pointing = (parse) => (text) => {
  try {
    return parse(text);
  } catch (error) {
    assert.ok(error instanceof SourceError, error);
    const [{ line, column }] = error.diagnostics;
    assert.ok(column <= text.split('\n')[line - 1].length + 1);
    assert.doesNotMatch(error.message, /(?!\n)\p{Cc}/u);
    throw error;
  }
};

/** No refusal may quote the secret. */
const hiding = (secret, parse) => (text) => {
  try {
    return parse(text);
  } catch (error) {
    assert.ok(!error.message.includes(secret), error);
    throw error;
  }
};

function fromFile(t, parse) {
  const path = join(temporaryFolder(t), 'input');
  return (text) => {
    writeFileSync(path, text);
    return parse(path);
  };
}

test('text in any encoding', (t) => {
  const text = 'stock == “AAPL” : fwd(1)\r\n';
  const saved = [
    Buffer.from(text),
    Buffer.from(`\ufeff${text}`, 'utf16le'),
    Buffer.from(text, 'utf16le').swap16(),
  ];
  return fuzz(t, 500, damagedBytes(saved), (bytes) =>
    assert.doesNotMatch(decodeSource('input', bytes).text, /[\r\0]/),
  );
});

test('rules', (t) => {
  const rules = arbitraryRules({ stateful: true, book: true, transport: true, maxRules: 2, depth: 1 });
  const samples = fc.oneof(rules, fc.constant('port a = udp://127.0.0.1:1?rate=5 book # why\ntrue : fwd(a)'));
  const texts = damagedText(samples, ['port', 'var', 'not ', 'in', 'by', 'type']);
  return fuzz(
    t,
    3000,
    texts,
    pointing((text) => compile(rulesFrom(text))),
  );
});

test('formats', (t) => {
  const samples = ['itch50', 'itch41', 'telemetry', 'telemetry'].map((name) =>
    readFileSync(join(projectRoot, 'feeds', `${name}.p4`), 'utf8').replace(/\/\/.*|\/\*[^]*?\*\//g, ''),
  );
  const parse = pointing((text) => parseFormat({ name: 'input.p4', text }));
  return fuzz(t, 800, damagedText(samples, ['header ', 'bit', '@book']), (text) => {
    const format = parse(text);
    for (const { bitWidth, spans } of format.fields) {
      assert.ok(bitWidth >= 1 && bitWidth <= 64);
      for (const span of spans) {
        const layout = format.messages.find(({ typeCode }) => typeCode === span.typeCode);
        assert.ok(span.bitOffset + span.bitWidth <= layout.length * 8);
      }
    }
    const blocks = toBlocks(format.messages.map(({ length, typeCode }) => Buffer.alloc(length, typeCode)));
    assert.doesNotThrow(() => compile(parseRules([{ name: 'all.rules', text: 'true : fwd(1)' }], format)));
    const printer = new MessagePrinter(format, 'json');
    printer.takeBlocks(new DataView(blocks.buffer, blocks.byteOffset, blocks.length), 0, blocks.length);
    const lines = Buffer.from(printer.take()).toString().trimEnd().split('\n');
    assert.equal(lines.map((line) => JSON.parse(line)).length, format.messages.length);
  });
});

// The command is parsed and not run, so no address is used.
test('config files', (t) => {
  const sample = `rules = desks\nfeed = udp://127.0.0.1:1  # line A\n--workers: 2\nspin = yes\nformat = "my format.p4"
journal-limit = 2G\ngap-timeout 10\ncontrol = 127.0.0.1:2\nallow-egress = 127.0.0.0/8\non-loss = gap\nlog = json\n`;
  const names = idleProgram()
    .commands.find((command) => command.name() === 'run')
    .options.map((option) => option.name());
  const parse = (path) => {
    try {
      return idleProgram().parse(['run', '--config', path], { from: 'user' });
    } catch (error) {
      if (!(error instanceof CommanderError)) throw error;
      assertClear(error.message);
      return false;
    }
  };
  return fuzz(t, 300, damagedText([sample], names), fromFile(t, parse));
});

// As above. A flag's own parser sees its value, and nothing acts on it.
test("the values of every command's flags", (t) => {
  const within = (command) => [command, ...command.commands.flatMap(within)];
  const flags = within(idleProgram()).flatMap(({ options }) =>
    options.filter((option) => option.parseArg && option.name() !== 'config'),
  );
  const limit = flags.find((flag) => flag.name() === 'journal-limit');
  assert.throws(() => limit.parseArg('9'.repeat(400)), /must be a size/);
  const values = [
    '1',
    '20',
    '1_000',
    '1.5M',
    '2G',
    '09:30:00.25',
    '127.0.0.1:2',
    '127.0.0.0/8',
    '1,2k',
    'a=4',
  ];
  const inputs = fc.tuple(
    fc.noBias(fc.nat(flags.length - 1)),
    fc.oneof(damagedText(values), fc.constantFrom(...values)),
  );
  return fuzz(t, 5000, inputs, ([at, text]) => {
    try {
      const value = flags[at].parseArg(text, flags[at].defaultValue);
      for (const part of [value].flat())
        assert.ok(typeof part !== 'number' || Number.isFinite(part), flags[at].flags);
    } catch (error) {
      if (!(error instanceof CommanderError)) throw error;
      assertClear(error.message);
      return false;
    }
  });
});

test('files of one secret, which give the same however they are saved', async (t) => {
  const secret = 'q7Zxq7';
  const readers = [
    (path) => readNatsSecrets({ tokenFile: path }).token,
    async (path) => (await resolveSoupServer(`soup://127.0.0.1:1?password-file=${path}`)).password,
  ].map((read) => fromFile(t, read));
  const text = `${secret}\r\n`;
  const saved = [Buffer.from(text), Buffer.from(`\ufeff${text}`), Buffer.from(`\ufeff${text}`, 'utf16le')];
  for (const read of readers) for (const bytes of saved) assert.equal(await read(bytes), secret);
  await fuzz(t, 500, fc.tuple(fc.nat(1), damagedBytes(saved)), async ([at, bytes]) => {
    try {
      assert.doesNotMatch(await readers[at](bytes), /[\0\r\n]/);
    } catch (error) {
      assert.ok(!error.message.includes(secret), error);
      throw error;
    }
  });
});

test('token files', (t) => {
  const secret = 'q7Zx'.repeat(8);
  const sample = `admin ${secret}1 # ours\nalpha ${secret}2 10.1.0.0/16, 10.2.0.1\n`;
  return fuzz(
    t,
    500,
    damagedText([sample]),
    hiding(
      secret,
      fromFile(t, (path) => new Tokens(path)),
    ),
  );
});

test('Soup users', (t) => {
  const parse = (text) => parseUsers({ name: 'users', text });
  return fuzz(
    t,
    1000,
    damagedText(['ann q7Zxq7 desk # why\nbob #q7Zxq7 alpha/2\n']),
    hiding('q7Zxq7', parse),
  );
});

test('fabric files and lists of links', (t) => {
  const fabric = `heartbeat 5ms\nnode ny = udp://127.0.0.1:1\nnode ld = udp://127.0.0.1:2\nnode am = udp://127.0.0.1:4
link ny ld cost 3\nlink ld am avoid\nhost desk = udp://127.0.0.1:3 at ld\n`;
  const texts = damagedText([fabric, '1 2\n2 3 # why\n3 1\n'], ['at', 'cost', 'secret ']);
  return fuzz(t, 1000, fc.tuple(texts, fc.boolean()), ([text, mayBeList]) =>
    assert.ok(new Fabric(parseFabric({ name: 'input', text }, mayBeList)).nodes.length > 0),
  );
});

// Parsing looks up no host, and opens no socket.
test('URLs', (t) => {
  const parsers = [
    [parseUdpUrl, 'udp://239.1.2.3:31000?interface=127.0.0.1&ttl=2&mtu=1400'],
    [parsePortUrl, 'udp://127.0.0.1:1?rate=5k&queue=100&priority=2&on-loss=gap'],
    [parsePortUrl, 'nats://localhost:4222/itch.a?token-file=token&rate=5'],
    [parsePortUrl, 'fabric://desk,risk?mtu=1400'],
    [parsePortUrl, 'soup:?on-loss=continue'],
    [parseSoupUrl, 'soup://ann@127.0.0.1:1?password-file=word&session=DAY&sequence=5'],
    [parseDeviceUrl, 'grpcs://127.0.0.1:9559?device-id=1&election-id=2&ca-file=ca.pem'],
    [(cluster) => resolveCluster({ cluster }, itch), 'nats://127.0.0.1:1,127.0.0.1:2/name'],
  ];
  const inputs = fc
    .nat(parsers.length - 1)
    .chain((at) => fc.tuple(fc.constant(at), damagedText([parsers[at][1]])));
  return fuzz(t, 3000, inputs, ([at, text]) => parsers[at][0](text));
});
