// Work is counted in steps of about one edge each, so it bounds both time and memory, the same on every machine.

/** What joining rules into diagrams may cost in all, beyond the rules' own allowance. */
export const DIAGRAM_WORK = 32_000_000;

/** The part of that which one diagram may take, beyond what its rules' size justifies. */
export const ONE_DIAGRAM_FRACTION = 1 / 16;

/** The allowance for joining a rule, for each step that its own diagram took. */
export const JOIN_WORK_PER_STEP = 12;

/** A diagram may cost this many times its rules' own steps before two smaller ones are the better choice. */
export const MAX_GROWTH = 100;

/** What the diagram of one condition may cost, beyond its allowance. */
export const CONDITION_WORK = 6_000_000;

/** The allowance for each value that a condition names. */
export const CONDITION_WORK_PER_VALUE = 48;

/** All conditions together may cost this many times `CONDITION_WORK`, beyond their allowances. */
export const COSTLY_CONDITIONS = 4;

/** The `or`s of one `and` are multiplied out if that gives at most this many alternatives for each of their terms. */
export const MAX_MULTIPLYING = 8;

/** The comparisons in all the conditions that are linearised. A message may meet each of them. */
export const MAX_LINEARISED_TESTS = 100_000;

/** The most tests on one path while a condition's terms are combined, which is by recursion. */
export const MAX_COMBINED_DEPTH = 1500;

export const MAX_NEVER_MATCH_WARNINGS = 20;
