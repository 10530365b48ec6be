import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { test } from 'node:test';
import { ServerCredentials } from '@grpc/grpc-js';
import fc from 'fast-check';
import { Connection, loadImage, parseDeviceUrl } from '#source/control';
import { imageMaker, sharedThresholds, supportedRules } from '../../compiler/p4/images.js';
import { referencePorts, tablePorts } from '../../compiler/p4/interpreter.js';
import { arbitraryMessages, SYMBOLS } from '../../support/arbitrary-messages.js';
import { eventually, runCli } from '../../support/cli.js';
import { needs, projectRoot, temporaryFolder } from '../../support/environment.js';
import { message } from '../../support/messages.js';
import { runs } from '../../support/seed.js';
import { fakeCompile } from './p4info.js';
import { FakeDevice } from './server.js';

const NO_WRITES = { insert: 0, modify: 0, delete: 0 };
const CAPACITIES = { symbols: 64 };
const STATEFUL = `${sharedThresholds(SYMBOLS)}
  var seen tumbling 1s
  stock in (AAPL, MSFT, A, OR, TRUE) and price > vwap(3, by stock) : fwd(1)
  shares >= 200 : seen <- add(-2)
  seen < -3 : fwd(2)`;
const [messages] = fc.sample(arbitraryMessages({ minLength: 40, maxLength: 40 }), runs(1));

function load({ url }, { folder }, replace = false, warn) {
  return loadImage(folder, { url: parseDeviceUrl(url), files: fakeCompile(folder), replace }, warn);
}

/** The last controller's stream may still be open, and a server refuses an election id that is in use. */
async function loadNext(device, image, replace) {
  await eventually(() => device.isIdle());
  return load(device, image, replace);
}

function assertHolds(device, image, some = messages) {
  assert.deepEqual(tablePorts(device.interpreter(), some), referencePorts(image, some), image.text);
  assert.equal(device.entries.size, image.resources.entries.exact + image.resources.entries.range);
}

/** Loads `after`, and checks that the device goes from the old routing to the new with one update. */
async function assertAtomic(device, before, after, some = messages) {
  const [oldPorts, newPorts] = [before, after].map((image) => JSON.stringify(referencePorts(image, some)));
  const seen = [oldPorts];
  device.onUpdate = () => {
    const ports = JSON.stringify(tablePorts(device.interpreter(), some));
    if (ports !== seen.at(-1)) seen.push(ports);
  };
  const report = await loadNext(device, after);
  device.onUpdate = undefined;
  assert.deepEqual(seen, [...new Set([oldPorts, newPorts])], after.text);
  return report;
}

test('unrelated images follow each other with no update in between that routes by half of each', async (t) => {
  const [device, makeImage] = [await FakeDevice.start(t), imageMaker(t, { capacities: CAPACITIES })];
  let image = makeImage('');
  await load(device, image);
  for (const text of fc.sample(fc.oneof(supportedRules(true), supportedRules(false)), runs(10))) {
    const next = makeImage(text);
    await assertAtomic(device, image, next);
    assert.deepEqual(tablePorts(device.interpreter(), messages), referencePorts(next, messages));
    // Loading it again renews only the aggregates that no message can update.
    const others = () =>
      device
        .commands()
        .filter((command) => !command.includes('.aggregates '))
        .sort();
    const before = others();
    await loadNext(device, next);
    assert.deepEqual(others(), before, text);
    image = next;
  }
  assert.equal(device.programsSet, 1);
});

test('a few symbols of a long list change in one step, with no room for a copy of it', async (t) => {
  const device = await FakeDevice.start(t);
  const makeImage = imageMaker(t, { capacities: { entries: 1200 } });
  const many = Array.from({ length: 1100 }, (_, n) => `S${n}X`);
  const list = (first, second) =>
    makeImage(`stock in (${[...many, first]}) : fwd(1)\nstock in (${second}) and side == B : fwd(2)`);
  const orders = ['A', 'B', 'C', 'D', 'E', 'S7X'].map((stock) => message('A', { stock, side: 'B' }));
  const images = [list('A', 'B, C'), list('D', 'B, S7X')];
  await load(device, images[0]);
  const { writes } = await assertAtomic(device, ...images, orders);
  assert.ok(writes.insert + writes.modify + writes.delete < 30, JSON.stringify(writes));
  assertHolds(device, images[1], orders);

  // A packet that came in before a switch of banks is still matched in the old bank, by the old rules.
  const states = [];
  const feedEntry = () => [...device.entries].find(([identity]) => identity.includes('.feed '));
  const save = () =>
    states.push({ entries: new Map(device.entries), group: device.group, feed: feedEntry() });
  save();
  device.onUpdate = save;
  await loadNext(device, images[0]);
  device.onUpdate = undefined;
  const routings = states.slice(1).map(({ entries }, before) => {
    device.entries = new Map([...entries, states[before].feed]);
    return JSON.stringify(tablePorts(device.interpreter(), orders));
  });
  const firstSwitch = states.findIndex(({ feed }) => feed[1].command !== states[0].feed[1].command);
  const [after, before] = images.map((image) => JSON.stringify(referencePorts(image, orders)));
  assert.ok(firstSwitch > 0);
  assert.deepEqual(
    routings,
    routings.map((_, at) => (at < firstSwitch ? before : after)),
  );

  // Wherever the change is cut off, the next load can finish it or take it back.
  for (const [index, { entries, group }] of states.entries()) {
    Object.assign(device, { entries, group });
    await loadNext(device, images[index % 2]);
    assertHolds(device, images[index % 2], orders);
  }
});

test('a load that is cut off at any update is finished by the next, and what stays keeps its state', async (t) => {
  const [device, makeImage] = [await FakeDevice.start(t), imageMaker(t, { capacities: CAPACITIES })];
  const images = [makeImage(STATEFUL), makeImage(`${STATEFUL}\ncount(5) == 3 and side == B : fwd(20)`)];
  const lasting = () =>
    device
      .commands()
      .filter((command) => /ports \S+ [12] =>|aggregates \S+ 1 =>/.test(command))
      .sort();
  await load(device, images[0]);
  const kept = lasting();
  assert.equal(kept.length, 3);
  const saved = { entries: device.entries, group: device.group };
  const states = [];
  device.entries = new Map(saved.entries);
  device.onUpdate = () => states.push({ entries: new Map(device.entries), group: device.group });
  await loadNext(device, images[1]);
  device.onUpdate = undefined;
  for (const [index, state] of states.entries()) {
    if (index % Math.ceil(states.length / 12) !== 0) continue;
    Object.assign(device, state);
    await loadNext(device, images[index % 2]);
    assert.deepEqual(tablePorts(device.interpreter(), messages), referencePorts(images[index % 2], messages));
    assert.deepEqual(lasting(), kept);
    assert.deepEqual((await loadNext(device, images[index % 2])).writes, NO_WRITES);
  }
});

test('an entry that is lost from any table is written again', async (t) => {
  const device = await FakeDevice.start(t);
  const image = imageMaker(t, { capacities: CAPACITIES })(STATEFUL);
  await load(device, image);
  for (const table of new Set([...device.entries.keys()].map((identity) => identity.split(' ')[0]))) {
    device.entries.delete([...device.entries.keys()].find((identity) => identity.startsWith(`${table} `)));
    await loadNext(device, image);
    assert.deepEqual(tablePorts(device.interpreter(), messages), referencePorts(image, messages), table);
  }
  device.group = [1, 30];
  await loadNext(device, image);
  assert.deepEqual(device.group, Object.values(image.resources.ports));
});

test('rules that the device has no room for are taken back whole, with each error', async (t) => {
  const [device, makeImage] = [await FakeDevice.start(t), imageMaker(t)];
  const image = makeImage('stock == AAPL : fwd(1)');
  await load(device, image);
  const before = [device.commands().sort(), device.group];
  device.room = device.entries.size + 4;
  await assert.rejects(
    loadNext(device, makeImage(sharedThresholds(SYMBOLS))),
    /refused \d+ of \d+ updates\n {2}insert Switch\S+ [\d >-]+: RESOURCE_EXHAUSTED: the table is full/,
  );
  assert.deepEqual([device.commands().sort(), device.group], before);
});

test('old entries stay until the packets inside the device have left', async (t) => {
  const [device, makeImage] = [await FakeDevice.start(t), imageMaker(t)];
  await load(device, makeImage('true : fwd(1)'));
  let polls = 0;
  device.onUpdate = () => {
    if (!device.commands().some((command) => command.includes('admit 0 => 1'))) return;
    device.onUpdate = () => polls++;
    device.counts = {
      packets_received: [5],
      get packets_finished() {
        assert.equal(polls, 0, 'an update came while a packet was inside');
        device.counts = { packets_received: [9], packets_finished: [9] };
        return [4];
      },
    };
  };
  await loadNext(device, makeImage('true : fwd(2)'));
  assert.deepEqual([device.counts.packets_received, polls > 0], [[9], true]);
});

test('an image of the first release loads', async (t) => {
  const stored = join(projectRoot, 'test/compiler/p4/version-1');
  const image = imageMaker(t)(readFileSync(join(stored, 'stored.rules'), 'utf8'));
  cpSync(stored, image.folder, { recursive: true });
  writeFileSync(join(image.folder, 'switch.p4'), '// A program that states no version.');
  const device = await FakeDevice.start(t);
  await load(device, image);
  assertHolds(device, image);
  assert.deepEqual((await loadNext(device, image)).writes, NO_WRITES);
});

test('a program that states no version takes changes made with --since, and no image of another size', async (t) => {
  const [device, makeImage] = [await FakeDevice.start(t), imageMaker(t)];
  const unversioned = (image, edit = (text) => text) => {
    const path = join(image.folder, 'switch.p4');
    writeFileSync(path, edit(readFileSync(path, 'utf8').replace(/@pkginfo.*/, '')));
    return image;
  };
  let image = unversioned(makeImage('true : fwd(1)'));
  await load(device, image);
  const warnings = [];
  for (const text of ['true : fwd(2)', 'side == B : fwd(3)']) {
    image = makeImage(text, { since: image });
    await eventually(() => device.isIdle());
    await load(device, image, false, (warning) => warnings.push(warning));
  }
  assert.equal(warnings.filter((warning) => warning.includes('format is unchecked')).length, 2);
  await assert.rejects(loadNext(device, makeImage('')), /first release.*--p4-replace/s);
  const asic = imageMaker(t, { profile: 'asic' });
  await assert.rejects(loadNext(device, asic('true : fwd(1)', { since: asic('') })), /runs another program/);
  for (const macro of ['ONE', 'PORT_BITS']) {
    const other = unversioned(makeImage(''), (text) => text.replace(`#define ${macro} `, '$&1'));
    await assert.rejects(loadNext(device, other), /runs another program/);
  }
  assertHolds(device, image);
  assert.equal(device.programsSet, 1);
});

test('an address and the rules change in two steps, and never in one', async (t) => {
  const [device, makeImage] = [await FakeDevice.start(t), imageMaker(t)];
  const image = (udpPort, stock) =>
    makeImage(`port desk = udp://127.0.0.1:${udpPort}\nstock == ${stock} : fwd(desk)`);
  await load(device, image(1111, 'AAPL'));
  const { updates } = device;
  await assert.rejects(loadNext(device, image(2222, 'MSFT')), /address of port desk.*two steps/s);
  assert.equal(device.updates, updates);
  assert.deepEqual((await loadNext(device, image(2222, 'AAPL'))).writes, { ...NO_WRITES, modify: 1 });
  await assertAtomic(device, image(2222, 'AAPL'), image(2222, 'MSFT'));
});

test('an address alone can change under any rules, and anything can before the feed is admitted', async (t) => {
  const [device, makeImage] = [await FakeDevice.start(t), imageMaker(t, { capacities: CAPACITIES })];
  const image = (udpPort, text) =>
    makeImage(`port 30 = udp://127.0.0.1:${udpPort}\nside == B : fwd(30)\n${text}`);
  const address = () => device.commands().find((command) => command.includes('readdress 30 '));
  for (const text of [STATEFUL, ...fc.sample(supportedRules(true), runs(10))]) {
    await loadNext(device, image(1111, text), true);
    await loadNext(device, image(2222, text));
    assert.match(address(), / 2222 /, text);
  }
  device.entries.delete([...device.entries].find(([, { command }]) => command.includes('admit 0 '))[0]);
  await loadNext(device, image(3333, 'side == S : fwd(30)'));
  assert.match(address(), / 3333 /);
});

test('named ports that would trade cables are refused, and --since leaves them where they are', async (t) => {
  const [device, makeImage] = [await FakeDevice.start(t), imageMaker(t)];
  const lines = ['side == B : fwd(a)', 'side == S : fwd(b)'];
  const [first, swapped] = [makeImage(lines.join('\n')), lines.toReversed().join('\n')];
  await load(device, first);
  await assert.rejects(loadNext(device, makeImage(swapped)), /belongs to port.*--since/s);
  assert.deepEqual((await loadNext(device, makeImage(swapped, { since: first }))).writes, NO_WRITES);
});

test("a dead connection is outbid with the controller's own ids, and nobody else is", async (t) => {
  const [device, image] = [await FakeDevice.start(t), imageMaker(t)('true : fwd(1)')];
  const withIds = (ids, { url } = device) => ({ url: `${url}?election-id=${ids}` });
  const hold = async ({ url }) => {
    const connection = new Connection(parseDeviceUrl(url));
    t.after(() => connection.close());
    await connection.arbitrate();
    return connection;
  };
  // The device never hears that a connection through this has ended.
  const near = [];
  const proxy = createServer((socket) => {
    const far = connect(device.port, '127.0.0.1').on('error', () => undefined);
    socket.pipe(far, { end: false }).pipe(socket);
    near.push(socket);
    t.after(() => far.destroy());
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  t.after(() => proxy.close());
  for (let cuts = 0; cuts < 3; cuts++) {
    const { lost } = await hold(withIds('10-19', { url: `grpc://127.0.0.1:${proxy.address().port}` }));
    near.pop().destroy();
    await lost;
  }
  await assert.rejects(load(withIds('12'), image), /election-id 12, .*dead connection.*higher one/);
  await load(withIds('10-19'), image);
  assertHolds(device, image);

  const other = await hold(withIds('20'));
  await assert.rejects(load(withIds('10-19'), image), /its primary, with the election-id 20/);
  await assert.rejects(load(withIds('20'), image), /refused the election-id 20/);
  assert.equal(await other.write([]), undefined, 'it is still the primary');
});

test('p4 load, used well and badly', async (t) => {
  const device = await FakeDevice.start(t, { deviceId: 7 });
  const [image, other] = [
    imageMaker(t)('true : fwd(1)'),
    imageMaker(t, { profile: 'asic' })('stock == A : fwd(1)'),
  ];
  const flagsFor = ({ folder }) => {
    const { p4info, deviceConfig } = fakeCompile(folder);
    return ['--p4-info', p4info, '--p4-config', deviceConfig];
  };
  const cli = async ({ folder }, options, ...flags) => {
    await eventually(() => device.isIdle());
    return runCli(t, ['p4', 'load', folder, '--target', device.url + options, ...flags], {
      env: { PATH: '' },
    });
  };
  const refused = async (status, reason, ...args) => {
    const result = await cli(...args);
    assert.match(result.stderr, reason);
    assert.equal(result.status, status);
  };
  await refused(1, /has no device 0; add \?device-id/, image, '');
  await refused(2, /p4c-bm2-ss is not on PATH/, image, '?device-id=7');
  await refused(2, /another profile, format or capacities/, image, '?device-id=7', ...flagsFor(other));
  const { stdout } = await cli(
    image,
    '?device-id=7&election-id=18446744073709551616',
    '--json',
    ...flagsFor(image),
  );
  assert.deepEqual(JSON.parse(stdout), { programSet: true, writes: { ...NO_WRITES, insert: 5 } });
  await refused(
    1,
    /no primary now.* 18446744073709551616; .*start again with a higher/,
    image,
    '?device-id=7',
  );
  const higher = '?device-id=7&election-id=18446744073709551617';
  await refused(1, /runs an itchswitch program with another profile.*--p4-replace/s, other, higher);
  assertHolds(device, image);
  assert.match(
    (await cli(other, higher, '--p4-replace', ...flagsFor(other))).stderr,
    /holds the image \(set the program/,
  );
  device.disconnect();
  await refused(1, /no connection to grpc:\/\/127\.0\.0\.1/, image, '');
});

test('a wrong URL is refused with what is wrong', () => {
  for (const [url, reason] of [
    ['127.0.0.1:9559', /must be grpc:/],
    ['grpc://me:secret@127.0.0.1', /must be grpc:/],
    ['grpc://127.0.0.1?device=1', /unknown option device/],
    ['grpc://127.0.0.1?election-id=0', /from 1 to/],
    ['grpc://127.0.0.1?election-id=5-4', /from 5 to/],
    ['grpc://127.0.0.1?device-id=1&device-id=2', /twice/],
    ['grpc://127.0.0.1?ca-file=ca.pem', /needs grpcs/],
    ['grpcs://127.0.0.1?cert-file=a.pem', /together/],
  ])
    assert.throws(() => parseDeviceUrl(url), reason);
  assert.equal(parseDeviceUrl('grpc://[::1]').authority, '[::1]:9559');
});

test('TLS checks both ends', needs({ tools: ['openssl'] }), async (t) => {
  const [cert, key] = ['cert.pem', 'key.pem'].map((name) => join(temporaryFolder(t), name));
  const request =
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=switch -addext subjectAltName=IP:127.0.0.1';
  execFileSync('openssl', [...request.split(' '), '-keyout', key, '-out', cert], { stdio: 'ignore' });
  const pair = { cert_chain: readFileSync(cert), private_key: readFileSync(key) };
  const device = await FakeDevice.start(t, {
    credentials: ServerCredentials.createSsl(pair.cert_chain, [pair], true),
  });
  const image = imageMaker(t)('true : fwd(1)');
  const secure = (options) => load({ url: `${device.url.replace('grpc', 'grpcs')}?${options}` }, image);
  await assert.rejects(secure(`cert-file=${cert}&key-file=${key}`), /self.signed/);
  await assert.rejects(secure(`ca-file=${cert}`), /no connection/);
  await secure(`ca-file=${cert}&cert-file=${cert}&key-file=${key}`);
  assertHolds(device, image);
});
