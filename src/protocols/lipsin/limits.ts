export const MAX_FABRIC_BYTES = 4 * 2 ** 20;
export const MAX_NODES = 1024;
export const MAX_LINKS = 8192;
export const MAX_HOSTS = 4096;
export const MAX_FABRIC_NAME = 64;
export const MAX_LINK_COST = 1000;
export const MIN_SECRET_CHARACTERS = 16;

/** A fuller filter matches too many links by chance, so no relay takes one. */
export const MAX_FILL = 0.6;
export const MAX_HOPS = 128;
/** The other half of the hops is left for detours. */
export const MAX_DEPTH = MAX_HOPS / 2;

export const DEFAULT_HEARTBEAT_MS = 5;
export const MAX_HEARTBEAT_MS = 1000;
/** A link is down after this many heartbeat periods without a packet. */
export const MISSED_HEARTBEATS = 4;
/** A link that was back within so many periods may then be silent for twice as long as it was, up to this many. */
export const MAX_MISSED_HEARTBEATS = 64;
/** That allowance is halved after each stretch of so many periods. */
export const ALLOWANCE_HALF_LIFE_BEATS = 4096;

/** How far back a relay can tell a repeated packet from a new one, in packets of one source. */
export const DUPLICATE_WINDOW = 2 ** 18;
/** What a relay keeps of its latest packets, to send again over a backup path. */
export const RECENT_PACKETS = 2 ** 14;
export const RECENT_BYTES = 4 * 2 ** 20;
