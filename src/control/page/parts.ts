// The cards of the parts that a switch may do without. Each shows only once its part is in use.
import type { Counters, Counts } from '../api/messages.js';
import { byId, type Content, element, entries, fault, fill, NOTHING, pill, table } from './dom.js';
import { counted, showBytes, showCount } from './figures.js';

function card(title: string, state: Content, rows: Record<string, Content>): Node {
  return element('section', '', element('h2', '', title, state), element('dl', 'entries', ...entries(rows)));
}

function books(totals: Counts): Node | undefined {
  const { liveOrders, snapshotLogins, snapshotRejected, snapshotCutOff, mends, snapshotFailures } = totals;
  if (liveOrders + snapshotLogins + snapshotRejected + mends + snapshotFailures === 0) return undefined;
  return card('Books', '', {
    'Live orders': showCount(liveOrders),
    'Snapshots asked for': showCount(snapshotLogins),
    'Snapshots refused or cut off': fault(snapshotRejected + snapshotCutOff),
    'Losses mended': showCount(mends),
    'Snapshots that never came': fault(snapshotFailures),
  });
}

function soup(totals: Counts): Node | undefined {
  if (totals.soupLogins + totals.soupRejected === 0) return undefined;
  return card('SoupBinTCP', '', {
    'Clients now': showCount(totals.soupClients),
    'Messages sent': showCount(totals.soupMessages),
    Logins: showCount(totals.soupLogins),
    'Logins rejected': fault(totals.soupRejected),
    'Clients cut off': fault(totals.soupCutOff),
  });
}

function journal(counts: Counts): Node | undefined {
  if (!('up' in counts)) return undefined;
  return card('Journal', counts.up > 0 ? pill('good', 'writing') : pill('bad', 'not writing'), {
    Size: showBytes(counts.bytes),
    'Waiting for the disk': showBytes(counts.unwrittenBytes),
    Segments: showCount(counts.segments),
    Checkpoints: showCount(counts.checkpoints),
    Holes: fault(counts.failures),
  });
}

function fabric(counts: Counts): Node | undefined {
  if (!('linksDown' in counts)) return undefined;
  const { linksDown } = counts;
  const state =
    linksDown > 0 ? pill('warning', `${counted(linksDown, 'link')} down`) : pill('good', 'links up');
  return card('Fabric', state, {
    'Packets sent': showCount(counts.forwarded),
    'On a backup path': showCount(counts.rerouted),
    'With no path left': fault(counts.unreachable),
    'Send failures': fault(counts.sendFailures),
    'Kernel drops': fault(counts.kernelDrops),
  });
}

function device(counts: Counts): Node | undefined {
  if (!('inSync' in counts)) return undefined;
  return card('P4 device', counts.inSync > 0 ? pill('good', 'holds the rules') : pill('bad', 'out of sync'), {
    'Packets received': showCount(counts.packets),
    'Entries written': showCount(counts.writes),
    Connections: showCount(counts.connections),
  });
}

export function showParts(now: Counters): void {
  const all = [books(now.totals), soup(now.totals), journal(now.journal), fabric(now.fabric), device(now.p4)];
  const cards = all.filter((one) => one !== undefined);
  byId('parts').hidden = cards.length === 0;
  fill('parts', cards);
}

export function showCluster({ cluster }: Counters): void {
  byId('cluster').hidden = !cluster;
  if (!cluster) return;
  const rows = cluster.members.map(({ address, standing, next, lag }, index) => [
    element('b', '', index === 0 ? 'This member' : (address ?? `Member ${index + 1}`)),
    pill(standing === 'level' ? 'good' : 'warning', standing),
    standing === 'unreachable' ? NOTHING : showCount(next),
    standing === 'unreachable' ? NOTHING : showCount(lag),
  ]);
  const nats = cluster.counters.natsUp > 0 ? pill('good', 'NATS answers') : pill('warning', 'NATS is away');
  fill('cluster-name', [element('span', '', `Cluster “${cluster.name}”`), nats]);
  fill('members', [table(['Member', 'State', 'Next message', 'Behind by'], rows)]);
}
