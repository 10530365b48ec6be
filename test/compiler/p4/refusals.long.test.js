import assert from 'node:assert/strict';
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { loadFormat } from '#source/format';
import { runCli } from '../../support/cli.js';
import { temporaryFolder } from '../../support/environment.js';
import { imageMaker } from './images.js';

const FIRST_RULE = 'stock == AAPL : fwd(1)\n';

test('what the target cannot do is refused with its place and the reason', (t) => {
  const cases = [
    ['port b book', /book port/],
    ['port n = nats://127.0.0.1:4222/itch', /only UDP.*--p4-profile asic/s],
    ['port n = udp://localhost:31001', /look up names/],
    ['port n = udp://127.0.0.1:31001?rate=5', /queues/],
    ['port n = udp://127.0.0.1:31001?mtu=1400', /cannot split/],
    ['avg(price, 5s) > 1 : fwd(1)', /avg\(price, 5s\).*sliding/],
    ['max(price, 5) > 1 : fwd(1)', /max\(price, 5\).*search/],
    ['resting.price > 5 : fwd(1)', /resting.price.*live orders/],
    ['vwap(fill) > 1 : fwd(1)', /live orders.*--p4-profile asic/s],
    ['vwap(fill, 5s) > 1 : fwd(1)', /live orders.*--p4-profile asic/s],
    ['true : fwd(2)', /port 2.*1 switch ports/, { ports: 1 }],
    ['count(2) > count(3) : fwd(1)', /count\(3\).*1 aggregates/, { aggregates: 1 }],
    ['count(101) > 1 : fwd(1)', /101 messages.*samples=N/s, { samples: 100 }],
    ['count(2, by stock) > 1 : fwd(1)', /16384 windows.*windows=N/s, { windows: 100 }],
    ['stock in (A, B, C) and count(2, by stock) > 1 : fwd(1)', /2 symbols/, { symbols: 2 }],
    ['true : v <- inc(), v <- inc()\nvar v', /1 updates/, { updates: 1 }],
    ['var w\nvar v\nv > w : fwd(1)', /variable v.*1 variables/, { variables: 1 }, 3],
  ];
  for (const [text, reason, capacities, line = 2] of cases) {
    assert.throws(
      () => imageMaker(t, { capacities })(FIRST_RULE + text),
      (error) => {
        assert.match(error.message, reason);
        assert.deepEqual([error.exitStatus, error.diagnostics[0].line], [2, line], text);
        return true;
      },
    );
  }
  const tight = imageMaker(t, { capacities: { entries: 2 } });
  assert.throws(() => tight('stock in (A, B, C) : fwd(1)'), /by_value needs 3 entries.*entries=N/s);
});

test('a guard that names its symbols needs windows for those alone', (t) => {
  const { resources } = imageMaker(t)('stock in (A, B) and avg(price, 1000, by stock) > 1 : fwd(1)');
  assert.deepEqual([resources.registers.windows, resources.registers.samples], [3, 3000]);
});

test('numbered ports are those switch ports, and named ones keep theirs through changes', (t) => {
  const makeImage = imageMaker(t);
  const first = makeImage('true : fwd(a, 2, b, 0, 31001)');
  assert.deepEqual(first.resources.ports, { a: 1, 2: 2, b: 3, 0: 4, 31001: 5 });
  const second = makeImage('true : fwd(c, b)', { since: first });
  assert.deepEqual(second.resources.ports, { c: 6, b: 3 });
  assert.deepEqual(makeImage('true : fwd(d, c)', { since: second }).resources.ports, { d: 1, c: 6 });
  assert.throws(() => makeImage('true : fwd(3)', { since: second }), /switch port 3 belongs to port b/);
});

test("users' names reach neither the program nor the commands, and stay text on the page", (t) => {
  const { folder, commands } = imageMaker(t)('var shell\nshell > 1 : fwd(__www.x.y__)');
  for (const command of commands)
    assert.match(command, /^(table_add( Switch[\w.]+){2}|mc_\w+|set_queue_depth)[ \d=>-]+$/);
  assert.match(readFileSync(join(folder, 'LOAD.md'), 'utf8'), /\| &#95;&#95;www&#46;x&#46;y&#95;&#95; \|/);
  const format = { ...loadFormat('telemetry') };
  format.messages = [{ ...format.messages[0], name: 'x\n#include "/etc/passwd" \\' }];
  const program = readFileSync(join(imageMaker(t, { format })('').folder, 'switch.p4'), 'utf8');
  assert.deepEqual(program.match(/#include.*/g), ['#include <core.p4>', '#include <v1model.p4>']);
});

test('compile --p4 and --since, used well and badly', async (t) => {
  const cwd = temporaryFolder(t);
  const compile = (line) => runCli(t, ['compile', ...line.split(' ')], { cwd });
  const list = (folder) => readdirSync(join(cwd, folder)).sort().join(' ');
  writeFileSync(join(cwd, 'a.rules'), FIRST_RULE);
  writeFileSync(join(cwd, 'b.rules'), `${FIRST_RULE}stock == MSFT : fwd(1)`);
  writeFileSync(join(cwd, 'book.rules'), 'port b book');

  const { p4 } = JSON.parse((await compile('a.rules --p4 old --p4-capacity stages=2,ports=8 --json')).stdout);
  assert.deepEqual([p4.entries.range, p4.groups, p4.ports, p4.capacities.stages], [0, 1, { 1: 1 }, 2]);
  assert.equal(
    list('old'),
    'LOAD.md entries.txt manifest.json request-00001.bin request-00002.bin switch.p4',
  );
  await compile('a.rules --p4 new');
  assert.match((await compile('b.rules --p4 new --since old')).stdout, /1 insert, 0 modify, 0 delete/);
  assert.equal(list('new'), 'LOAD.md changes-1.txt manifest.json request-00001.bin switch.p4');
  assert.deepEqual(readFileSync(join(cwd, 'new/switch.p4')), readFileSync(join(cwd, 'old/switch.p4')));

  const manifest = readFileSync(join(cwd, 'old/manifest.json'), 'utf8');
  for (const [folder, name, text] of [
    ['later', 'manifest.json', manifest.replace('"version":1', '"version":3')],
    ['edited', 'manifest.json', manifest.replace('"number":1', '"number":2')],
    ['cut', 'manifest.json', manifest.slice(0, 200)],
    ['mine', 'switch.p4', 'my own program'],
  ]) {
    mkdirSync(join(cwd, folder));
    writeFileSync(join(cwd, folder, name), text);
  }
  for (const [line, reason] of [
    ['a.rules --since old', /--since needs --p4/],
    ['a.rules --p4 old/. --since old', /different folders/],
    ['a.rules --p4 mine', /switch.p4 is in the way/],
    ['a.rules --p4 x --since none', /cannot read none.manifest.json: no such file/],
    ['a.rules --p4 x --since later', /version 3/],
    ['a.rules --p4 x --since edited', /damaged/],
    ['a.rules --p4 x --since cut', /damaged/],
    ['a.rules --p4 x --since old --format itch41', /another format/],
    ['a.rules --p4 x --since old --p4-capacity ports=9', /ports=8/],
    ['a.rules --p4 x --p4-capacity rooms=9', /NAME=N/],
    ['a.rules --p4-profile asic', /--p4-profile needs --p4/],
    ['a.rules --p4 x --since old --p4-profile asic', /profile bmv2/],
    ['a.rules --p4 x --p4-profile asic --p4-capacity stages=2', /only capacity/],
    ['a.rules --p4 x --p4-ports 3,4', /needs --p4-profile asic/],
    ['book.rules --p4 x', /book.rules:1:6: error/],
  ]) {
    const { status, stderr } = await compile(line);
    assert.match(stderr, reason);
    assert.equal(status, 2);
  }
  assert.ok(!existsSync(join(cwd, 'x')));
  assert.equal(readFileSync(join(cwd, 'old/manifest.json'), 'utf8'), manifest);
});
