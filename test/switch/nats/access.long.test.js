import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { nkeys } from '@nats-io/transport-node';
import { eventually } from '../../support/cli.js';
import { needs, temporaryFolder } from '../../support/environment.js';
import { startJetStream } from '../cluster/support.js';
import { startRig } from '../rig.js';
import { startNats } from './server.js';

const SECRET = 'open-sesame';
const rulesFor = ({ port }, options) =>
  `port bus = nats://127.0.0.1:${port}/itch?${options}\ntrue : fwd(bus)`;

function fileOf(t, text) {
  const path = join(temporaryFolder(t), 'secret');
  writeFileSync(path, text);
  return path;
}

/** Resolves to `published` if the server confirms a message, or else to why the port cannot connect. */
async function outcome(t, server, options) {
  const { running, feed, events } = await startRig(t, rulesFor(server, options));
  const { kind, detail } = await eventually(() => events.find(({ port }) => port === 'bus'), 'a first try');
  await feed.orders(1);
  const counters = await running.stop();
  assert.doesNotMatch(JSON.stringify([events, counters]), new RegExp(`${SECRET}|\\bSU[A-Z2-7]{56}`));
  const [{ sent, sendFailures }] = counters.ports;
  return kind === 'port-connected' && sent === 1 && sendFailures === 0 ? 'published' : detail;
}

function certificateFor(t, name) {
  const [cert, key] = ['cert.pem', 'key.pem'].map((file) => join(temporaryFolder(t), file));
  const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -addext subjectAltName=${name}`;
  execFileSync('openssl', [...request.split(' '), '-out', cert, '-keyout', key], { stdio: 'ignore' });
  return { cert, key };
}

function jwt(issuer, subject, nats) {
  const encode = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');
  const claims = {
    iat: 1,
    iss: issuer.getPublicKey(),
    sub: subject.getPublicKey(),
    nats: { version: 2, ...nats },
  };
  const signed = `${encode({ typ: 'JWT', alg: 'ed25519-nkey' })}.${encode(claims)}`;
  return `${signed}.${Buffer.from(issuer.sign(Buffer.from(signed))).toString('base64url')}`;
}

test('a secret in a URL, or a file that is not what it should be, is refused and not shown', async (t) => {
  for (const [url, reason] of [
    [`${SECRET}@127.0.0.1:1/itch`, /add \?token-file=FILE/],
    [`me:${SECRET}@127.0.0.1:1/itch`, /add \?token-file=FILE/],
    [`127.0.0.1:1/itch?token=${SECRET}`, /add \?token-file=FILE/],
    ['127.0.0.1:1/itch?token-file=/no/such', /cannot read the token-file \/no\/such: no such file/],
    [`127.0.0.1:1/itch?creds-file=${fileOf(t, SECRET)}`, /does not hold a user JWT/],
    ['127.0.0.1:1/itch?tls-cert=a.pem', /tls-cert and tls-key go together/],
  ]) {
    await assert.rejects(startRig(t, `port bus = nats://${url}\ntrue : fwd(bus)`), ({ message }) => {
      assert.match(message, reason);
      assert.ok(!message.includes(SECRET), message);
      return true;
    });
  }
});

describe('a NATS port logs in', { ...needs({ tools: ['nats-server', 'openssl'] }), concurrency: 2 }, () => {
  test('with a token file', async (t) => {
    const server = await startNats(t, `authorization { token: "${SECRET}" }`);
    for (const encoding of ['utf8', 'utf16le']) {
      const file = fileOf(t, Buffer.from(`\ufeff${SECRET}\r\n`, encoding));
      assert.equal(await outcome(t, server, `token-file=${file}`), 'published', encoding);
    }
    assert.match(await outcome(t, server, `token-file=${fileOf(t, `${SECRET}2`)}`), /refused the login/);
    assert.match(await outcome(t, server, 'tls=true'), /asks for TLS, which the server does not offer/);
  });

  test('with a credentials file', async (t) => {
    const [operator, account, user] = [nkeys.createOperator(), nkeys.createAccount(), nkeys.createUser()];
    const unlimited = { subs: -1, data: -1, payload: -1 };
    const accountJwt = jwt(operator, account, { type: 'account', limits: { ...unlimited, conn: -1 } });
    const server = await startNats(
      t,
      `operator: "${jwt(operator, operator, { type: 'operator' })}"
       resolver: MEMORY
       resolver_preload: { ${account.getPublicKey()}: "${accountJwt}" }`,
    );
    const armoured = (what, text) => `-----BEGIN ${what}-----\n${text}\n------END ${what}------\n`;
    const credentials =
      armoured('NATS USER JWT', jwt(account, user, { type: 'user', ...unlimited })) +
      armoured('USER NKEY SEED', Buffer.from(user.getSeed()).toString());
    assert.equal(await outcome(t, server, `creds-file=${fileOf(t, credentials)}`), 'published');
  });

  test('over TLS, with its own certificate', async (t) => {
    const [{ cert, key }, own] = [certificateFor(t, 'IP:127.0.0.1'), certificateFor(t, 'DNS:switch')];
    const server = await startNats(
      t,
      `tls { cert_file: "${cert}", key_file: "${key}", ca_file: "${own.cert}", verify: true }`,
    );
    assert.equal(
      await outcome(t, server, `tls-ca=${cert}&tls-cert=${own.cert}&tls-key=${own.key}`),
      'published',
    );
    assert.match(await outcome(t, server, ''), /requires TLS; add tls=true/);
    assert.match(await outcome(t, server, 'tls=true'), /not trusted; name its authority with tls-ca/);
    assert.match(await outcome(t, server, `tls-ca=${cert}`), /client certificate/);
  });

  test('only to a server whose certificate has the name in the URL', async (t) => {
    const { cert, key } = certificateFor(t, 'DNS:localhost');
    const server = await startNats(t, `tls { cert_file: "${cert}", key_file: "${key}" }`);
    assert.match(await outcome(t, server, `tls-ca=${cert}`), /for another name/);
    const byName = await startRig(t, rulesFor(server, `tls-ca=${cert}`).replace('127.0.0.1', 'localhost'));
    await byName.event('port-connected');
  });
});

test(
  "a cluster's member checks the certificate against the address in its URL",
  needs({ tools: ['nats-server', 'openssl'] }),
  async (t) => {
    async function joinWith(name) {
      const { cert, key } = certificateFor(t, name);
      const { url } = await startJetStream(t, `tls { cert_file: "${cert}", key_file: "${key}" }`);
      const { running } = await startRig(t, 'true : drop()', { cluster: `${url}?tls-ca=${cert}` });
      return (await running.stop()).cluster;
    }
    assert.equal((await joinWith('IP:127.0.0.1')).natsUp, 1);
    await assert.rejects(joinWith('DNS:localhost'), /for another name/);
  },
);
