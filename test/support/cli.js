import { spawn } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { cliPath } from './environment.js';
import './fresh-build.js';

export { cliPath };

/** Polls until `check` gives something truthy, and returns that. The patience suits a loaded machine. */
export async function eventually(check, what = () => 'a condition', patienceMs = 60_000) {
  for (const deadline = Date.now() + patienceMs; Date.now() < deadline; await sleep(10)) {
    const result = await check();
    if (result) return result;
  }
  throw new Error(`timed out waiting for ${typeof what === 'function' ? what() : what}`);
}

/** Starts a program, which is killed when test `t` ends. `namespace` names a network namespace to run it in. */
export function startProgram(t, command, args, { namespace, input, holdsInput, ...options } = {}) {
  const [file, ...rest] = [
    ...(namespace ? ['ip', 'netns', 'exec', namespace] : []),
    command,
    ...args.map(String),
  ];
  const child = spawn(file, rest, options);
  t.after(() => child.kill('SIGKILL'));
  const chunks = [];
  let stderr = '';
  let ended = false;
  child.stdout?.on('data', (chunk) => chunks.push(chunk));
  child.stderr?.setEncoding('utf8').on('data', (text) => (stderr += text));
  child.stdin?.on('error', () => {});
  if (!holdsInput) child.stdin?.end(input);
  const output = () => ({ bytes: Buffer.concat(chunks), stdout: Buffer.concat(chunks).toString(), stderr });
  const done = once(child, 'close').then(([status, signal]) => {
    ended = true;
    return { status, signal, ...output() };
  });
  return {
    child,
    output,
    /** Resolves to { status, signal, stdout, stderr, bytes }. */
    done,
    /** Resolves to the match, once stderr or stdout has one. */
    waitFor: (pattern) =>
      eventually(
        () => {
          const match = pattern.exec(stderr) ?? pattern.exec(output().stdout);
          if (!match && ended) throw new Error(`ended before printing ${pattern}:\n${stderr}`);
          return match;
        },
        () => `${pattern} in:\n${stderr}`,
      ),
    stop(signal = 'SIGTERM') {
      child.kill(signal);
      return done;
    },
  };
}

export function startCli(t, args, options) {
  return startProgram(t, process.execPath, [cliPath, ...args], options);
}

export function runCli(t, args, options) {
  return startCli(t, args, options).done;
}

/** Starts `run` or `subscribe`, and waits until it listens. */
export async function startReady(t, args, options) {
  const started = startCli(t, args, options);
  await started.waitFor(/^ready/m);
  return started;
}

const handedOut = new Set();

/** A free loopback UDP port, below the range from which the kernel gives ports to senders. */
export async function freeUdpPort() {
  for (;;) {
    const port = 10_000 + Math.floor(Math.random() * 20_000);
    if (handedOut.has(port)) continue;
    handedOut.add(port);
    const socket = createSocket('udp4').bind(port, '127.0.0.1');
    const free = await once(socket, 'listening').then(Boolean, () => false);
    await new Promise((resolve) => socket.close(resolve));
    if (free) return port;
  }
}

export async function freeUrl() {
  return `udp://127.0.0.1:${await freeUdpPort()}`;
}
