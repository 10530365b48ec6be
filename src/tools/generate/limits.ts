/** Three times the longest real day. It keeps order and match numbers within 31 bits. */
export const MAX_GENERATED_MESSAGES = 2_000_000_000;
export const MAX_SYMBOLS = 8_900;
/** A real day peaks near this many. */
export const MAX_RESTING_ORDERS = 2_100_000;
