import { operandKey } from '../../rules/comparison-table.js';
import type { Comparison } from '../../rules/rule-set.js';

/** Comparisons with the same key differ only in how hard they are to meet. */
function chainKey({ left, operator, right }: Comparison): string | undefined {
  // A variable may be negative, which turns the order of its multiples around.
  if (operator === '==' || operator === '!=' || right.kind === 'variable') return undefined;
  // All multiples of an aggregate that is 0 are equal, so there `>` and `>=` do not interleave.
  return `${operandKey(left)} ${right.kind === 'one' ? operator[0] : operator} ${operandKey(right)}`;
}

function easiestFirst(a: Comparison, b: Comparison): number {
  const excess = a.rightFactor * b.leftFactor - b.rightFactor * a.leftFactor;
  if (excess === 0n) return b.operator.length - a.operator.length;
  return excess > 0n === a.operator.startsWith('>') ? 1 : -1;
}

/**
 * Groups comparisons into chains in which each implies all before it, such as `v > 1`, `v > 5`, `v >= 9`.
 * A chain of n has n + 1 outcomes, not 2^n, so the compiler treats it as one field. Returns each comparison's chain.
 */
export function chainComparisons(comparisons: readonly Comparison[]): (readonly number[])[] {
  const chains = new Map<string | number, number[]>();
  const chainOf = comparisons.map((comparison, index) => {
    const key = chainKey(comparison) ?? index;
    const chain = chains.get(key) ?? [];
    chains.set(key, chain);
    chain.push(index);
    return chain;
  });
  for (const chain of chains.values()) chain.sort((a, b) => easiestFirst(comparisons[a], comparisons[b]));
  return chainOf;
}
