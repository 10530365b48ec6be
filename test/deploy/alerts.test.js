import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { parse, stringify } from 'yaml';
import { readPage, section } from '../docs/manual.js';
import { startProgram } from '../support/cli.js';
import { needs, projectRoot, temporaryFolder } from '../support/environment.js';

const ALERTS = join(projectRoot, 'deploy/prometheus/alerts.yml');
const text = readFileSync(ALERTS, 'utf8');

/** A sample every 10 s, for three minutes. */
const steady = (value) => `${value}+0x18`;
const RISING = '0+1x18';

const HEALTHY = {
  ...Object.fromEntries(text.match(/itchswitch_\w+/g).map((name) => [name, steady(0)])),
  'up{job="itchswitch"}': steady(1),
  'up{job="itchswitch-relay"}': steady(1),
  ...prefixed({ line_up: 1, journal_up: 1, cluster_level: 1, cluster_nats_up: 1, p4_in_sync: 1 }),
  ...prefixed({ cluster_level_members: 2 }),
};

/** The alerts that each fault must fire, and no others. A counter rises, and a gauge holds the given value. */
const FAULTS = [
  ['', {}],
  ['SwitchDown', { 'up{job="itchswitch"}': steady(0) }],
  ['FabricRelayDown', { 'up{job="itchswitch-relay"}': steady(0) }],
  ['JournalDown JournalHole', { ...rising('journal_failures'), ...prefixed({ journal_up: 0 }) }],
  ...Object.entries({
    FeedLoss: 'lost',
    LateStart: 'missed_at_start',
    BrokenSession: 'broken_sessions',
    LinesDiffer: 'mismatches',
    RequestsExpired: 'requests_expired',
    SnapshotFailed: 'snapshot_failures',
    SoupClientCutOff: 'soup_cut_off',
    SoupLoginsRefused: 'soup_rejected soup_refused',
    SnapshotsRefused: 'snapshot_rejected snapshot_refused snapshot_cut_off',
    PortDrops: 'port_dropped',
    PortSendFailures: 'port_send_failures',
    KernelDrops: 'line_kernel_drops',
    KernelSendDrops: 'kernel_send_drops',
    StrayPackets: 'stray_packets',
    BadInput: 'malformed malformed_packets',
    RulesRefused: 'reload_failures',
    JournalHole: 'journal_failures',
    ClusterMemberUnsteady: 'cluster_silences',
    ClusterForked: 'cluster_forks',
    FabricDrops: 'fabric_unreachable fabric_send_failures fabric_kernel_drops',
    FabricMismatch: 'fabric_other_fabric',
  }).flatMap(([alert, counters]) => counters.split(' ').map((counter) => [alert, rising(counter)])),
  ...Object.entries({
    LineDown: { line_up: 0 },
    StoredRulesNotLive: { faulty_sets: 1 },
    JournalBehind: { journal_unwritten_bytes: 2 ** 25 },
    ClusterMemberSilent: { cluster_level: 0, cluster_level_members: 1 },
    ClusterMemberAlone: { cluster_level_members: 1 },
    ClusterNatsAway: { cluster_nats_up: 0 },
    ClusterMemberLagging: { cluster_lag: 1e6 },
    FabricLinkDown: { fabric_links_down: 1 },
    P4DeviceOutOfSync: { p4_in_sync: 0 },
  }).map(([alert, gauges]) => [alert, prefixed(gauges)]),
];

function rising(counter) {
  return { [`itchswitch_${counter}_total`]: RISING };
}

function prefixed(gauges) {
  return Object.fromEntries(
    Object.entries(gauges).map(([name, value]) => [`itchswitch_${name}`, steady(value)]),
  );
}

test('the jobs that the alerts name are scraped, and are in the manual', () => {
  const jobs = text.match(/(?<=job=")[^"]+/g);
  const { scrape_configs: scrapes } = parse(readPage('deploy/prometheus/prometheus.yml'));
  assert.deepEqual(new Set(scrapes.map((scrape) => scrape.job_name)), new Set(jobs));
  for (const job of jobs) assert.ok(section('docs/operations.md', 'Alarms').includes(`\`${job}\``), job);
});

test('each alert fires for its fault, and for no other', needs({ tools: ['promtool'] }), async (t) => {
  const declared = parse(text).groups.flatMap(({ rules }) => rules.map(({ alert }) => alert));
  assert.deepEqual(new Set(FAULTS.flatMap(([alerts]) => alerts.match(/\w+/g) ?? [])), new Set(declared));

  const tests = FAULTS.map(([alerts, fault]) => ({
    name: Object.keys(fault).join(),
    interval: '10s',
    input_series: Object.entries({ ...HEALTHY, ...fault }).map(([series, values]) => ({ series, values })),
    promql_expr_test: [
      {
        expr: 'count by (alertname) (ALERTS{alertstate="firing"})',
        eval_time: '3m',
        exp_samples: (alerts.match(/\w+/g) ?? []).map((alert) => ({
          labels: `{alertname="${alert}"}`,
          value: 1,
        })),
      },
    ],
  }));
  const path = join(temporaryFolder(t), 'test.yml');
  writeFileSync(path, stringify({ rule_files: [ALERTS], tests }));
  const { status, stdout, stderr } = await startProgram(t, 'promtool', ['test', 'rules', path]).done;
  assert.equal(status, 0, stdout + stderr);
});
