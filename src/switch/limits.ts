export const MAX_WORKERS = 64;

/** Messages, for a port whose URL has no `queue`. Memory is taken only as the queue fills. */
export const DEFAULT_QUEUE = 65_536;
/** A long queue also counts as full when its messages average more than this. */
export const QUEUE_BYTES_PER_MESSAGE = 1500;
/** By how much one step may shorten a port's queue, so that the feed is not kept waiting. */
export const QUEUED_MESSAGES_PER_STEP = 256;
/** A microburst's symbols are counted over this many of its latest messages. A power of two. */
export const BURST_SAMPLE = 1024;
export const BURST_SYMBOLS_NAMED = 5;
/** A port's microbursts are all counted, but reported no closer together than this. */
export const BURST_REPORT_NS = 1e9;
/** After a lull, a port with a `rate` may send this long's worth at once. */
export const BUCKET_DEPTH_SECONDS = 0.02;
/** A shaped port that is behind sends at most this often, so that its packets are not all of one message. */
export const SHAPER_TICK_NS = 1e6;
/** What a snapshot piles up on a port leaves at this many messages a second, or fast enough to be gone in this time. */
export const PACED_RATE = 500_000;
export const PACED_BACKLOG_SECONDS = 0.5;
export const MAX_PACING_NS = 10e9;
/** Messages that may then wait beyond the port's `queue`. */
export const MAX_PACED_MESSAGES = 1 << 22;
/** While the feed keeps a worker busy, the ports below its highest priority wait for this long at most. */
export const MAX_YIELD_NS = 5e6;
/** How soon a full socket or outbox is tried again. */
export const BLOCKED_RETRY_NS = 1e6;
/** The ports' timers are looked over a few ports in each step, and no more often than this. */
export const TIMERS_PER_STEP = 16;
export const TIMER_GRAIN_NS = 5e6;
/** When a session must end at once, its end is sent this many times in a row. */
export const HASTY_END_PACKETS = 3;

/** How long the queue of a port that is closing gets to empty at its rate. */
export const CLOSING_DRAIN_NS = 2e9;
/** At shutdown, how long packets are still taken from a feed that does not let up. */
export const SHUTDOWN_RECEIVE_NS = 2e9;
/** After one worker has died, how long the others get to stop by themselves. */
export const ABORT_PATIENCE_MS = 2000;

export const DEFAULT_PORT_REWIND_BYTES = 16 << 20;
/** How many ended sessions of a port are served at once. */
export const PAST_SESSIONS_SERVED = 3;
/** How many rings may wait to be used again, beside one for each of a worker's ports. */
export const SPARE_REWIND_RINGS = 64;
/** The ring of each NATS port. A power of two. */
export const OUTBOX_BYTES = 1 << 20;

/**
 * The part of the log that is kept in memory, by who reads it. Powers of two. A lone worker's stays in the cache, and
 * a follower's lasts while it takes a checkpoint.
 */
export const LOG_RING_BYTES = { alone: 256 << 10, workers: 8 << 20, followers: 64 << 20 };
/** Packets share a record of the log up to this length. */
export const MAX_JOINED_BYTES = 2048;
export const LOG_FULL_WAIT_MS = 0.05;
export const LOG_BYTES_PER_STEP = 1 << 16;
/** How long a follower rests after it has caught up with a feed that flows. */
export const FOLLOWER_NAP_MS = 8;
/** The part of the log's ring past which a follower that is behind sheds what work it can. */
export const FOLLOWER_MAX_BACKLOG = 7 / 8;
export const FOLLOWER_STEPS_PER_TURN = 16;

/** How often a thread that sends no port looks at the process's size, and the growth at which it collects garbage. */
export const SWEEP_PERIOD_MS = 5000;
export const SWEEP_GROWTH_BYTES = 16 << 20;
/** A collection holds up a worker's ports, so it looks only at a change of rules, and allows more. */
export const WORKER_SWEEP_GROWTH_BYTES = 256 << 20;

/** How often the kernel's drops are read, and the counters are looked over for events. */
export const MONITOR_PERIOD_MS = 250;
export const EVENTS_BEFORE_SUMMARY = 10;
export const FLOOD_WINDOW_NS = 1e9;
/** Kept for a listener that comes late. */
export const RECENT_EVENTS = 100;
/** A port's failed sends are reported again only after this long without one. */
export const SEND_FAILURE_QUIET_NS = 5e9;
/** As long as Linux asks for a neighbour before it gives up. */
export const ARP_PATIENCE_MS = 3000;
/** How often `watch` looks at the rule files. A change counts once two looks agree. */
export const WATCH_PERIOD_MS = 100;
