const MATCH = 'SwitchIngress.judge.match';
const ID_PREFIXES = { action: 0x01, table: 0x02 };

/** Their control-plane names. */
export const TABLES = {
  feed: 'SwitchIngress.feed',
  roots: `${MATCH}.roots`,
  leaves: `${MATCH}.leaves`,
  comparisons: `${MATCH}.compare.comparisons`,
  left: `${MATCH}.compare.left.operands`,
  right: `${MATCH}.compare.right.operands`,
  aggregates: 'SwitchIngress.judge.feeder.aggregates',
  updates: 'SwitchIngress.judge.updater.updates',
  ports: 'SwitchEgress.ports',
} as const;

export function stageTable(
  stage: number,
  table: 'nodes' | 'by_value' | 'by_range' | 'codes' | 'by_code',
): string {
  return `${MATCH}.stage_${stage}.${table}`;
}

/** An action is declared in the same control as its table. */
export function actionName(table: string, action: string): string {
  return table.replace(/\w+$/, action);
}

/** Jenkins's one-at-a-time hash. */
function hashName(name: string): number {
  let hash = 0;
  for (const byte of Buffer.from(name)) {
    hash = Math.imul(hash + byte, 1025);
    hash ^= hash >>> 6;
  }
  hash = Math.imul(hash, 9);
  return Math.imul(hash ^ (hash >>> 11), 32_769);
}

/**
 * As p4c derives it: a byte for the kind, and 24 bits of a hash of the full name. `@id` cannot serve, since the stages
 * share one declaration. p4c would move a name whose hash is taken, but none of ours is.
 */
export function runtimeId(kind: keyof typeof ID_PREFIXES, name: string): number {
  return (ID_PREFIXES[kind] << 24) | (hashName(name) & 0xffffff);
}
