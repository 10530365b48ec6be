import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { eventually, freeUdpPort, runCli, startProgram, startReady } from '../support/cli.js';
import { needs } from '../support/environment.js';
import { createLan } from '../support/namespaces.js';
import {
  createSite,
  expectStatus,
  openSink,
  order,
  runArguments,
  startControlled,
  startSite,
  tokens,
} from './support.js';

const ACCEPTED = /status 200$/;

/** Puts one of alpha's sets from inside a namespace, and gives the reply and then its status. */
async function putFrom(t, { namespace }, url, name, input) {
  const flags = [
    '-s',
    '--noproxy',
    '*',
    '--oauth2-bearer',
    tokens.alpha,
    '-w',
    'status %{http_code}',
    '-T',
    '-',
  ];
  return (await startProgram(t, 'curl', [...flags, `${url}/v1/sets/${name}`], { namespace, input }).done)
    .stdout;
}

test('teams are kept apart, from each other and from the operator', async (t) => {
  const [house, ours, theirs] = [await openSink(t), await openSink(t), await openSink(t)];
  const site = await createSite(t, {
    rules: `port house = ${house.url}\nvar ledger\nstock == HUSH : fwd(house), ledger <- inc()\n`,
  });
  const rewindPort = await freeUdpPort();
  const flags = [
    '--tokens',
    site.tokens,
    '--state',
    site.state,
    '--serve-rewind',
    `udp://127.0.0.1:${rewindPort}`,
  ];
  const running = await startSite(t, site, flags);
  const { admin, alpha, beta, nobody, feed } = running;
  const secret = `port desk = ${theirs.url}?rate=20&queue=8\nvar tally\nstock == SECRET : tally <- inc()\nstock == SECRET and count(10) > 2 : fwd(desk)\n`;
  expectStatus(await beta.put('plan', secret), 200);

  await t.test('every change and every set needs a known token', async () => {
    const calls = [
      'GET /v1/sets',
      'GET /v1/sets/beta/plan',
      'PUT /v1/sets/x',
      'POST /v1/sets/x:check',
      'DELETE /v1/sets/beta/plan',
      'POST /v1/ports/house:pause',
      'POST /v1/ports/house:resume',
    ];
    for (const caller of [
      nobody,
      running.withToken(tokens.admin.slice(0, -1)),
      running.withToken(`${tokens.admin}0`),
    ])
      for (const call of calls) expectStatus(await caller.call(...call.split(' ')), 401);
  });

  await t.test("another's set or port is refused alike, whether or not it exists", async () => {
    const replies = await Promise.all(
      ['beta/plan', 'beta/none', 'gamma/plan', 'admin/plan', 'beta/desk', 'admin/house'].flatMap((name) => [
        alpha.get(`/v1/sets/${name}`),
        alpha.put(name, 'true : drop()'),
        alpha.check(name, 'true : drop()'),
        alpha.delete(name),
        alpha.call('POST', `/v1/ports/${name}:pause`),
      ]),
    );
    assert.equal(new Set(replies.map((reply) => expectStatus(reply, 403).message)).size, 1);
    expectStatus(await alpha.call('POST', '/v1/ports/house:pause'), 404);
    expectStatus(await alpha.get(`/v1/sets/file:${site.rules}`), 404);
    assert.deepEqual(await alpha.names(), []);
  });

  await t.test(
    "rules cannot name another's ports and variables, and errors do not hint at them",
    async () => {
      for (const rule of [
        'true : fwd(house)',
        'true : fwd(desk)',
        'true : fwd(beta/desk)',
        'port house book',
        'true : tally <- reset()',
        'ledger > 1 : drop()',
      ])
        expectStatus(await alpha.put('probe', rule), 422);
      for (const rule of ['taly > 1 : drop()', 'ledgr > 1 : drop()', 'true : fwd(House)'])
        assert.doesNotMatch(expectStatus(await alpha.put('probe', rule), 422).message, /tally|ledger|house/);
      for (const url of [theirs.url, house.url, `udp://127.0.0.9:${theirs.port}`])
        expectStatus(
          await alpha.put('probe', `port mine = ${url}`),
          422,
          /in use by a port that is not yours/,
        );
    },
  );

  await t.test('equal names and equal aggregates share nothing', async () => {
    const orders = [1, 2, 3, 4, 5].map((shares) => order('SECRET', { shares }));
    feed.send(...orders.slice(0, 2));
    await running.matched(2);
    expectStatus(
      await alpha.put('copy', `${secret.replace(theirs.url, ours.url)}tally > 2 : fwd(desk)`),
      200,
    );
    feed.send(...orders.slice(2));
    await theirs.receives(orders.slice(2));
    await ours.receives(orders.slice(4));
  });

  await t.test("nothing that is served shows another's rules, symbols or addresses", async () => {
    expectStatus(await alpha.delete('copy'), 200);
    feed.send(...Array.from({ length: 20 }, () => order('SECRET')));
    await eventually(async () => /SECRET/.test((await beta.get('/v1/activity')).text), 'a microburst');
    writeFileSync(site.rules, 'stock == HUSH and : fwd(house)');
    running.child.kill('SIGHUP');
    await eventually(async () => /HUSH/.test((await admin.get('/v1/activity')).text), 'a refused reload');
    const [session] = theirs.sessions;
    const hidden = new RegExp(
      `SECRET|HUSH|tally|ledger|plan|count\\(|${session}|127\\.0\\.0\\.1:(${theirs.port}|${house.port})`,
    );
    for (const caller of [nobody, alpha])
      for (const path of ['/', '/metrics', '/healthz', '/v1/counters', '/v1/activity', '/v1/sets'])
        assert.doesNotMatch((await caller.get(path)).text, hidden, path);
    assert.doesNotMatch((await beta.get('/v1/activity')).text, /HUSH/);
  });

  await t.test("an admin reads and changes all, and may use the operator's ports", async () => {
    assert.deepEqual(await admin.names(), [`file:${site.rules}`, 'beta/plan']);
    assert.match((await admin.get(`/v1/sets/file:${site.rules}`)).json.text, /HUSH : fwd/);
    assert.equal((await admin.get('/v1/sets/beta/plan')).json.text, secret);
    expectStatus(await admin.put('extra', 'stock == MORE : fwd(house)'), 200);
    feed.send(order('MORE'));
    await house.receives([order('MORE')]);
    expectStatus(await admin.call('POST', '/v1/ports/beta/desk:pause'), 200);
    expectStatus(await admin.delete('beta/plan'), 200);
  });

  await t.test('a name cannot leave the state folder', async () => {
    const before = readdirSync(site.folder, { recursive: true });
    for (const name of [
      '../x',
      'alpha/../../x',
      '/tmp/x',
      'a/b/c',
      '..\\x',
      'x\0',
      'x\n',
      '.x',
      'X',
      'x.rules',
      'x'.repeat(65),
      'file:x',
    ])
      expectStatus(await admin.put(encodeURIComponent(name), 'true : drop()'), 400);
    assert.deepEqual(readdirSync(site.folder, { recursive: true }), before);
  });

  await t.test('no port may have a file of the switch sent to a NATS server', async () => {
    const reading = await alpha.check('loop', 'port p = nats://127.0.0.1:4222/itch?token-file=secret');
    expectStatus(reading, 422, /only the switch's own rule files may name files/);
  });

  await t.test("no port may point back at the switch's own sockets", async () => {
    for (const caller of [alpha, admin]) {
      for (const port of [site.feedPort, rewindPort, new URL(running.url).port]) {
        for (const target of [
          'udp://127.0.0.1:P',
          'udp://localhost:P',
          'udp://127.8.9.10:P',
          'nats://127.0.0.1:P/itch',
        ])
          expectStatus(
            await caller.check('loop', `port p = ${target.replace('P', port)}`),
            422,
            /points back at the switch/,
          );
        expectStatus(
          await caller.check('loop', `port p = udp://0.0.0.0:${port}`),
          422,
          /not the address of a host/,
        );
      }
    }
  });

  await t.test('no token is ever logged', async () => {
    const { status, stdout, stderr } = await running.stop();
    assert.equal(status, 0);
    for (const token of Object.values(tokens)) assert.ok(!(stdout + stderr).includes(token.slice(0, 12)));
  });
});

test(
  '--allow-egress bounds where ports may point',
  needs({ namespaces: true, tools: ['curl'] }),
  async (t) => {
    const { host, peer } = createLan(t, ['host', 'peer']);
    const inside = { namespace: host.namespace };
    const start = async (...flags) => {
      const site = await createSite(t);
      const { url } = await startSite(t, site, ['--tokens', site.tokens, ...flags], inside);
      const put = (name, text) => putFrom(t, host, url, name, text);
      return { put, aim: (target) => put('one', `port p = ${target}`), feedPort: site.feedPort };
    };

    const closed = await start();
    assert.match(await closed.aim(`udp://${peer.address}:5000`), /10.77.0.2 is outside --allow-egress/);
    assert.match(await closed.aim(`nats://${peer.address}:4222/itch`), /outside --allow-egress/);
    assert.match(await closed.aim('udp://239.1.1.1:5000'), /outside --allow-egress/);
    assert.match(await closed.aim('udp://127.0.0.1:5000?interface=eth0'), /eth0 is not an interface/);
    assert.match(await closed.aim('udp://peer.invalid:5000'), /write an address or localhost/);
    // Declarations add up over a team's sets, and a later one must not slip past.
    assert.match(await closed.put('a', 'port q = udp://127.0.0.1:5000'), ACCEPTED);
    assert.match(await closed.put('b', 'port q book'), ACCEPTED);
    assert.match(await closed.put('a', `port q = udp://${peer.address}:5000`), /outside --allow-egress/);

    const open = await start('--allow-egress', '10.77.0.0/24', '--allow-egress', '239.1.0.0/16');
    assert.match(await open.aim(`udp://${peer.address}:5000`), ACCEPTED);
    assert.match(await open.aim('udp://239.1.1.1:5000?interface=eth0'), ACCEPTED);
    assert.match(await open.aim('udp://239.2.1.1:5000'), /outside --allow-egress/);
    assert.match(await open.aim('udp://localhost:5000'), /127.0.0.1 is outside --allow-egress/);
    assert.match(await open.aim(`udp://${host.address}:${open.feedPort}`), /points back at the switch/);
  },
);

test(
  'a host name is checked by its address, and keeps that address',
  needs({ namespaces: true, tools: ['curl', 'nsenter'] }),
  async (t) => {
    const { host, peer } = createLan(t, ['host', 'peer']);
    const inside = { namespace: host.namespace };
    const site = await createSite(t);
    const { url, child } = await startSite(
      t,
      site,
      ['--tokens', site.tokens, '--allow-egress', peer.address],
      inside,
    );
    const hosts = join(site.folder, 'hosts');
    writeFileSync(hosts, `${peer.address} desk\n10.77.0.99 elsewhere\n`);
    // `ip netns exec` gave the switch mounts of its own, so only the switch sees this file.
    execFileSync('nsenter', [
      '--target',
      String(child.pid),
      '--mount',
      'mount',
      '--bind',
      hosts,
      '/etc/hosts',
    ]);
    const put = (name, text) => putFrom(t, host, url, name, text);
    assert.match(await put('one', 'port p = udp://elsewhere:5000'), /10.77.0.99 is outside/);
    assert.match(await put('one', 'port p = udp://desk:5000'), ACCEPTED);

    writeFileSync(hosts, '10.77.0.99 desk\n');
    assert.match(await put('two', 'true : fwd(p)'), ACCEPTED);
    const subscriber = await startReady(t, ['subscribe', `udp://${peer.address}:5000`], {
      namespace: peer.namespace,
    });
    assert.match(await put('one', 'port p = udp://desk:5000'), /10.77.0.99 is outside/);
    child.kill();
    assert.equal((await subscriber.done).status, 0, 'the end of the session reached the approved address');
  },
);

test('SIGHUP reads the tokens again, and a wrong file is never quoted', async (t) => {
  const running = await startControlled(t);
  const { site, alpha, beta } = running;
  const fresh = 'n3w-t0ken-of-alpha-0123456789';
  writeFileSync(
    site.tokens,
    `# rotated\n${readFileSync(site.tokens, 'utf8').replace(tokens.alpha, `${fresh}  # today`)}`,
  );
  running.child.kill('SIGHUP');
  await eventually(async () => (await alpha.get('/v1/sets')).status === 401, 'the old token to lapse');
  assert.equal((await running.withToken(fresh).get('/v1/sets')).json.caller, 'alpha');

  writeFileSync(site.tokens, `${fresh} alpha\n`);
  running.child.kill('SIGHUP');
  await running.waitFor(/old tokens still hold/);
  expectStatus(await beta.get('/v1/sets'), 200);
  assert.doesNotMatch((await running.stop()).stderr, /n3w/);
  for (const text of [fresh, `alpha ${fresh}\nbeta ${fresh}`, 'alpha n3w']) {
    writeFileSync(site.tokens, text);
    const { status, stderr } = await runCli(t, runArguments(site));
    assert.equal(status, 2);
    assert.match(stderr, /tokens:\d: /);
    assert.doesNotMatch(stderr, /n3w/);
  }
});
