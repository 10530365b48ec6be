/** A restart replays one segment at most. One is never shorter than its checkpoint, unless the folder's limit says so. */
export const SEGMENT_BYTES = 128 << 20;
/** With a limit, a segment takes about this part of it, so that removing the oldest leaves most of the journal. */
export const SEGMENTS_IN_LIMIT = 8;
/** The newest checkpoints that a journal without a limit keeps. */
export const KEPT_CHECKPOINTS = 2;
export const MIN_JOURNAL_LIMIT = 256 << 10;
/** The log that may wait in memory for a slow disk. Past it, the disk counts as failed. */
export const MAX_UNWRITTEN_BYTES = 256 << 20;
/** A frame is closed once it is this long, which bounds what one damaged byte makes unreadable. */
export const FRAME_BYTES = 256 << 10;
/** A checkpoint up to this size is compressed, and so is one that would crowd a limited folder. */
export const DEFLATED_CHECKPOINT_BYTES = 8 << 20;
/** The ports' recent messages in a checkpoint, all together and for one port. */
export const RECENT_BYTES = 64 << 20;
export const PORT_RECENT_BYTES = 16 << 20;

export const SYNC_PERIOD_NS = 1e9;
/** A failed disk is tried again after this long at first, and then at twice the interval each time. */
export const FIRST_RETRY_NS = 1e9;
export const MAX_RETRY_NS = 16e9;
/** How long a change of rules or a pause, and the stop, wait for the disk. */
export const FLUSH_PATIENCE_MS = 500;
export const CLOSE_PATIENCE_MS = 10_000;

/** The fence is moved ahead by about this long's worth of messages, and drawn in after this long without any. */
export const LEASE_NS = 10e6;
export const MIN_LEASE = 16;
export const MAX_LEASE = 1 << 16;
export const SEAL_AFTER_NS = 20e6;
/** After a crash, how long a change of rules waits for the feed to pass the fence. */
export const DOUBT_PATIENCE_NS = 1.5e9;
