let copiesMade = 0;

/**
 * Calls a fresh copy of `make`, which may use nothing but its argument and globals. V8 builds what a closure captures
 * into its machine code, down to the addresses and lengths of arrays, but only while no other closure shares its
 * source. That halves the cost of the hot loops. The copy is made from our own code, never from users' text.
 */
export function instantiate<Setup, Result>(make: (setup: Setup) => Result, setup: Setup): Result {
  // The serial number keeps V8 from finding an earlier copy in its cache.
  const source = `'use strict'; return ${make.toString()} // ${copiesMade++}`;
  // eslint-disable-next-line @typescript-eslint/no-implied-eval
  const copy = new Function(source) as () => typeof make;
  return copy()(setup);
}
