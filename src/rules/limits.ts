/** All rule files together. A million rules of two comparisons take about 45 MiB. */
export const MAX_RULE_BYTES = 128 * 2 ** 20;
export const MAX_RULES = 1_500_000;
/** Comparisons, list values and ports named in `fwd`, over all rules. It bounds the parser's memory. */
export const MAX_TERMS = 5_000_000;
/** Parentheses and `not`, one inside the other. */
export const MAX_NESTING = 500;
export const MAX_LIST_LENGTH = 1_000_000;
export const MAX_PORTS = 16_384;
export const MAX_VARIABLES = 100_000;
export const MAX_UPDATES = 1_000_000;
/** Distinct ones. An aggregate `by stock` counts once. */
export const MAX_AGGREGATES = 100_000;
/** Comparisons in which an aggregate or a variable takes part. */
export const MAX_STATEFUL_COMPARISONS = 1_000_000;
export const MAX_NAME_LENGTH = 64;
export const MAX_COUNT_WINDOW = 10_000_000;
export const MAX_DURATION_NS = 7 * 24 * 3600 * 1e9;
export const MAX_DIGITS = 40;
export const MAX_WARNINGS = 100;
