const MIB = 2 ** 20;

export const MAX_NAME_LENGTH = 64;
export const MAX_BODY_BYTES = 8 * MIB;

export const MAX_TOKENS_FILE_BYTES = MIB;
export const MIN_TOKEN_LENGTH = 16;
export const MAX_TOKEN_LENGTH = 512;

/** What one team may have over all its sets. Admins' sets are bound only by `sets` and by the switch's own limits. */
export const TEAM_QUOTA = {
  sets: 64,
  textBytes: 8 * MIB,
  rules: 100_000,
  ports: 32,
  bookPorts: 4,
  queuedMessages: 2 ** 21,
  variables: 256,
  aggregates: 256,
  comparisons: 256,
  updates: 4096,
  windowBytes: 128 * MIB,
  /** The most of that for one aggregate with a sliding window or `by stock`. */
  growingWindowBytes: 32 * MIB,
  tableBytes: 32 * MIB,
  diagrams: 8,
  /** The aggregates fed and the updates made for any one message. Every team waits while they are. */
  stepsPerMessage: 64,
};

/** The part of the switch's memory for windows that all teams together may be promised. */
export const TEAMS_SHARE_OF_WINDOWS = 1 / 2;

/** For one team's sets on their own. */
export const TEAM_COMPILE = { seconds: 20, memoryMiB: 512 };
/** For whatever includes the operator's rule files. */
export const WHOLE_COMPILE = { seconds: 120, memoryMiB: 4096 };

/** Changes of one team that are being read, are waiting or are compiling. */
export const MAX_PENDING_CHANGES = 64;
export const MAX_PENDING_BYTES = 4 * MAX_BODY_BYTES;

export const MAX_CONNECTIONS = 1024;
export const MAX_CONNECTIONS_PER_ADDRESS = 256;
export const HEADERS_TIMEOUT_MS = 5000;
/** To send a whole request, and the longest pause in reading a reply. */
export const TRANSFER_TIMEOUT_MS = 30_000;

export const KEPT_EVENTS = 200;
export const KEPT_SAMPLES = 300;

/** For one set, of the symbols that the feed's directory lacks. */
export const MAX_SYMBOL_WARNINGS = 20;
