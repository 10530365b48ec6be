const MILLISECOND_NS = 1e6;

export const DEFAULT_GAP_TIMEOUT_MS = 10;
export const DEFAULT_REWIND_GAP_TIMEOUT_MS = 1000;
/** Memory for the packets behind gaps: nearly two million one-message packets. Only what is used is resident. */
export const HOLD_BYTES = 128 << 20;
export const MAX_OPEN_GAPS = 1 << 17;
/** A longer jump in the numbering is believed only when a second packet follows on from it. */
export const MAX_TRUSTED_JUMP = 2 ** 20;
export const MAX_SUSPECT_PACKETS = 8;
/** With a second line or re-requests, what precedes a first packet with at most this number is an ordinary gap. */
export const LATEST_EARLY_START = 65_536;
/** The two lines' copies of a message are compared if they come within this many messages. A power of two. */
export const COMPARED_MESSAGES = 1 << 16;
/** How long a session must be silent before another may take its place, or its name once it has ended. */
export const SESSION_SILENCE_NS = 3000 * MILLISECOND_NS;
export const MAX_REMEMBERED_SESSIONS = 64;

/** The replies to this many requests fit in a socket buffer of the size that Linux grants to anyone. */
export const MAX_OPEN_REQUESTS = 128;
/** After so many tries in vain, a gap's later messages are asked for too, and so many of the newest pieces. */
export const TRIES_BEFORE_SEARCH = 3;
export const MAX_NEWEST_REQUESTS = 32;
/** Once that has brought something, the search goes on after the replies to one round have had this long to come. */
export const SEARCH_ROUND_NS = 2 * MILLISECOND_NS;
/** A longer gap is asked for in pieces of this size, side by side. */
export const MESSAGES_PER_REQUEST = 256;
/** With two lines, the other one gets this long to fill a gap before the server is asked. */
export const OTHER_LINE_WAIT_NS = MILLISECOND_NS;
export const FIRST_RETRY_NS = 20 * MILLISECOND_NS;
export const MAX_RETRY_NS = 100 * MILLISECOND_NS;
/** A server that has been quiet for this long is not merely working through earlier requests. */
export const MAX_PATIENCE_NS = 250 * MILLISECOND_NS;

export const HEARTBEAT_NS = 1000 * MILLISECOND_NS;
/** End-of-session packets are this far apart at first, and twice as far each time. */
export const FIRST_END_REPEAT_NS = 10 * MILLISECOND_NS;
export const END_PACKETS = 6;
/** Some clients repeat a re-request only when a packet arrives a second after it, so ends are never further apart. */
export const MAX_END_REPEAT_NS = 250 * MILLISECOND_NS;

export const DEFAULT_REWIND_BYTES = 64 << 20;
export const MAX_REWIND_BYTES = 1 << 30;
/** How long an ended session is still served after its end, or after its latest request. Such a client gets two more tries. */
export const REWIND_LINGER_NS = 2750 * MILLISECOND_NS;
export const MAX_REWIND_LINGER_NS = 30_000 * MILLISECOND_NS;
/** Replies to one address and port, and to all ports of one address. */
export const REPLIES_PER_CLIENT = { perSecond: 20_000, burst: 1024 };
export const REPLIES_PER_HOST = { perSecond: 60_000, burst: 4096 };
