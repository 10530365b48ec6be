import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { test } from 'node:test';
import { loadImage, parseDeviceUrl } from '#source/control';
import { imageMaker } from '../../compiler/p4/images.js';
import { tablePorts } from '../../compiler/p4/interpreter.js';
import { openPage } from '../../support/browser.js';
import { eventually, freeUdpPort, runCli } from '../../support/cli.js';
import { needs } from '../../support/environment.js';
import { message } from '../../support/messages.js';
import { createSite, startSite } from '../support.js';
import { fakeCompile } from './p4info.js';
import { FakeDevice } from './server.js';

const port = (name, udpPort) => `port ${name} = udp://127.0.0.1:${udpPort}\n`;
const DESK = port('desk', 9);
const ORDERS = ['AAPL', 'MSFT', 'IBM'].map((stock) => message('A', { stock }));

async function setUp(t, rules, profile = 'bmv2') {
  const [device, site] = [await FakeDevice.start(t), await createSite(t, { rules })];
  const { p4info, deviceConfig } = fakeCompile(imageMaker(t, { profile })('').folder);
  const flags = [
    '--tokens',
    site.tokens,
    '--state',
    site.state,
    '--p4-target',
    device.url,
    '--p4-profile',
    profile,
  ];
  flags.push('--p4-info', p4info, '--p4-config', deviceConfig);
  const start = async (...more) => {
    await eventually(() => device.isIdle());
    const running = await startSite(t, site, [...flags, ...more]);
    const metrics = async () => (await running.nobody.get('/metrics')).text;
    return {
      ...running,
      hasMetric: (line) =>
        eventually(async () => (await metrics()).includes(`itchswitch_p4_${line}\n`), line),
      reload(text) {
        writeFileSync(site.rules, text);
        running.child.kill('SIGHUP');
      },
    };
  };
  return { device, start, routing: () => tablePorts(device.interpreter(), ORDERS) };
}

test('run keeps the device loaded through changes, refusals and restarts of either side', async (t) => {
  const { device, start, routing } = await setUp(t, `${DESK}stock == AAPL : fwd(desk)`);
  let running = await start();
  assert.deepEqual(routing(), [[1], [], []]);
  assert.deepEqual((await running.counters()).ports, [], 'the software must not serve the ports too');

  const team = `${port('out', 10)}stock == IBM and count(3) > 0 : fwd(out)`;
  assert.equal((await running.alpha.put('alpha/a', team)).status, 200);
  assert.deepEqual(routing(), [[1], [], [2]]);
  running.reload(`${port('first', 11)}${DESK}stock == MSFT : fwd(first, desk)`);
  const wanted = [[], [1, 3], [2]];
  await eventually(() => String(routing()) === String(wanted));
  await running.waitFor(/port desk is switch port 1.*port first is switch port 3/s);
  running.reload(`${port('first', 12)}${DESK}stock == AAPL : fwd(first, desk)`);
  await running.waitFor(/address of port first and the rules/);
  assert.deepEqual(routing(), wanted);
  running.reload(`${port('first', 11)}${DESK}stock == MSFT : fwd(first, desk)`);

  Object.assign(device.counts, { events: [12, 0, 3], port_messages: [0, 5] });
  await running.hasMetric('events_total{event="duplicate_packet"} 3');
  await running.hasMetric('port_messages_total{port="desk"} 5');

  // Neither what the image cannot do nor what the device has no room for changes anything.
  assert.equal((await running.alpha.put('alpha/a', team.replace('(3)', '(3s)'))).status >= 400, true);
  device.room = device.entries.size + 1;
  assert.equal((await running.alpha.put('alpha/a', team.replace('IBM', 'AAPL'))).status >= 400, true);
  await running.waitFor(/RESOURCE_EXHAUSTED/);
  assert.equal((await running.alpha.get('/v1/sets/alpha/a')).json.text, team);
  assert.deepEqual(routing(), wanted);
  device.room = Infinity;

  // The stored set must not leave the device even for a moment.
  await running.stop('SIGKILL');
  const updates = device.updates;
  running = await start();
  assert.equal(device.updates, updates);

  device.disconnect();
  await running.hasMetric('in_sync 0');
  assert.equal((await running.nobody.get('/healthz')).json.status, 'degraded');
  assert.equal((await running.alpha.delete('alpha/a')).status >= 400, true);
  device.forget();
  await device.listen();
  await running.hasMetric('in_sync 1');
  assert.equal((await running.nobody.get('/healthz')).json.status, 'ok');
  assert.deepEqual([routing(), device.programsSet], [wanted, 2]);
  assert.equal((await running.stop()).status, 0);
});

test('a change that is cut off is refused, and taken back once the device is there again', async (t) => {
  const { device, start, routing } = await setUp(t, `${DESK}stock == AAPL : fwd(desk)`);
  const running = await start();
  device.onUpdate = () => {
    if (routing()[1].length === 0) return;
    device.onUpdate = undefined;
    device.disconnect();
  };
  running.reload(`${DESK}stock == MSFT : fwd(desk)`);
  await running.waitFor(/rules-refused/);
  await device.listen();
  await running.hasMetric('connections_total 2');
  assert.deepEqual(routing(), [[1], [], []]);
});

test('--p4-replace also replaces the program that a device restarts with, but not its own', async (t) => {
  const { device, start, routing } = await setUp(t, `${DESK}stock == AAPL : fwd(desk)`);
  const running = await start('--p4-replace');
  device.disconnect();
  await device.listen();
  await running.hasMetric('connections_total 2');
  assert.equal(device.programsSet, 1);

  // It gets the other program at another port, where `run` cannot come first.
  const [{ port: own }, { folder }] = [device, imageMaker(t, { profile: 'asic' })('')];
  const move = (to) => (device.disconnect(), Object.assign(device, { port: to }).listen());
  await move(0);
  await loadImage(folder, { url: parseDeviceUrl(device.url), files: fakeCompile(folder), replace: true });
  await move(own);
  await running.hasMetric('connections_total 3');
  assert.deepEqual([routing(), device.programsSet], [[[1], [], []], 3]);
});

test('--check refuses what the target would, with no connection to it', async (t) => {
  const [site, device] = [await createSite(t), await FakeDevice.start(t)];
  const { p4info, deviceConfig } = fakeCompile(imageMaker(t)('').folder);
  const files = (config) => [device.url, '--p4-info', p4info, '--p4-config', config];
  for (const [condition, target, outcome, wantedStatus = 2] of [
    ['true', files(deviceConfig), /^ok/m, 0],
    ['avg(price, 5s) > 1', [device.url], /the P4 image cannot do/],
    ['true', files(`${deviceConfig}.gone`), /switch\.bin\.gone/],
    ['true', [`${device.url.replace('grpc', 'grpcs')}?ca-file=${p4info}.pem`], /\.bin\.pem/],
  ]) {
    writeFileSync(site.rules, `${DESK}${condition} : fwd(desk)`);
    const { status, stderr } = await runCli(t, ['run', site.rules, '--check', '--p4-target', ...target]);
    assert.match(stderr, outcome);
    assert.equal(status, wantedStatus);
  }
  assert.equal(device.programsSet, 0);
});

test('with the asic profile the software serves the ports, and changes while the device filters nothing', async (t) => {
  const { device, start } = await setUp(t, `${DESK}stock == AAPL : fwd(desk)`, 'asic');
  const running = await start();
  const mode = () => /feed \w+\.(\w+) 0 /.exec(device.commands().join('\n'))[1];
  const modes = [];
  device.onUpdate = () => modes.push(mode());
  running.reload(`${DESK}stock == MSFT : fwd(desk)`);
  await eventually(() => modes.at(-1) === 'filter');
  assert.deepEqual(modes, ['renumber', 'renumber', 'renumber', 'filter']);
  running.feed.send(...ORDERS);
  await eventually(async () => Number((await running.counters()).totals.forwarded) === 1);

  // A software switch that starts anew must be told every locate's symbol again.
  const feedEntry = () => device.commands().find((command) => command.includes('.filter '));
  const before = feedEntry();
  await running.stop();
  await start();
  assert.notEqual(feedEntry() ?? before, before);
});

test('the asic profile tells the device the addresses of its lines', async (t) => {
  const { device, start } = await setUp(t, `${DESK}stock == AAPL : fwd(desk)`, 'asic');
  const other = await freeUdpPort();
  const running = await start('--feed', `udp://127.0.0.1:${other}`);
  const ports = [running.site.feedPort, other];
  assert.deepEqual(
    device
      .commands()
      .flatMap((command) => /own_line (\d+ \d+)/.exec(command)?.[1] ?? [])
      .sort(),
    ports.map((each) => `${0x7f000001} ${each}`).sort(),
  );
  assert.match(device.commands().join('\n'), /\.filter 0 => 1 0 /);
});

test('flags that cannot work with a device are refused, and so is a device that is not there', async (t) => {
  const site = await createSite(t);
  const device = await FakeDevice.start(t);
  device.disconnect();
  const target = `--p4-target ${device.url}`;
  for (const [line, reason, wantedStatus = 2] of [
    ['--feed udp://127.0.0.1:0 --p4-replace', /--p4-replace needs --p4-target/],
    [`${target} --p4-profile asic`, /give --feed/],
    [
      `${target} --p4-profile asic --feed udp://127.0.0.1:0 --rewind udp://127.0.0.1:9`,
      /--rewind cannot.*renumbers/,
    ],
    [`${target} --p4-profile asic --feed soup://127.0.0.1:9`, /a Soup line cannot.*renumbers/],
    [target, /no connection to grpc/, 1],
  ]) {
    const { status, stderr } = await runCli(t, ['run', site.rules, ...line.split(' ')]);
    assert.match(stderr, reason);
    assert.equal(status, wantedStatus);
  }
});

test('the status page shows the device', needs({ tools: ['chromium'] }), async (t) => {
  const { start } = await setUp(t, `${DESK}stock == AAPL : fwd(desk)`);
  const { shows, faults } = await openPage(t, (await start()).url);
  await shows('#state', 'The P4 device holds the rules');
  await shows('#parts section', /P4 device.*Entries written[1-9]/);
  assert.deepEqual(faults, []);
});
