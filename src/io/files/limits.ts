/** Each read wakes another thread, so reads are large. */
export const READ_BYTES = 2 * 1024 * 1024;
/** The most of a file that is handed on between two chances to pause. */
export const CHUNK_BYTES = 256 * 1024;
/** How much of a file's start decides its kind. */
export const SNIFF_BYTES = 256 * 1024;
/** How far gzip is unpacked ahead of the reader. */
export const INFLATED_AHEAD_BYTES = 4 * 1024 * 1024;
export const MAX_CHUNKS_AHEAD = 256;
/** The longest capture record that is believed. Those of a longer length are damage. */
export const MAX_CAPTURE_RECORD_BYTES = 16 * 1024 * 1024;
/** Fragmented datagrams that may await their other parts. */
export const MAX_FRAGMENTED_DATAGRAMS = 64;
/** Destinations and sessions that are told apart in one capture. */
export const MAX_CAPTURE_FLOWS = 4096;
/** Packets that wait while it is not yet clear which feed is wanted, or whether a second line carries the same. */
export const MAX_UNDECIDED_PACKETS = 4096;
export const MAX_UNDECIDED_BYTES = 16 * 1024 * 1024;
/** Lines of one feed in a capture. */
export const MAX_CAPTURE_LINES = 16;
/** Memory for a capture's packets that wait for earlier ones. */
export const CAPTURE_HOLD_BYTES = 64 * 1024 * 1024;
/** Tunnels and tags around one datagram. */
export const MAX_ENCAPSULATIONS = 32;
/** After a pipe has been quiet for this long, its last record is taken to be whole. */
export const PIPE_IDLE_MS = 20;
/** A pipe gets this much quiet time in all to bring what a capture's held packets wait for. */
export const PIPE_PATIENCE_MS = 3000;
export const MAX_CAPTURE_INTERFACES = 65_536;
/** How far back a zstd frame may refer, which is the memory that it needs. `zstd --long=31` uses all of this. */
export const MAX_ZSTD_WINDOW_BYTES = 2 ** 31;
export const MAX_COMPRESSION_LAYERS = 2;
