const MATCH = 'SwitchIngress.judge.match';

export const FEED_PORT = 0;
export const ALL_PORTS_GROUP = 1;

/** Their control-plane names. Stored manifests and scripts hold them, so they never change. */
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

/** What the `events` counter counts, by index. */
export const BMV2_EVENTS = [
  'matched_message',
  'malformed_message',
  'duplicate_packet',
  'feed_gap',
  'bad_packet',
  'oversized_packet',
  'stray_packet',
  'queue_overflow',
  'symbol_overflow',
  'missing_entry',
] as const;
