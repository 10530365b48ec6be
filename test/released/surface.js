// Lists what a build offers to programs, one fact on each line, by using it as they would.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import protobuf from 'protobufjs';
import { eventually, freeUdpPort, startProgram } from '../support/cli.js';
import { temporaryFolder } from '../support/environment.js';

const TOKEN = 'a-token-for-this-test';

/** `filter.ports.desk: number`, for every value in a JSON document. */
function keysOf(path, value) {
  if (Array.isArray(value)) return value.flatMap((item) => keysOf(`${path}[]`, item));
  if (value === null || typeof value !== 'object') return [`${path}: ${typeof value}`];
  return Object.entries(value).flatMap(([key, item]) => keysOf(`${path}.${key}`, item));
}

/** A build, and a folder with a feed and rules to use it on. */
export async function setUp(t, root) {
  const cwd = temporaryFolder(t);
  const env = { ...process.env, ITCHSWITCH_TOKEN: TOKEN };
  const command = join(root, 'dist/cli/itchswitch.cjs');
  const start = (line) => startProgram(t, process.execPath, [command, ...line.split(' ')], { cwd, env });
  const run = (line) => start(line).done;
  const json = async (name, line) => keysOf(name, JSON.parse((await run(`${line} --json`)).stdout));
  const desk = `udp://127.0.0.1:${await freeUdpPort()}`;
  const files = {
    'desk.rules': `port desk = ${desk}\nvar n\ntrue : fwd(desk), n <- inc()\nprice > avg(price) and n < 0 : fwd(desk)\n`,
    'plain.rules': 'stock == AAPL : fwd(1)\n',
    'wrong.rules': 'stok == AAPL : fwd(1)\n',
    'team.rules': `port own = udp://127.0.0.1:${await freeUdpPort()}\nprice > 5 and price < 4 : fwd(own)\n`,
    'cut.itch': Buffer.from('000c5300000000000000000001' + '4f' + '000c5300', 'hex'),
    tokens: `admin ${TOKEN}\n`,
  };
  for (const [name, content] of Object.entries(files))
    writeFileSync(join(cwd, name), content, { mode: 0o600 });
  const generated = await json('generate', 'generate --messages 300 --out day.itch');
  return { root, start, run, json, desk, generated };
}

async function exportsOf({ root }) {
  const library = await import(pathToFileURL(join(root, 'dist/index.js')));
  return Object.entries(library).map(([name, value]) => `${name}: ${typeof value}`);
}

/** `run --feed <value>`, for every command and flag that the help lists. */
async function commandsOf(build, words = []) {
  const { stdout } = await build.run([...words, '--help'].join(' '));
  // A word of an example is no command, and as an argument it gives the same help again, without end.
  if (!stdout.startsWith(['Usage: itchswitch', ...words].join(' '))) return [];
  const flags = [...stdout.matchAll(/^ {2}(?:-\w, )?(--[\w-]+)( [<[])?/gm)].map(
    ([, flag, value]) => flag + { ' <': ' <value>', ' [': ' [value]', undefined: '' }[value],
  );
  // Commands stand under any heading but these.
  const listed = stdout
    .split('\n\n')
    .filter((part) => /^(?!Arguments|Example)[^\n]+:\n/.test(part))
    .join('\n');
  const names = (listed.match(/(?<=^ {2})[a-z]\w+/gm) ?? []).filter((name) => name !== 'help');
  const below = await Promise.all(names.map((name) => commandsOf(build, [...words, name])));
  return [...flags.map((flag) => [...words, flag].join(' ')), ...below.flat()];
}

async function statusesOf({ run }) {
  const lines = [
    '--version',
    'no-such-command',
    'compile plain.rules',
    'compile wrong.rules',
    'compile absent.rules',
    'filter plain.rules',
    'filter plain.rules --in day.itch',
    'filter plain.rules --in cut.itch',
    'filter plain.rules --in absent.itch',
    'filter plain.rules --in plain.rules',
    'dump cut.itch',
    'dump day.itch --format plain.rules',
    'run plain.rules --feed udp://127.0.0.1:0',
    'replay day.itch --to nowhere',
  ];
  return Promise.all(lines.map(async (line) => `${line}: ${(await run(line)).status}`));
}

async function fileKeysOf({ run, json, generated }) {
  const dumped = (await run('dump day.itch --json')).stdout.trim().split('\n');
  const stats = await json('dump --stats', 'dump day.itch --stats');
  const lists = await Promise.all([
    json('filter', 'filter desk.rules --in day.itch'),
    json('compile', 'compile desk.rules'),
    json('compile --p4', 'compile plain.rules --p4 image'),
    json('explain', 'explain desk.rules plain.rules --in day.itch --message 200'),
  ]);
  return [
    ...generated,
    ...dumped.flatMap((line) => keysOf('dump', JSON.parse(line))),
    // Symbols and times are data, not names.
    ...stats.map((key) => key.replace(/\.(symbols|times)\.[^[]*: /, '.$1.*: ')),
    ...lists.flat(),
  ];
}

function schemaOf(text) {
  const visit = (node) => [
    ...(node.fieldsArray ?? []).map(
      ({ fullName, id, type, repeated }) => `${fullName} = ${id}: ${type}${repeated ? '[]' : ''}`,
    ),
    ...(node.nestedArray ?? []).flatMap(visit),
  ];
  return visit(protobuf.parse(text).root);
}

async function routesOf(call) {
  const requests = [
    ...['/', '/healthz', '/metrics', '/control.proto', '/v1/counters', '/v1/activity'].map((path) => [
      'GET',
      path,
    ]),
    ['POST', '/v1/sets/more:check', 'type == S : fwd(desk)'],
    ['PUT', '/v1/sets/more', 'type == S : fwd(desk)'],
    ['PUT', '/v1/sets/wrong', 'stok == AAPL : fwd(desk)'],
    ['GET', '/v1/sets'],
    ['GET', '/v1/sets/more'],
    ['DELETE', '/v1/sets/more'],
    ['GET', '/v1/sets/absent'],
    ['POST', '/v1/ports/desk:pause'],
    ['POST', '/v1/ports/desk:resume'],
  ];
  const facts = [];
  for (const [method, path, body] of requests) {
    const reply = await call(path, { method, body });
    const type = reply.headers.get('content-type').split(';')[0];
    facts.push(`${method} ${path}: ${reply.status} ${type}`);
    // What the samples hold depends on the moment. The schema pins their keys.
    const keys = type === 'application/json' ? keysOf(`${method} ${path} `, await reply.json()) : [];
    facts.push(...keys.filter((key) => !/\.(samples|events)\[/.test(key)));
  }
  return facts;
}

/** `itchswitch_port_dropped_total{port}`, and each family's type. */
function metricsOf(text) {
  const series = text.match(/^\w+(\{.*\})?/gm).map((name) => name.replace(/="[^"]*"/g, ''));
  return [...series, ...text.match(/(?<=^# TYPE ).*/gm)];
}

async function liveFactsOf({ start, json, desk }) {
  const subscriber = start(`subscribe ${desk} --json`);
  const running = start(
    'run desk.rules --feed udp://127.0.0.1:0 --control 0 --tokens tokens --log json --json',
  );
  await subscriber.waitFor(/^ready/m);
  const [, feed, url] = await running.waitFor(/^ready.*?(udp:\/\/[\d.:]+\d).*?(http:\/\/[\d.:]+\d)/m);
  const call = (path, options) =>
    fetch(url + path, { ...options, headers: { authorization: `Bearer ${TOKEN}` } });
  const text = async (path) => (await call(path)).text();

  const keys = await json(
    'replay',
    `replay day.itch --to ${feed} --rate 20k --serve-rewind udp://127.0.0.1:0`,
  );
  const received = await subscriber.done;
  keys.push(
    ...received.stdout
      .trim()
      .split('\n')
      .flatMap((line) => keysOf('subscribe', JSON.parse(line))),
  );
  keys.push(...(await json('ctl put', `ctl put team team.rules --control ${url}`)));
  keys.push(...(await json('ctl list', `ctl list --control ${url}`)));
  const event = await eventually(() => /^\{.*session-ended.*/m.exec(running.output().stderr));
  keys.push(...keysOf('event', JSON.parse(event[0])));
  const facts = {
    routes: await routesOf(call),
    schema: schemaOf(await text('/control.proto')),
    metrics: metricsOf(await text('/metrics')),
  };
  const ended = await running.stop();
  keys.push(...keysOf('run', JSON.parse(ended.stdout)));
  return {
    ...facts,
    keys,
    statuses: [`subscribe: ${received.status}`, `run, after SIGTERM: ${ended.status}`],
  };
}

export async function describeSurface(build) {
  const live = await liveFactsOf(build);
  const surface = {
    ...live,
    exports: await exportsOf(build),
    commands: await commandsOf(build),
    keys: [...live.keys, ...(await fileKeysOf(build))],
    statuses: [...live.statuses, ...(await statusesOf(build))],
  };
  return Object.fromEntries(
    Object.entries(surface).map(([kind, facts]) => [kind, [...new Set(facts)].sort()]),
  );
}

/** The JSON keys of the commands that take seconds to run. */
export async function describeSlowCommands({ json }) {
  const keys = [
    ...(await json('demo', 'demo')),
    ...(await json('calibrate', 'calibrate')),
    ...(await json('latency', 'latency --seconds 0.2 --rate 5k --burst 50')),
  ];
  // Whether there is any advice depends on the host.
  return [...new Set(keys)].filter((key) => !/^calibrate.*(\[|sysctl)/.test(key)).sort();
}
