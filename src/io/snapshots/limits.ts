/** A snapshot is taken whole before any of it is used. This is about 14 million orders. */
export const MAX_SNAPSHOT_BYTES = 512 << 20;
/** It is kept in chunks of this size, each of whole blocks. */
export const SNAPSHOT_CHUNK_BYTES = 65_537;
export const SNAPSHOT_TIMEOUT_MS = 10_000;
export const SNAPSHOT_RETRY_MS = 200;
/** While snapshots of this size wait for their clients, no other is begun. */
export const HELD_SNAPSHOT_BYTES = 128 << 20;
/** So many chunks that have been sent are kept for reuse, since collecting them as garbage takes cores from the workers. */
export const SPARE_SNAPSHOT_CHUNKS = 128;
/** Once another waits for the room, a client has this long to take its snapshot before it is cut off. */
export const CONTESTED_SNAPSHOT_NS = 5e9;
/** A client that takes none of its snapshot for this long is cut off. */
export const SNAPSHOT_STALL_NS = 15e9;
/** A snapshot is made in turns of this length, between which the log is read and the clients are served. */
export const SNAPSHOT_TURN_NS = 1e6;
