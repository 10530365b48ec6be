// All that leaves the server about the switch is copied here by name, with an eye on who is asking.
import { RELAY_COUNTERS } from '../../protocols/lipsin/relay/counters.js';
import {
  CLUSTER_COUNTERS,
  type ClusterCounters,
  type Counters,
  JOURNAL_COUNTERS,
  LINE_COUNTERS,
  PORT_COUNTERS,
  SWITCH_COUNTERS,
} from '../../switch/telemetry/counters.js';
import { DEVICE_COUNTERS } from '../../switch/telemetry/device-counters.js';
import type { SwitchEvent } from '../../switch/telemetry/events.js';
import type * as Api from '../api/messages.js';
import { ADMIN, mayAccess } from '../names.js';
import type { HeldSet, SetTable } from '../sets/set-table.js';

/** A team's name, `admin`, or undefined for a request with no token. */
type Caller = string | undefined;

export const FILE_PREFIX = 'file:';

function pick<Name extends string>(
  catalogue: Record<Name, unknown>,
  from: Record<NoInfer<Name>, number>,
): Api.Counts {
  return Object.fromEntries((Object.keys(catalogue) as Name[]).map((name) => [name, from[name]]));
}

export function viewPort(port: Counters['ports'][number], caller: Caller): Api.Port {
  const { name, url, session } = port;
  return { name, ...(mayAccess(caller, name) && { url, session }), counters: pick(PORT_COUNTERS, port) };
}

function viewCluster(cluster: ClusterCounters, caller: Caller): Api.Cluster {
  const members = cluster.members.map(({ address, standing, next, lag }) => ({
    address: caller === ADMIN ? address : undefined,
    standing,
    next,
    lag,
  }));
  return { name: cluster.name, counters: pick(CLUSTER_COUNTERS, cluster), members };
}

export function viewCounters(counters: Counters, io: string, caller: Caller): Api.Counters {
  return {
    uptimeSeconds: Math.round(process.uptime() * 1000) / 1000,
    io,
    totals: pick(SWITCH_COUNTERS, counters),
    journal: counters.journal ? pick(JOURNAL_COUNTERS, counters.journal) : {},
    fabric: counters.fabric ? pick(RELAY_COUNTERS, counters.fabric) : {},
    p4: counters.p4 ? pick(DEVICE_COUNTERS, counters.p4) : {},
    cluster: counters.cluster && viewCluster(counters.cluster, caller),
    lines: counters.lines.map((line) => ({
      name: line.name,
      url: caller === ADMIN ? line.url : undefined,
      counters: pick(LINE_COUNTERS, line),
    })),
    ports: counters.ports.map((port) => viewPort(port, caller)),
  };
}

export function viewEvent(event: SwitchEvent, caller: Caller): Api.Event {
  const { time, level, kind, message, port } = event;
  const symbols = event.symbols?.map(({ symbol, messages }) => `${symbol} ${messages}`).join(', ');
  // The detail of an event that names neither a port nor a team may quote anyone's rules.
  const isOwn =
    port === undefined ? caller === ADMIN || caller === (event.team ?? ADMIN) : mayAccess(caller, port);
  return { time, level, kind, message, port, detail: isOwn ? (event.detail ?? symbols) : undefined };
}

export function viewSet({ name, text, outline, error }: HeldSet): Api.RuleSet {
  const ports = outline?.ports.map((port) => port.name) ?? [];
  return { name, text, rules: outline?.rules, ports, variables: outline?.variables ?? [], error };
}

export function viewSets(table: SetTable, caller: string): Api.RuleSet[] {
  const files =
    caller === ADMIN ? table.files.map(({ name, text }) => ({ name: FILE_PREFIX + name, text })) : [];
  return [...files, ...table.sets.filter(({ name }) => mayAccess(caller, name))].map(viewSet);
}

export function viewHealth({ lines, journal, cluster, p4 }: Counters, table: SetTable): Api.Health {
  const linesUp = lines.filter(({ up }) => up > 0).length;
  const faultySets = table.sets.filter(({ outline }) => outline === undefined).length;
  const isWell = [journal?.up, p4?.inSync, cluster?.level, cluster?.natsUp].every((gauge) => gauge !== 0);
  const status = linesUp === lines.length && faultySets === 0 && isWell ? 'ok' : 'degraded';
  return { status, lines: lines.length, linesUp, faultySets };
}
