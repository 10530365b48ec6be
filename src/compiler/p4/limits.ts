/** What a program has room for. They are part of its text, so a change of any needs a new program. */
export const CAPACITIES = {
  ports: { standard: 255, most: 510, counts: 'switch ports for subscribers' },
  messages: { standard: 104, most: 256, counts: 'messages in a packet' },
  stages: { standard: 4, most: 16, counts: 'fields tested in a pass' },
  entries: { standard: 32_768, most: 2 ** 22, counts: 'entries in each table' },
  aggregates: { standard: 64, most: 1024, counts: 'aggregates' },
  variables: { standard: 64, most: 1024, counts: 'variables' },
  updates: { standard: 64, most: 1024, counts: 'updates of variables' },
  symbols: { standard: 16_384, most: 2 ** 20, counts: 'symbols for an aggregate by symbol' },
  windows: { standard: 100_000, most: 2 ** 24, counts: 'windows of all aggregates' },
  samples: { standard: 2_000_000, most: 2 ** 26, counts: 'messages held in all windows' },
} as const;

export type CapacityName = keyof typeof CAPACITIES;
export type Capacities = Readonly<Record<CapacityName, number>>;

export const CAPACITY_NAMES = Object.keys(CAPACITIES) as CapacityName[];

export const STANDARD_CAPACITIES = Object.fromEntries(
  CAPACITY_NAMES.map((name) => [name, CAPACITIES[name].standard]),
) as Capacities;

/** Factors and amounts are signed. */
export const FACTOR_BITS = 128;
/** Of a narrow code, as the program declares it. */
export const CODE_BITS = 12;
/** p4c takes no wider field. */
export const WIDEST_P4_FIELD_BITS = 2048;
/** The largest UDP payload in a standard Ethernet frame. */
export const FEED_PAYLOAD_BYTES = 1472;
export const MAX_REFUSALS_SHOWN = 20;
/** Keeps a request well under gRPC's usual limit of 4 MiB. */
export const UPDATES_PER_REQUEST = 5000;
/** In packets. bmv2's own 64 would drop in any burst. */
export const EGRESS_QUEUE_DEPTH = 100_000;
