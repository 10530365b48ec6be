/** Messages published in one turn of the event loop, which all NATS ports share. */
export const MESSAGES_PER_BATCH = 512;
/** Nothing more is handed to the client while this much awaits the server's confirmation. */
export const MAX_UNCONFIRMED_MESSAGES = 8192;
export const MAX_UNCONFIRMED_BYTES = 1 << 20;
/** How often an idle port looks for messages. */
export const POLL_MS = 1;

/** A server that takes longer to greet a connection, or to confirm a batch, counts as gone. */
export const SERVER_PATIENCE_MS = 10_000;
/** A server that takes this long to confirm a batch is holding the port back. It is said at most once in the period. */
export const STALL_MS = 1000;
export const STALL_REPORT_MS = 30_000;
export const PING_PERIOD_MS = 2000;
/** The wait between attempts to connect doubles from the first to the longest. */
export const FIRST_RETRY_MS = 50;
export const MAX_RETRY_MS = 1000;
/** How long new rules wait for a port's first attempt to connect before they go live without it. */
export const OPENING_PATIENCE_MS = 250;
/** How long a port that has closed gets to publish the rest. */
export const CLOSING_PATIENCE_MS = 3000;
