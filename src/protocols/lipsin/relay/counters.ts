/** Why a relay drops a packet. */
const DROP_COUNTERS = {
  fromStrangers: { kind: 'counter', help: 'Packets dropped for coming from no declared neighbour' },
  malformed: { kind: 'counter', help: 'Packets dropped for having no valid fabric header' },
  otherFabric: {
    kind: 'counter',
    help: 'Packets dropped for coming from a relay with a different fabric file',
  },
  overfull: { kind: 'counter', help: 'Packets dropped for a filter past the fill limit' },
  outOfHops: { kind: 'counter', help: 'Packets dropped at the hop limit' },
  duplicates: { kind: 'counter', help: 'Packets dropped for having been seen before' },
  deadEnds: { kind: 'counter', help: 'Packets dropped for matching no link, as after a false positive' },
  unreachable: { kind: 'counter', help: 'Packets dropped on a backup path that leads nowhere any more' },
} as const;

export const RELAY_COUNTERS = {
  received: { kind: 'counter', help: "Packets received, apart from neighbours' heartbeats" },
  forwarded: { kind: 'counter', help: 'Copies sent to relays and hosts' },
  delivered: { kind: 'counter', help: 'Copies sent to hosts' },
  rerouted: { kind: 'counter', help: 'Copies that this relay put on a backup path' },
  dropped: { kind: 'counter', help: 'Packets dropped, for any reason' },
  ...DROP_COUNTERS,
  sendFailures: { kind: 'counter', help: 'Copies that the kernel refused' },
  kernelDrops: { kind: 'counter', help: 'Packets lost because the receive buffer was full' },
  linksDown: { kind: 'gauge', help: "This relay's links that are down" },
} as const;

export type RelayCounters = Readonly<Record<keyof typeof RELAY_COUNTERS, number>>;

/** Where each counter lies in an array of them. */
export const RELAY = Object.fromEntries(
  Object.keys(RELAY_COUNTERS).map((name, slot) => [name, slot]),
) as RelayCounters;
