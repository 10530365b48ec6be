import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { openSync, readFileSync, writeFileSync } from 'node:fs';
import { Socket } from 'node:net';
import { join } from 'node:path';
import { eventually, runCli, startProgram } from '../../support/cli.js';
import { needs, temporaryFolder } from '../../support/environment.js';
import { fromBlocks } from '../../support/messages.js';
import { createLan } from '../../support/namespaces.js';
import { PCAP_HEADER, pcapFrames, pcapRecords, readFrame, streamOf } from './frames.js';

export const TOOLS = needs({ tools: ['p4c-bm2-ss', 'simple_switch', 'simple_switch_CLI'], namespaces: true });
const SWITCH_PORTS = 32;
/** A bmv2 that was built without optimisation takes minutes over 10,000 messages. */
const PATIENCE_MS = 600_000;

/** Compiles an image's program beside it, and fails on any warning. */
export async function runP4c(t, folder) {
  const args = ['--p4runtime-files', 'p4info.json', '-o', 'switch.json', 'switch.p4'];
  const { status, stdout, stderr } = await startProgram(t, 'p4c-bm2-ss', args, { cwd: folder }).done;
  assert.deepEqual({ status, output: stdout + stderr }, { status: 0, output: '' });
  return { json: join(folder, 'switch.json'), p4info: JSON.parse(readFileSync(join(folder, 'p4info.json'))) };
}

/**
 * Starts simple_switch with files for its ports, of which the feed's is a pipe. It runs in a network namespace of its
 * own, because its Thrift server listens on every address.
 */
export async function startBmv2(t, json) {
  const cwd = temporaryFolder(t);
  const { namespace } = createLan(t, ['switch']).switch;
  const numbers = Array.from({ length: SWITCH_PORTS + 1 }, (_, port) => port);
  for (const port of numbers.slice(1)) writeFileSync(join(cwd, `${port}_in.pcap`), PCAP_HEADER);
  execFileSync('mkfifo', [join(cwd, '0_in.pcap')]);
  const feed = new Socket({ fd: openSync(join(cwd, '0_in.pcap'), 'r+'), readable: false });
  t.after(() => feed.destroy());
  feed.write(PCAP_HEADER);
  const args = ['--use-files', 0, ...numbers.flatMap((port) => ['-i', `${port}@${port}`]), json];
  const running = startProgram(t, 'simple_switch', args, { namespace, cwd });
  const cli = async (input) => {
    const { stdout, stderr } = await startProgram(t, 'simple_switch_CLI', [], { namespace, input }).done;
    return stdout + stderr;
  };
  await eventually(
    async () => /RuntimeCmd/.test(await cli('')),
    () => `simple_switch: ${running.output().stderr}`,
  );

  const readTo = new Map();
  const unread = (port) => pcapFrames(readFileSync(join(cwd, `${port}_out.pcap`)), readTo.get(port));
  let markers = 0;
  return {
    async run(commands) {
      const output = await cli(commands);
      assert.doesNotMatch(output, /Error|Invalid|Unknown|Could not/);
      return output;
    },
    async counts(...names) {
      const output = await this.run(names.map((name) => `register_read ${name} 0\n`).join(''));
      return Object.fromEntries(
        [...output.matchAll(/(\w+)\[0\]= +(\d+)/g)].map(([, name, n]) => [name, Number(n)]),
      );
    },
    send: (frames) => feed.write(pcapRecords(frames)),
    /**
     * Sends the frame that `makeLast` builds round an IP id, which must reach every port. Gives each port's packets by
     * name, from the last call up to that one.
     */
    async collect(ports, makeLast, read = readFrame) {
      const id = 0xf000 + markers++;
      this.send([makeLast({ id })]);
      const packets = new Map();
      for (const [name, port] of Object.entries(ports)) {
        const frames = await eventually(
          () => {
            const all = unread(port);
            return all.at(-1)?.readUInt16BE(18) === id && all;
          },
          `the last packet on switch port ${port}`,
          PATIENCE_MS,
        );
        readTo.set(port, (readTo.get(port) ?? PCAP_HEADER.length) + pcapRecords(frames).length);
        packets.set(
          name,
          frames.map((frame) => read(frame)),
        );
      }
      return packets;
    },
  };
}

export const hex = (messages) => messages.map((bytes) => bytes.toString('hex'));

/** What `filter` makes of a capture of the frames: its counts, and a function that gives a port's messages. */
export async function filterFrames(t, text, frames, flags = []) {
  const folder = temporaryFolder(t);
  const [rules, capture, out] = ['a.rules', 'feed.pcap', 'out'].map((name) => join(folder, name));
  writeFileSync(rules, text);
  writeFileSync(capture, Buffer.concat([PCAP_HEADER, pcapRecords(frames)]));
  const { stdout, stderr } = await runCli(t, [
    'filter',
    rules,
    '--in',
    capture,
    '--out',
    out,
    '--json',
    ...flags,
  ]);
  assert.ok(stdout, stderr);
  const messagesOf = (port) => fromBlocks(readFileSync(join(out, `${port}.itch`)));
  return { counts: JSON.parse(stdout), messagesOf };
}

/** Checks each port's packets against what `filter` makes of the frames. Gives the count of messages. */
export async function assertSameAsFilter(t, image, frames, packets, flags = []) {
  const { messagesOf } = await filterFrames(t, image.text, frames, flags);
  let total = 0;
  for (const [name, some] of packets) {
    const wanted = messagesOf(name);
    assert.deepEqual(hex(streamOf(some)), hex(wanted), `port ${name} differs for\n${image.text}`);
    total += wanted.length;
  }
  return total;
}
