import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { test } from 'node:test';
import { cliPath, eventually, startProgram } from '../support/cli.js';
import { needs, projectRoot, temporaryFolder } from '../support/environment.js';
import { createLan } from '../support/namespaces.js';
import { succeed } from '../switch/rig.js';
import { addressOf, readCompose, unpack } from './services.js';

const SETTINGS = { MESSAGES: 40_000, RATE: 2000 };
const { services, networks } = readCompose(SETTINGS);

async function finished({ done }) {
  const result = await done;
  assert.equal(result.status, 0, result.stdout + result.stderr);
  return result;
}

async function output(t, command, args, options) {
  const { stdout, stderr } = await finished(startProgram(t, command, args, options));
  return stdout + stderr;
}

/** Does what `docker compose up` would, with a network namespace for each container. */
async function up(t) {
  const hosts = createLan(t, Object.keys(services));
  const scratch = temporaryFolder(t);
  const bin = join(scratch, 'bin');
  mkdirSync(bin);
  writeFileSync(join(bin, 'itchswitch'), `#!/bin/sh\nexec node '${cliPath}' "$@"\n`, { mode: 0o755 });
  const env = { PATH: [bin, dirname(process.execPath), process.env.PATH].join(delimiter) };
  const start = (name, [command, ...args], cwd) =>
    startProgram(t, command, args, { namespace: hosts[name].namespace, env, cwd });

  const [, prefixLength] = networks.market.ipam.config[0].subnet.split('/');
  for (const [name, { namespace, device }] of Object.entries(hosts)) {
    const address = `${addressOf(services[name])}/${prefixLength}`;
    execFileSync('ip', ['-n', namespace, 'address', 'add', address, 'dev', device]);
  }
  const running = {};
  const launches = {};
  const conditions = {
    service_healthy: (name) =>
      eventually(
        async () => (await start(name, services[name].healthcheck.test.slice(1)).done).status === 0,
        () => `${name} to be healthy:\n${running[name].output().stderr}`,
      ),
    service_completed_successfully: (name) => finished(running[name]),
  };
  const launch = (name) =>
    (launches[name] ??= (async () => {
      for (const [other, { condition }] of Object.entries(services[name].depends_on ?? {}))
        await launch(other).then(() => conditions[condition](other));
      const { command, cwd } = unpack(services[name], { scratch });
      return (running[name] = start(name, command, cwd));
    })());
  await Promise.all(
    Object.keys(services)
      .filter((name) => !services[name].profiles)
      .map(launch),
  );
  return { running, launch, start, scratch };
}

test('docker-compose accepts the file', needs({ tools: ['docker-compose'] }), async (t) => {
  const args = ['--profile', 'by-hand', 'config', '--services'];
  const listed = await output(t, 'docker-compose', args, { cwd: projectRoot });
  assert.deepEqual(listed.trim().split('\n').sort(), Object.keys(services).sort());
});

test(
  'the services deliver to the three teams, and Prometheus sees it',
  needs({ namespaces: true, tools: ['nats-server', 'prometheus', 'promtool'] }),
  async (t) => {
    const { running, launch, start, scratch } = await up(t);
    const day = join(scratch, 'day.itch');
    await succeed(t, ['generate', '--messages', SETTINGS.MESSAGES, '--out', day]);
    const expected = {};
    for (const team of ['alpha', 'beta', 'gamma']) {
      const filter = ['filter', join(projectRoot, `deploy/day/teams/${team}.rules`), '--in', day, '--json'];
      const [[port, count]] = Object.entries(JSON.parse((await succeed(t, filter)).stdout).ports);
      expected[`${team}/${port}`] = count;
      const { length } = (await finished(running[team])).stdout.trimEnd().split('\n');
      // A snapshot stands for the part of the day that alpha may have missed.
      assert.ok(
        team === 'alpha' ? length > 1 && length <= count : length === count,
        `${team} got ${length} of ${count}`,
      );
    }
    await finished(running.exchange);

    const query = async (expression) => {
      const args = ['query', 'instant', '--format=json', 'http://127.0.0.1:9090', expression];
      const { status, stdout } = await start('prometheus', ['promtool', ...args]).done;
      return status === 0 ? JSON.parse(stdout) : [];
    };
    const scraped = async () =>
      (await query(`itchswitch_messages_total == ${SETTINGS.MESSAGES}`)).length === 2;
    await eventually(scraped, 'Prometheus to scrape the whole feed');
    assert.equal((await query('up == 1')).length, 3);
    const sent = await query('itchswitch_port_sent_total{port!="bus"}');
    assert.deepEqual(
      Object.fromEntries(sent.map(({ metric, value }) => [metric.port, Number(value[1])])),
      expected,
    );

    await running.ny1.stop('SIGKILL');
    await finished(await launch('noon'));
    assert.match((await finished(await launch('audit'))).stdout, /beta\/desk/);
    await finished({ done: running.ny2.stop() });
  },
);
