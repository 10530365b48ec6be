import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createConnection, createServer } from 'node:net';
import { join } from 'node:path';
import { connect } from '@nats-io/transport-node';
import { eventually, startProgram } from '../../support/cli.js';
import { temporaryFolder } from '../../support/environment.js';
import { refOf } from '../rig.js';

/** A nats-server on a free loopback port. `config` is text for its configuration file. */
export async function startNats(t, config = '', wantedPort = -1) {
  const path = join(temporaryFolder(t), 'nats.conf');
  writeFileSync(path, `listen: "127.0.0.1:${wantedPort}"\n${config}\n`);
  const server = startProgram(t, 'nats-server', ['--config', path]);
  const [, port] = await server.waitFor(/client connections on 127\.0\.0\.1:(\d+)/);
  await server.waitFor(/Server is ready/);
  return { ...server, port: Number(port) };
}

/** A subscriber that writes down what is published under `itch`. */
export async function listen(t, { host = '127.0.0.1', port }) {
  const connection = await connect({ servers: `${host}:${port}`, reconnect: false });
  t.after(() => connection.close());
  const heard = [];
  const callback = (_, { subject, data }) => heard.push({ subject, bytes: Buffer.from(data) });
  connection.subscribe('itch.>', { callback });
  const notices = [];
  connection.subscribe('itch', {
    callback: (_, notice) => notices.push({ ...notice.json(), after: heard.length }),
  });
  await connection.flush();
  return {
    heard,
    notices,
    refs: () => heard.map(({ bytes }) => refOf(bytes)),
    got: (count) =>
      eventually(
        () => heard.length >= count,
        () => `${count} messages; ${heard.length} came`,
      ),
  };
}

/** A subscriber to all under `itch` that never reads its socket. */
export async function neverRead(t, { port }) {
  const socket = createConnection(port, '127.0.0.1').on('error', () => undefined);
  t.after(() => socket.destroy());
  await once(socket, 'data');
  socket.write('CONNECT {"verbose":false}\r\nSUB itch.> 1\r\nPING\r\n');
  await once(socket, 'data');
  return socket.pause();
}

/**
 * A TCP path to a server, which can fail while the server's own subscribers stay connected. While `state` is `down`
 * it hangs up on callers, and while it is `mute` it swallows what passes either way, and counts it.
 */
export async function openPath(t, target, state = 'up') {
  const callers = new Set();
  const path = { state, swallowed: '', cut: () => callers.forEach((socket) => socket.destroy()) };
  const server = createServer((caller) => {
    if (path.state === 'down') return void caller.destroy();
    const onward = createConnection(target.port, '127.0.0.1');
    callers.add(caller);
    for (const [from, to] of [
      [caller, onward],
      [onward, caller],
    ]) {
      from.on('data', (bytes) =>
        path.state === 'up' ? to.write(bytes) : (path.swallowed += bytes.toString('latin1')),
      );
      from.on('error', () => undefined).on('close', () => to.destroy());
    }
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  t.after(() => (server.close(), path.cut()));
  return Object.assign(path, { port: server.address().port });
}
