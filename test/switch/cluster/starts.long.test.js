import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { eventually, runCli } from '../../support/cli.js';
import { temporaryFolder } from '../../support/environment.js';
import * as rig from '../rig.js';
import { startJetStream, withNats } from './support.js';

const IDLE = 'true : drop()';

test("a member that cannot send one of the cluster's ports is refused", withNats, async (t) => {
  const { url: cluster } = await startJetStream(t);
  const { running } = await rig.startRig(t, 'port desk = soup:\ntrue : fwd(desk)', {
    cluster,
    serveSoup: 'soup://127.0.0.1:0',
  });
  await assert.rejects(rig.startRig(t, IDLE, { cluster }), /port desk: .* needs --serve-soup/);
  await running.stop();
});

test(
  'a format with the same name and other layouts fits neither the cluster nor a journal',
  withNats,
  async (t) => {
    const { url: cluster } = await startJetStream(t);
    const [format, journal] = [join(temporaryFolder(t), 'ticks.p4'), temporaryFolder(t)];
    const start = (bits, options) => {
      writeFileSync(format, `@framing(moldudp64) header tick_t { bit<${bits}> venue; bit<32> price; }`);
      return rig.startRig(t, IDLE, { format, ...options });
    };
    const { running } = await start(8, { cluster, journal });
    await assert.rejects(
      start(16, { cluster }),
      /cluster runs with the format ticks, but with other layouts/,
    );
    await running.stop();
    await assert.rejects(start(16, { journal }), /journal of the format ticks, but with other layouts/);
    await (await start(8, { journal })).running.stop();
  },
);

test('a member that is killed is reported as stopped', withNats, async (t) => {
  const { url: cluster } = await startJetStream(t);
  const { running, rules, events } = await rig.startRig(t, IDLE, { cluster });
  const other = await rig.startRun(t, [rules.path, '--feed', rig.ANY_PORT, '--cluster', cluster]);
  await eventually(() => running.counters().cluster.levelMembers === 2);
  await other.stop('SIGKILL');
  await eventually(() =>
    events.some(({ kind, message }) => kind === 'member-lost' && /has stopped/.test(message)),
  );
  await running.stop();
});

test('the audit keeps the rule sets of two foundings apart', withNats, async (t) => {
  const { url: cluster } = await startJetStream(t);
  const [journal, out] = [temporaryFolder(t), temporaryFolder(t)];
  await (await rig.startRig(t, `${IDLE} # monday`, { cluster, journal })).running.stop();
  const founder = await rig.startRig(t, `${IDLE} # tuesday`, { cluster });
  await (await rig.startRig(t, IDLE, { cluster, journal })).running.stop();
  await founder.running.stop();
  const { history } = JSON.parse((await runCli(t, ['journal', journal, '--out', out, '--json'])).stdout);
  const textOf = ({ version }) => readFileSync(join(out, 'rules', `${version}.txt`), 'utf8');
  assert.match(textOf(history[0]), /monday/);
  assert.match(textOf(history.at(-1)), /tuesday/);
});
