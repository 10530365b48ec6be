import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { eventually, startProgram } from '../support/cli.js';
import { needs, temporaryFolder } from '../support/environment.js';
import { createLan, inside, on } from '../support/namespaces.js';
import * as rig from './rig.js';

/** The lowest of tshark's severities. It comments on every end-of-session packet. */
const COMMENT = 0x100000;

function addFirewallRule(host, hook, rule) {
  on(
    host,
    'nft -f -',
    `table ip faults { chain ${hook} { type filter hook ${hook} priority 0; ${rule}; }; }`,
  );
}

test(
  'multicast reaches two hosts on one group, keeps two groups on one port apart, and tshark reads it',
  needs({ namespaces: true, tools: ['tshark', 'dumpcap'] }),
  async (t) => {
    const { exchange, appliance, left, right } = createLan(t, ['exchange', 'appliance', 'left', 'right']);
    const [feed, adds, rest] = ['239.1.0.1', '239.1.1.1', '239.1.1.2'].map((group) => `udp://${group}:31000`);
    const text = `port adds = ${adds}?interface=${appliance.address}\nport rest = ${rest}\ntype == A : fwd(adds)\ntype != A : fwd(rest)`;
    const { path } = rig.ruleFile(t, text);
    const day = await rig.generateDay(t, 20_000);
    // Without this, a virtual link carries a run of packets as one.
    on(appliance, 'ip link set eth0 gso_max_segs 1');
    const capture = join(temporaryFolder(t), 'adds.pcapng');
    const dumpcap = startProgram(
      t,
      'dumpcap',
      ['-i', 'eth0', '-f', 'udp and dst 239.1.1.1', '-w', capture],
      inside(right),
    );
    await dumpcap.waitFor(/File: /);
    const [expected, run, ...recorders] = await Promise.all([
      rig.filtered(t, path, day),
      rig.startRun(
        t,
        [path, '--feed', `${feed}?source=${exchange.address}`, '--workers', 2, ...rig.PATIENT],
        inside(appliance),
      ),
      rig.startRecorder(t, adds, [], inside(left)),
      rig.startRecorder(t, adds, [], inside(right)),
      rig.startRecorder(t, rest, [], inside(right)),
    ]);
    await rig.succeed(t, ['replay', day, '--to', feed, '--rate', '100k'], inside(exchange));
    const digests = await Promise.all(recorders.map((recorder) => recorder.digest()));
    assert.deepEqual(digests, ['adds', 'adds', 'rest'].map(expected.digest));
    assert.deepEqual((await run.counts()).ports, expected.ports);

    const fields = ['moldudp64.sequence', 'moldudp64.count', '_ws.malformed', '_ws.expert.severity'].flatMap(
      (field) => ['-e', field],
    );
    const dissect = [
      '-r',
      capture,
      '-d',
      'udp.port==31000,moldudp64',
      '-T',
      'fields',
      '-E',
      'occurrence=f',
      ...fields,
    ];
    const rows = await eventually(async () => {
      const { stdout } = await startProgram(t, 'tshark', dissect).done;
      return stdout.includes('\t65535\t') && stdout.split('\n').slice(0, -1);
    }, 'the end of the session in the capture');
    let next = 1;
    for (const [sequence, count, malformed, severity] of rows.map((row) => row.split('\t'))) {
      assert.deepEqual([Number(sequence), malformed], [next, '']);
      assert.ok(Number(severity) <= COMMENT, `tshark objects to packet ${sequence}`);
      next += count % 0xffff;
    }
    assert.equal(next - 1, expected.ports.adds);
  },
);

test(
  'nothing is lost while a firewall drops packets and one line is cut',
  needs({ namespaces: true, tools: ['nft'] }),
  async (t) => {
    const { exchange, appliance, desk } = createLan(t, ['exchange', 'appliance', 'desk']);
    const [a, b, out] = ['udp://239.1.0.1:31000', 'udp://239.1.0.2:31000', `udp://${desk.address}:31001`];
    const [upstream, downstream] = [exchange, appliance].map(({ address }) => `udp://${address}:31100`);
    const { path } = rig.ruleFile(t, `port all = ${out}\ntrue : fwd(all)`);
    const day = await rig.generateDay(t, 200_000);
    addFirewallRule(appliance, 'input', 'udp dport 31000 numgen inc mod 19 { 7, 8, 15 } counter drop');
    addFirewallRule(desk, 'input', 'udp dport 31001 numgen inc mod 20 7 drop');
    const recorder = await rig.startRecorder(t, out, ['--rewind', downstream], inside(desk));
    const [expected, run] = await Promise.all([
      rig.filtered(t, path, day),
      rig.startRun(
        t,
        [path, '--feed', a, '--feed', b, '--rewind', upstream, '--serve-rewind', downstream, ...rig.PATIENT],
        inside(appliance),
      ),
    ]);
    const replay = ['replay', day, '--to', a, '--to', b, '--rate', '100k', '--serve-rewind', upstream];
    const replaying = rig.succeed(t, replay, inside(exchange));
    await eventually(() => /packets \d{3}/.test(on(appliance, 'nft list ruleset')), 'some drops');
    addFirewallRule(appliance, 'prerouting', 'ip daddr 239.1.0.1 drop');
    await replaying;
    assert.equal(await recorder.digest(), expected.digest('all'));
    const { messages, lost } = await run.counts();
    assert.deepEqual([messages, lost], [200_000, 0]);
  },
);

test(
  'ports that are slow, gone or unreachable cost the others nothing',
  needs({ namespaces: true, tools: ['tc'] }),
  async (t) => {
    const { appliance, desk } = createLan(t, ['appliance', 'desk']);
    // The link takes 100 kbit/s and queues all the rest, so the socket's buffer fills.
    on(appliance, 'tc qdisc add dev eth0 root tbf rate 100kbit burst 4kb limit 100mb');
    const [feed, local] = ['udp://127.0.0.1:31000', 'udp://127.0.0.1:31001'];
    const { path } = rig.ruleFile(
      t,
      `port slow = udp://${desk.address}:31001?queue=1000\nport gone = udp://10.77.0.200:31001\n` +
        `port unrouted = udp://10.78.0.1:31001\nport local = ${local}\ntrue : fwd(slow, gone, unrouted, local)`,
    );
    const day = await rig.generateDay(t, 300_000);
    const [expected, run, recorder] = await Promise.all([
      rig.filtered(t, path, day),
      rig.startRun(t, [path, '--feed', feed, ...rig.PATIENT], inside(appliance)),
      rig.startRecorder(t, local, [], inside(appliance)),
    ]);
    await rig.succeed(t, ['replay', day, '--to', feed, '--rate', '300k'], inside(appliance));
    assert.equal(await recorder.digest(), expected.digest('local'));
    const { dropped, sendFailures } = await run.counts();
    assert.ok(dropped.slow > 0 && sendFailures.unrouted > 0);
    assert.deepEqual([dropped.local, sendFailures.local], [0, 0]);
    assert.equal(run.output().stderr.match(/send-failed: port unrouted .*ENETUNREACH/g).length, 1);
  },
);
