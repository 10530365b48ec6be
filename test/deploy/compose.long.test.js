import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { test } from 'node:test';
import { parse } from 'yaml';
import { cliPath, eventually, startProgram } from '../support/cli.js';
import { needs, projectRoot, temporaryFolder } from '../support/environment.js';
import { createLan } from '../support/namespaces.js';
import { succeed } from '../switch/rig.js';

const SETTINGS = { MESSAGES: 20_000, RATE: 10_000 };
const read = (name) => readFileSync(join(projectRoot, name), 'utf8');

async function output(t, command, args, options) {
  const { status, stdout, stderr } = await startProgram(t, command, args, options).done;
  assert.equal(status, 0, stdout + stderr);
  return stdout + stderr;
}

/** What a container would run, with this machine's paths for those of its volumes. */
function commandOf({ image, entrypoint, command, volumes = [] }, scratch) {
  const ownEntrypoint = image
    ? [image.startsWith('nats') ? 'nats-server' : 'prometheus']
    : JSON.parse(/^ENTRYPOINT (.*)$/m.exec(read('Dockerfile'))[1]);
  const mounts = volumes.map((volume) => volume.split(':'));
  return [...(entrypoint ?? ownEntrypoint), ...command].map((word) => {
    const [, flag, path] = /^(--[\w.]+=|)(.*)$/s.exec(word);
    const [source, target] = mounts.find((mount) => path.startsWith(mount[1])) ?? [];
    if (source === undefined) return word;
    return flag + join(source.startsWith('.') ? projectRoot : scratch, source, path.slice(target.length));
  });
}

/** Does what `docker compose up` would, with a network namespace for each container. */
async function up(t) {
  const text = read('docker-compose.yml').replace(/\$\{(\w+):-\w+\}/g, (_, name) => SETTINGS[name]);
  const { services, networks } = parse(text, { merge: true });
  const hosts = createLan(t, Object.keys(services));
  const scratch = temporaryFolder(t);
  const bin = join(scratch, 'bin');
  mkdirSync(bin);
  writeFileSync(join(bin, 'itchswitch'), `#!/bin/sh\nexec node '${cliPath}' "$@"\n`, { mode: 0o755 });
  const env = { PATH: [bin, dirname(process.execPath), process.env.PATH].join(delimiter) };
  const start = (name, [command, ...args]) =>
    startProgram(t, command, args, { namespace: hosts[name].namespace, env });

  const [, prefixLength] = networks.market.ipam.config[0].subnet.split('/');
  for (const [name, { namespace, device }] of Object.entries(hosts)) {
    const address = `${services[name].networks.market.ipv4_address}/${prefixLength}`;
    execFileSync('ip', ['-n', namespace, 'address', 'add', address, 'dev', device]);
  }
  const running = {};
  const dependencies = (name) => Object.keys(services[name].depends_on ?? {});
  for (const name of Object.keys(services).sort((a, b) => dependencies(a).length - dependencies(b).length)) {
    for (const other of dependencies(name)) {
      await eventually(
        async () => (await start(other, services[other].healthcheck.test.slice(1)).done).status === 0,
        () => `${other} to be healthy:\n${running[other].output().stderr}`,
      );
    }
    running[name] = start(name, commandOf(services[name], scratch));
  }
  return { running, start, scratch };
}

test('docker-compose accepts the file', needs({ tools: ['docker-compose'] }), async (t) => {
  const services = await output(t, 'docker-compose', ['config', '--services'], { cwd: projectRoot });
  assert.deepEqual(services.trim().split('\n').sort(), [
    'bids',
    'nats',
    'prometheus',
    'publisher',
    'switch',
    'tech',
    'twin',
  ]);
});

test('systemd accepts the unit', needs({ tools: ['systemd-analyze'] }), async (t) => {
  const said = await output(t, 'systemd-analyze', ['verify', join(projectRoot, 'deploy/itchswitch.service')]);
  assert.doesNotMatch(said, /itchswitch\.service/);
});

test(
  'the services deliver to both subscribers, and Prometheus sees it',
  needs({ namespaces: true, tools: ['nats-server', 'prometheus', 'promtool'] }),
  async (t) => {
    const { running, start, scratch } = await up(t);
    const day = join(scratch, 'day.itch');
    await succeed(t, ['generate', '--messages', SETTINGS.MESSAGES, '--out', day]);
    const filter = ['filter', join(projectRoot, 'deploy/rules'), '--in', day, '--json'];
    const { ports } = JSON.parse((await succeed(t, filter)).stdout);

    for (const name of ['publisher', 'tech', 'bids']) {
      const { status, stdout, stderr } = await running[name].done;
      assert.equal(status, 0, stderr);
      if (name !== 'publisher') assert.equal(stdout.trimEnd().split('\n').length, ports[name]);
    }

    const query = async (expression) => {
      const args = ['query', 'instant', '--format=json', 'http://127.0.0.1:9090', expression];
      const { status, stdout } = await start('prometheus', ['promtool', ...args]).done;
      return status === 0 ? JSON.parse(stdout) : [];
    };
    const scraped = async () =>
      (await query(`itchswitch_messages_total == ${SETTINGS.MESSAGES}`)).length === 2;
    await eventually(scraped, 'Prometheus to scrape the whole feed');
    const sent = await query('itchswitch_port_sent_total');
    assert.deepEqual(
      Object.fromEntries(sent.map(({ metric, value }) => [metric.port, Number(value[1])])),
      ports,
    );
    assert.equal((await running.switch.stop()).status, 0);
  },
);
