export const MAX_MEMBERS = 16;
/** Feed numbers stay below this, so that a session's count and a number fit in one `Place`. */
export const PLACES_PER_SESSION = 2 ** 40;

/** The feed that may wait for a decision or a mend. What does not fit is fetched from another member later. */
export const BACKLOG_BYTES = 128 << 20;
export const BACKLOG_BYTES_PER_STEP = 64 << 10;
/** The feed's latest messages, kept for the other members, and the most that one request gets. */
export const FEED_MEMORY_BYTES = 256 << 20;
export const MEND_BYTES = 256 << 10;
export const MEND_RECORD_BYTES = 16 << 10;

/** How often the members ask each other where they are, and how often each reads the agreement. */
export const TICK_MS = 50;
export const READ_PERIOD_MS = 500;
/** How long NATS or a member may take to answer. */
export const ANSWER_MS = 1000;
/** How long a member may take to load new rules, or to hand over its state. */
export const PREPARE_MS = 60_000;
/** A change is placed this far ahead of the feed, so that it is agreed before any member gets there. */
export const LEAD_MS = 200;
/** How long a gap waits for members that have not reached it, or have not given it up yet. */
export const GAP_GRACE_MS = 500;
/** How long a member stands still for an agreement before it goes on under new sessions. */
export const BLOCKED_MS = 2500;
/** A member that stays this far behind another falls silent, and fetches the state again. */
export const MAX_LAG_MS = 5000;
/** The most by which one member's lines are taken to lead another's. */
export const LINE_SKEW_MS = 250;
/** How long a change waits to learn how far a dead member may have got. A feed's heartbeats are a second apart. */
export const HORIZON_PATIENCE_MS = 1500;
/** How often a change is tried again when another came first. */
export const CHANGE_TRIES = 12;
/** How long a member that starts waits for those of the roster that answer nothing. */
export const FOUNDING_PATIENCE_MS = 3000;
/** The decisions that the agreement keeps. A member that lacks an older one fetches the state. */
export const KEPT_ENTRIES = 64;

/** Under the 1 MiB that a NATS server takes by default. */
export const RULES_CHUNK_BYTES = 512 << 10;
export const MAX_FRAME_BYTES = 2 ** 31;
export const MAX_PEER_CONNECTIONS = 4 * MAX_MEMBERS;
export const RECONNECT_MS = 250;
/** How long a member that starts waits for a state, and for JetStream, which may be electing a leader. */
export const START_PATIENCE_MS = 30_000;
/** How long a rule set stays in the bucket after another has replaced it. */
export const RULES_KEPT_MS = 60_000;
