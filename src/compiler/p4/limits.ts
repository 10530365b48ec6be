/** `bmv2` does the whole job. `asic` only thins the feed out, for a software switch behind it. */
export const PROFILES = ['bmv2', 'asic'] as const;
export type Profile = (typeof PROFILES)[number];

/** What a program has room for. They are part of its text, so a change of any needs a new program. */
export const CAPACITIES = {
  ports: { standard: 255, max: 510, counts: 'switch ports for subscribers' },
  messages: { standard: 104, max: 256, counts: 'messages in a packet' },
  stages: { standard: 4, max: 16, counts: 'fields tested in a pass' },
  entries: { standard: 32_768, max: 2 ** 22, counts: 'entries in each table' },
  aggregates: { standard: 64, max: 1024, counts: 'aggregates' },
  variables: { standard: 64, max: 1024, counts: 'variables' },
  updates: { standard: 64, max: 1024, counts: 'updates of variables' },
  symbols: { standard: 16_384, max: 2 ** 20, counts: 'symbols for an aggregate by symbol' },
  windows: { standard: 100_000, max: 2 ** 24, counts: 'windows of all aggregates' },
  samples: { standard: 2_000_000, max: 2 ** 26, counts: 'messages held in all windows' },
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
/** A live change copies a state of up to this many entries, and edits a longer list behind a detour. */
export const MAX_COPIED_STATE = 1000;

/** What the `asic` profile may use: one pipe of a first-generation Tofino. */
export const ASIC_BUDGET = { stages: 12, sramBytes: 12 * 80 * 16_384, tcamBytes: (12 * 24 * 512 * 44) / 8 };
export const MAX_ASIC_ENTRIES = 32_768;
export const MAX_ASIC_PORT = 510;
/** After a gap in the feed, the `asic` profile filters nothing for this many messages, so that late packets can fill it. */
export const MESSAGES_UNFILTERED_AFTER_GAP = 65_536;
