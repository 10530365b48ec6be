import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import protobuf from 'protobufjs';
import { eventually, runCli, startProgram } from '../support/cli.js';
import { needs, temporaryFolder } from '../support/environment.js';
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

const [aapl, msft] = [order('AAPL'), order('MSFT')];

test('a set is checked, put, read, replaced and deleted', async (t) => {
  const [{ alpha, nobody, feed, matched, counters, site, url }, sink] = await Promise.all([
    startControlled(t),
    openSink(t),
  ]);
  const text = `port desk = ${sink.url}\nvar seen\nstock == AAPL : fwd(desk), seen <- inc()\n`;
  const set = { name: 'alpha/one', rules: 1, ports: ['alpha/desk'], variables: ['alpha/seen'] };

  await t.test('a check changes nothing', async () => {
    assert.deepEqual(expectStatus(await alpha.check('one', text), 200), { set, warnings: [] });
    assert.deepEqual(await alpha.names(), []);
    assert.deepEqual((await counters()).ports, []);
  });

  await t.test('a put is live when it returns', async () => {
    assert.deepEqual(expectStatus(await alpha.put('one', text), 200), { set, warnings: [] });
    feed.send(msft, aapl);
    await sink.receives([aapl]);
    assert.deepEqual((await alpha.get('/v1/sets')).json, { caller: 'alpha', sets: [set] });
    assert.deepEqual((await alpha.get('/v1/sets/alpha/one')).json, { ...set, text });
    assert.equal((await alpha.get('/v1/sets/one', { accept: 'text/plain' })).text, text);
  });

  await t.test('wrong rules get the error of compile, and change nothing', async () => {
    const wrong = `port desk = ${sink.url}\nstok == AAPL : fwd(desk)\n`;
    writeFileSync(join(site.folder, 'one.rules'), wrong);
    const { stderr } = await runCli(t, ['compile', 'one.rules'], { cwd: site.folder });
    const { message, diagnostics } = expectStatus(await alpha.put('one', wrong), 422);
    assert.equal(message, `alpha/${stderr.trimEnd()}`);
    assert.deepEqual([diagnostics[0].line, diagnostics[0].column], [2, 1]);
    expectStatus(await alpha.put('one', 'true : fwd(nowhere)'), 422, /nowhere has no URL/);
    assert.equal((await alpha.get('/v1/sets/one')).json.text, text);
  });

  await t.test("a team's sets share ports, and a port that stays keeps its session", async () => {
    const { warnings } = expectStatus(
      await alpha.put('two', 'stock == MSFT : fwd(desk)\nshares > 5 and shares < 2 : fwd(desk)'),
      200,
    );
    assert.match(warnings[0].text, /^alpha\/two.rules:2:1: warning/);
    feed.send(msft);
    await sink.receives([aapl, msft]);
    assert.equal(sink.sessions.size, 1);
    expectStatus(await alpha.delete('one'), 409, /other sets need alpha\/one/);
  });

  await t.test('a paused port holds its messages until it is resumed', async () => {
    assert.equal(expectStatus(await alpha.call('POST', '/v1/ports/desk:pause'), 200).counters.paused, 1);
    feed.send(aapl);
    await eventually(async () => (await counters()).ports[0].counters.queued === 1);
    assert.equal(sink.messages.length, 2);
    assert.equal(expectStatus(await alpha.call('POST', '/v1/ports/desk:resume'), 200).counters.paused, 0);
    await sink.receives([aapl, msft, aapl]);
    expectStatus(await alpha.call('POST', '/v1/ports/dusk:pause'), 404, /^there is no port alpha\/dusk$/);
  });

  await t.test('a deleted set forwards no more', async () => {
    for (const name of ['two', 'one']) expectStatus(await alpha.delete(name), 200);
    feed.send(aapl);
    await matched(5);
    assert.deepEqual((await counters()).ports, []);
    expectStatus(await alpha.delete('one'), 404);
    expectStatus(await alpha.get('/v1/sets/one'), 404);
  });

  await t.test('protobuf and JSON bodies work with the schema that is served', async () => {
    const { root } = protobuf.parse((await nobody.get('/control.proto')).text);
    const binary = { 'content-type': 'application/x-protobuf' };
    const read = (type, { bytes }) => root.lookupType(type).decode(bytes);
    const put = (rules) =>
      alpha.call('PUT', '/v1/sets/one', root.lookupType('RuleText').encode({ text: rules }).finish(), binary);
    assert.deepEqual(read('Accepted', await put(text)).set.ports, ['alpha/desk']);
    assert.equal(read('Error', await put('nonsense')).diagnostics[0].file, 'alpha/one.rules');
    assert.equal(
      read('Counters', await nobody.get('/v1/counters', { accept: 'application/protobuf' })).totals.messages,
      5,
    );
    const putJson = (body) =>
      alpha.call('PUT', '/v1/sets/one', body, { 'content-type': 'application/json; charset=utf-8' });
    expectStatus(await putJson(JSON.stringify({ text })), 200);
    for (const body of ['{', '{"txet": "true : drop()"}', '{"text": 5}', '[]', 'null', '{}'])
      expectStatus(await putJson(body), 400);
  });

  await t.test('a rule file may come as Windows saves it', async () => {
    expectStatus(
      await alpha.put('one', Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le')),
      200,
    );
    assert.equal((await alpha.get('/v1/sets/one')).json.text, text);
  });

  await t.test('wrong requests are told what is wrong', async () => {
    expectStatus(await alpha.get('/v2/sets'), 404);
    expectStatus(await alpha.get('/v1/sets/%ff'), 400);
    assert.equal((await alpha.call('POST', '/v1/sets/one')).headers.get('allow'), 'GET, PUT, DELETE');
    expectStatus(await alpha.call('PUT', '/v1/sets/one', text, { 'content-type': 'image/png' }), 415);
    assert.equal((await nobody.call('HEAD', '/healthz')).status, 200);
  });

  await t.test('curl needs no content type', needs({ tools: ['curl'] }), async (t) => {
    const path = join(site.folder, 'commented.rules');
    writeFileSync(path, `port desk = ${sink.url} # ours\n${'true : fwd(desk)\n'.repeat(3)}`);
    const curl = async (...args) =>
      JSON.parse(
        (
          await startProgram(t, 'curl', [
            '-s',
            '--noproxy',
            '*',
            '--oauth2-bearer',
            tokens.alpha,
            ...args,
            `${url}/v1/sets/one`,
          ]).done
        ).stdout,
      );
    assert.equal((await curl('-T', path, '-H', 'Expect: 100-continue')).set.rules, 3);
    assert.equal((await curl('-X', 'PUT', '--data-binary', `@${path}`)).set.rules, 3);
    assert.match((await curl('-X', 'PUT', '-d', `@${path}`)).message, /curl -d joins lines/);
    assert.match(
      (await curl('-X', 'PUT', '-d', '{"text": "true : drop()"}')).message,
      /as application\/json/,
    );
  });
});

test('a switch serves many clients', async (t) => {
  const running = await startControlled(t);
  const { site, url } = running;

  await t.test('ctl reaches every call', async (t) => {
    const sink = await openSink(t);
    const env = { ...process.env, ITCHSWITCH_CONTROL: new URL(url).port, ITCHSWITCH_TOKEN: tokens.alpha };
    const ctl = async (status, args, options) => {
      const result = await runCli(t, ['ctl', ...args.split(' ')], { env, cwd: site.folder, ...options });
      assert.equal(result.status, status, result.stderr);
      return result;
    };
    const text = `port desk = ${sink.url}\nstock == AAPL : fwd(desk)\n`;
    writeFileSync(join(site.folder, 'one.rules'), text);
    writeFileSync(join(site.folder, 'token'), `${tokens.beta}\n`);
    assert.match((await ctl(0, 'check one -', { input: text })).stderr, /would be accepted/);
    assert.match(
      (await ctl(0, 'put one one.rules')).stderr,
      /alpha\/one is live: 1 rule; declares alpha\/desk/,
    );
    assert.match(
      (await ctl(2, 'put one -', { input: 'stok == A : drop()' })).stderr,
      /^alpha\/one.rules:1:1: error/,
    );
    assert.equal((await ctl(0, 'get one')).stdout, text);
    assert.match((await ctl(0, 'list')).stdout, /alpha\/one +live +1 +alpha\/desk/);
    assert.equal(JSON.parse((await ctl(0, 'pause desk --json')).stdout).counters.paused, 1);
    assert.match((await ctl(0, 'resume desk')).stderr, /resumed/);
    assert.match((await ctl(0, `counters --control ${url}`)).stdout, /^alpha\/desk +0/m);
    assert.match((await ctl(0, 'events')).stdout, /alpha put a set/);
    assert.match((await ctl(1, '--token-file token delete alpha/one')).stderr, /of beta only/);
    assert.match((await ctl(2, 'list', { env: { ...env, ITCHSWITCH_TOKEN: '' } })).stderr, /needs a token/);
    assert.match((await ctl(0, 'delete one')).stderr, /deleted/);
  });

  await t.test('concurrent puts all take effect', async (t) => {
    const teams = { alpha: await openSink(t), beta: await openSink(t) };
    const symbols = Array.from({ length: 12 }, (_, index) => `S${index}`);
    const puts = Object.entries(teams).flatMap(([team, { url }]) =>
      symbols.map((symbol) =>
        running[team].put(symbol.toLowerCase(), `port desk = ${url}\nstock == ${symbol} : fwd(desk)`),
      ),
    );
    for (const reply of await Promise.all(puts)) expectStatus(reply, 200);
    const orders = symbols.map((symbol) => order(symbol));
    running.feed.send(...orders);
    for (const sink of Object.values(teams)) await sink.receives(orders);
  });

  await t.test('wrong flags and a port in use are explained', async (t) => {
    const run = (...flags) => runCli(t, ['run', site.rules, '--feed', 'udp://127.0.0.1:0', ...flags]);
    for (const [status, pattern, ...flags] of [
      [2, /need --control/, '--state', site.state],
      [2, /IPv4 prefix/, '--control', 0, '--allow-egress', '127.0.0.0/33'],
      [2, /a folder of its own/, '--control', 0, '--state', site.folder],
      [1, /another program listens there/, '--control', new URL(url).port],
    ]) {
      const result = await run(...flags);
      assert.match(result.stderr, pattern);
      assert.equal(result.status, status);
    }
  });
});

test('without a tokens file the API is read-only, and shows no rules', async (t) => {
  const { admin, nobody } = await startSite(t, await createSite(t), []);
  for (const caller of [admin, nobody]) {
    expectStatus(await caller.put('one', 'true : drop()'), 403, /read-only/);
    expectStatus(await caller.call('POST', '/v1/ports/1:pause'), 403);
    expectStatus(await caller.get('/v1/sets'), 403);
    expectStatus(await caller.get('/v1/counters'), 200);
  }
});

test('TLS is served, and ctl checks the certificate', needs({ tools: ['openssl'] }), async (t) => {
  const folder = temporaryFolder(t);
  const [cert, key] = [join(folder, 'cert.pem'), join(folder, 'key.pem')];
  const request =
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=switch -addext subjectAltName=IP:127.0.0.1';
  execFileSync('openssl', [...request.split(' '), '-keyout', key, '-out', cert], { stdio: 'ignore' });
  const site = await createSite(t);
  const swapped = await runCli(t, runArguments(site, ['--tls-cert', key, '--tls-key', cert]));
  assert.equal(swapped.status, 2);
  assert.match(swapped.stderr, /not a PEM certificate and its key/);

  const { url } = await startSite(t, site, ['--tokens', site.tokens, '--tls-cert', cert, '--tls-key', key]);
  const env = { ...process.env, ITCHSWITCH_TOKEN: tokens.alpha };
  const put = (...flags) => runCli(t, ['ctl', 'put', 'one', '-', ...flags], { env, input: 'true : drop()' });
  assert.match((await put('--control', url, '--ca', cert)).stderr, /is live/);
  assert.match((await put('--control', url)).stderr, /self-signed/);
  assert.match((await put('--control', url.replace('https', 'http'))).stderr, /use https/);
});
