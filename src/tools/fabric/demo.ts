import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { IoKind } from '../../io/udp/udp.js';
import { loadFormat } from '../../format/load-format.js';
import { Fabric } from '../../protocols/lipsin/fabric.js';
import { parseRules } from '../../rules/parse-rules.js';
import { readRuleSources } from '../../rules/read-rules.js';
import { findNode, loadFabric } from '../../switch/fabric/load-fabric.js';
import { startRelay } from '../../switch/fabric/relay-thread.js';
import { startManagedSwitch } from '../../switch/start-switch.js';
import { type Defer, freeUrl, withCleanUps } from '../demo/demo.js';
import { Desk } from '../demo/desk.js';
import { publishDay } from '../demo/exchange.js';
import { planPorts, type PlanReport, reportPlan } from './plan-ports.js';

export const SOURCE = 'ny';
/** It has no host, and all trees pass through it. */
export const FAILING = 'ld';
export const LINKS = ['ny ld', 'ny pa', 'ld am', 'ld fr', 'am fr', 'pa fr', 'fr zh'];
const HOSTS = { amsterdam: 'am', frankfurt: 'fr', geneva: 'zh', paris: 'pa', zurich: 'zh' };
const RULES = `port orders = fabric://amsterdam,frankfurt,zurich
port trades = fabric://geneva
type == A : fwd(orders)
type in (P, E, C) : fwd(trades)
`;
const MESSAGES = 200_000;
const RATE = 100_000;
const GAP_TIMEOUT_MS = 10_000;

export interface FabricDemoOptions {
  readonly io?: IoKind;
  readonly signal: AbortSignal;
  readonly onStart: (plans: readonly PlanReport[]) => void;
}

export interface FabricDemoResult {
  readonly messages: number;
  /** Copies that the switch's node sent round the failed relay. */
  readonly rerouted: number;
  readonly hosts: readonly {
    readonly name: string;
    /** Undefined for a host that is on no port's list. */
    readonly port: string | undefined;
    readonly expected: number;
    readonly received: number;
  }[];
}

async function writeFabric(path: string, hostUrls: readonly string[]): Promise<void> {
  const nodes = new Set(LINKS.flatMap((link) => link.split(' ')));
  const lines = [
    ...(await Promise.all([...nodes].map(async (name) => `node ${name} = ${await freeUrl()}`))),
    ...LINKS.map((link) => `link ${link}`),
    ...Object.entries(HOSTS).map(([name, node], at) => `host ${name} = ${hostUrls[at]} at ${node}`),
  ];
  writeFileSync(path, lines.join('\n'));
}

async function perform({ io, signal, onStart }: FabricDemoOptions, defer: Defer): Promise<FabricDemoResult> {
  const folder = mkdtempSync(join(tmpdir(), 'itchswitch-demo-'));
  defer(() => rmSync(folder, { recursive: true, force: true }));
  const [fabricFile, rulesFile] = [join(folder, 'sites.fabric'), join(folder, 'sites.rules')];
  const [rewind, serveRewind] = await Promise.all([freeUrl(), freeUrl()]);
  const desks = Object.keys(HOSTS).map((name) => ({ name, desk: new Desk() }));
  for (const { desk } of desks) defer(() => desk.close());
  const listening = desks.map(({ desk }) =>
    desk.open({ rewind: serveRewind, gapTimeoutMs: GAP_TIMEOUT_MS, io }),
  );
  await writeFabric(fabricFile, await Promise.all(listening));
  writeFileSync(rulesFile, RULES);

  const description = loadFabric(fabricFile);
  const fabric = new Fabric(description);
  const ruleSet = parseRules(readRuleSources([rulesFile]), loadFormat());
  const plans = planPorts(fabric, findNode(fabric, SOURCE), ruleSet).map((plan) => reportPlan(fabric, plan));
  onStart(plans);
  const starting = fabric.nodes.map(async ({ name }, node) => {
    if (name === SOURCE) return undefined;
    const relay = await startRelay({ description, node, network: { io } }, () => undefined);
    defer(() => relay.stop());
    return relay;
  });
  await Promise.allSettled(starting);
  const failing = (await Promise.all(starting))[findNode(fabric, FAILING)];
  const running = await startManagedSwitch({
    ...{ rules: [rulesFile], feeds: ['udp://127.0.0.1:0'], fabric: fabricFile, node: SOURCE },
    ...{ io, rewind, serveRewind, gapTimeoutMs: GAP_TIMEOUT_MS },
  });
  defer(() => running.stop());

  // The publisher keeps this thread busy, so no timer would fire meanwhile.
  const rateAt = (seconds: number): number => {
    if (seconds > MESSAGES / RATE / 2) failing?.stop();
    return RATE;
  };
  await publishDay({
    messages: MESSAGES,
    rateAt,
    to: running.feeds,
    serveRewind: rewind,
    io: running.io,
    signal,
  });
  const portOf = (host: string): string | undefined =>
    plans.find(({ trees }) => trees.some(({ hosts }) => hosts.includes(host)))?.name;
  const ended = Promise.all(desks.filter(({ name }) => portOf(name)).map(({ desk }) => desk.finished));
  await Promise.race([ended, running.finished, sleep(3 * GAP_TIMEOUT_MS, undefined, { ref: false })]);
  const counters = await running.stop();
  const hosts = desks.map(({ name, desk }) => ({
    name,
    port: portOf(name),
    expected: counters.ports.find((port) => port.name === portOf(name))?.messages ?? 0,
    received: desk.received,
  }));
  return { messages: counters.messages, rerouted: counters.fabric?.rerouted ?? 0, hosts };
}

/** A switch, five relays and their hosts on loopback. One relay stops halfway through the feed. */
export function runFabricDemo(options: FabricDemoOptions): Promise<FabricDemoResult> {
  return withCleanUps((defer) => perform(options, defer));
}
