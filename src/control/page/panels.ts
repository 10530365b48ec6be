import type { Counters, Event, Line, Port, Sample } from '../api/messages.js';
import { byId, type Content, element, entries, fault, fill, NOTHING, pill, table } from './dom.js';
import { counted, showCompact, showCount, showLatency, showTime, showUptime } from './figures.js';

const MAX_PORTS_SHOWN = 500;
const IO_NAMES: Record<string, string> = {
  batch: 'batched system calls',
  dgram: 'node:dgram',
  xdp: 'AF_XDP',
};

/** Growth a second of a line's or a port's counter. It is undefined until there are two readings. */
type RateOf = (row: Line, counter: string) => number | undefined;

function ratesOf(group: 'lines' | 'ports', now: Counters, before: Counters | undefined): RateOf {
  const earlier = new Map(before?.[group].map((row) => [row.name, row.counters]));
  const seconds = now.uptimeSeconds - (before?.uptimeSeconds ?? 0);
  return ({ name, counters }, counter) => {
    const start = earlier.get(name)?.[counter];
    return start === undefined || seconds <= 0 ? undefined : Math.max(0, counters[counter] - start) / seconds;
  };
}

function showRate(rate: number | undefined): string {
  return rate === undefined ? NOTHING : showCount(rate);
}

export function showState(tone: string, text: string): void {
  const state = byId('state');
  state.className = `pill ${tone}`;
  if (state.textContent !== text) state.textContent = text;
}

/** The worst that can be said of the switch. */
function stateOf({ lines, totals, journal, fabric, p4, cluster }: Counters): [tone: string, text: string] {
  const silent = lines.filter(({ counters }) => counters.up === 0);
  if (cluster?.counters.level === 0) return ['bad', 'This member is silent'];
  if (journal.up === 0) return ['bad', 'The journal is not being written'];
  if (p4.inSync === 0) return ['bad', 'The P4 device is out of sync'];
  if (cluster?.counters.natsUp === 0) return ['warning', 'NATS is away, and changes are refused'];
  // A device that does the whole job takes the feed itself.
  if (p4.inSync > 0 && totals.sessions === 0) return ['good', 'The P4 device holds the rules'];
  if (silent.length === lines.length)
    return ['warning', totals.sessions === 0 ? 'Waiting for the feed' : 'The feed is silent'];
  if (silent.length > 0 && silent.length < lines.length)
    return ['warning', `Line ${silent[0].name} is silent`];
  if (fabric.linksDown > 0) return ['warning', 'A link of the fabric is down'];
  if (cluster?.counters.levelMembers === 1) return ['warning', 'Forwarding, with no other member'];
  return ['good', 'Forwarding'];
}

export function showSummary(now: Counters, latest: Sample | undefined): void {
  const { totals, io, uptimeSeconds } = now;
  showState(...stateOf(now));
  const path = IO_NAMES[io] ?? io;
  byId('about').textContent = `up ${showUptime(uptimeSeconds)} · ${counted(totals.rules, 'rule')} · ${path}`;

  const tile = (name: string, figure: Content, note: string): Node =>
    element('div', '', element('dt', '', name), element('dd', '', figure), element('dd', 'quiet', note));
  const perSecond = (rate: number | undefined): string =>
    rate === undefined ? NOTHING : `${showCompact(rate)}/s`;
  const upTo = (seconds: number | undefined): string =>
    seconds === undefined ? NOTHING : `≤\u00a0${showLatency(seconds)}`;
  const share = totals.messages > 0 ? (100 * totals.forwarded) / totals.messages : 0;
  fill('tiles', [
    tile('Received', perSecond(latest?.messages), `${showCount(totals.messages)} in all`),
    tile('Forwarded', perSecond(latest?.forwarded), `${share.toFixed(1)}% of the feed`),
    tile(
      'Lost',
      fault(totals.lost),
      totals.lost === 0 ? 'no gap was given up' : `${counted(totals.gaps, 'gap')} seen`,
    ),
    tile(
      'Median time in the switch',
      upTo(latest?.medianSeconds),
      `99th percentile ${upTo(latest?.p99Seconds)}`,
    ),
    tile(
      'Median time since arrival',
      upTo(latest?.medianSinceArrivalSeconds),
      `99th percentile ${upTo(latest?.p99SinceArrivalSeconds)}`,
    ),
  ]);
}

export function showFeed(now: Counters, before: Counters | undefined): void {
  const rateOf = ratesOf('lines', now, before);
  const rows = now.lines.map((line) => [
    element('b', '', line.name),
    line.counters.up > 0 ? pill('good', 'up') : pill('warning', 'silent'),
    showRate(rateOf(line, 'packets')),
    fault(line.counters.kernelDrops),
  ]);
  fill('lines', [table(['Line', 'State', 'Packets/s', 'Kernel drops'], rows)]);
  const { totals } = now;
  fill(
    'feed',
    entries({
      'Duplicate messages': showCount(totals.duplicates),
      'Re-requests sent': showCount(totals.requestsSent),
      'Messages recovered': showCount(totals.recovered),
      'Malformed messages': fault(totals.malformed),
      'Malformed packets': fault(totals.malformedPackets),
      'Stray packets': fault(totals.strayPackets),
    }),
  );
}

function portState(port: Port, rateOf: RateOf): Content {
  if (rateOf(port, 'dropped')) return pill('bad', 'dropping');
  if (rateOf(port, 'sendFailures')) return pill('bad', 'failing');
  if (port.counters.paused > 0) return pill('warning', 'paused');
  if (port.counters.queued > 0) return pill('warning', 'queueing');
  return rateOf(port, 'sent') ? pill('good', 'sending') : pill('quiet', 'idle');
}

function bar(fraction: number): Node {
  const filled = element('span', '');
  filled.style.width = `${100 * fraction}%`;
  return element('span', 'bar', filled);
}

export function showPorts(now: Counters, before: Counters | undefined): void {
  if (now.ports.length === 0) return fill('ports', [element('p', 'quiet', 'No port is declared.')]);
  const rateOf = ratesOf('ports', now, before);
  const busiest = Math.max(1, ...now.ports.map((port) => rateOf(port, 'sent') ?? 0));
  const rows = now.ports.slice(0, MAX_PORTS_SHOWN).map((port) => {
    const { name, url = '', counters } = port;
    const rate = rateOf(port, 'sent');
    return [
      element('span', '', element('b', '', name), element('span', 'quiet', url)),
      portState(port, rateOf),
      element('span', '', showRate(rate), bar((rate ?? 0) / busiest)),
      showCount(counters.sent),
      showCount(counters.queued),
      showCount(counters.queueHighWater),
      fault(counters.dropped),
    ];
  });
  const unlisted = now.ports.length - rows.length;
  fill('ports', [
    table(['Port', 'State', 'Messages/s', 'Sent', 'Queued', 'Longest queue', 'Dropped'], rows),
    ...(unlisted > 0 ? [element('p', 'quiet', `Metrics has ${counted(unlisted, 'more port')}.`)] : []),
  ]);
}

export function showEvents(events: readonly Event[]): void {
  const items = events.toReversed().map(({ time, level, message, detail }) => {
    const item = element('li', '', element('time', 'quiet', showTime(time)), element('span', level, message));
    if (detail?.includes('\n')) item.append(element('pre', '', detail));
    else if (detail) item.lastElementChild?.append(element('span', 'quiet', ` · ${detail}`));
    return item;
  });
  fill('events', items.length > 0 ? items : [element('li', 'quiet', 'Nothing has happened yet.')]);
}
