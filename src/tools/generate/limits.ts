/** Three times the longest real day. It keeps order and match numbers within 31 bits. */
export const MOST_GENERATED_MESSAGES = 2_000_000_000;
export const MOST_SYMBOLS = 8_900;
/** A real day peaks near this many. */
export const MOST_RESTING_ORDERS = 2_100_000;
