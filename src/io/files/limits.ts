/** Each read wakes another thread, so reads are large. */
export const READ_BYTES = 2 * 1024 * 1024;
/** The most of a file that is handed on between two chances to pause. */
export const STRETCH_BYTES = 256 * 1024;
/** How much of a file's start decides its kind. */
export const SNIFF_BYTES = 256 * 1024;
/** How far gzip is unpacked ahead of the reader. */
export const INFLATED_AHEAD_BYTES = 4 * 1024 * 1024;
export const MAX_CHUNKS_AHEAD = 256;
/** The longest capture record that is believed. Those of a longer length are damage. */
export const LONGEST_CAPTURE_RECORD = 16 * 1024 * 1024;
/** Fragmented datagrams that may await their other parts. */
export const MAX_FRAGMENTED_DATAGRAMS = 64;
/** Destinations and sessions that are told apart in one capture. */
export const MAX_CAPTURE_FLOWS = 4096;
/** Packets that are kept while it is not yet clear which feed of a capture is wanted. */
export const MAX_UNDECIDED_PACKETS = 1024;
export const MAX_CAPTURE_INTERFACES = 65_536;
export const MAX_GZIP_LAYERS = 2;
/** Symbols that `dump` tells apart. A real day has about 12,000. */
export const MAX_DUMPED_SYMBOLS = 250_000;
