const MAX_KINDS = 16;

/** Counts the frames that gave no datagram, by what they are. */
export class Skipped {
  /** Traffic that is known not to be a feed. */
  private readonly plain = new Map<string, number>();
  /** Traffic that could have a feed inside it. */
  private readonly opaque = new Map<string, number>();

  addPlain(kind: string): void {
    add(this.plain, kind);
  }

  addOpaque(kind: string): void {
    add(this.opaque, kind);
  }

  describeAll(): string {
    return describe([...this.opaque, ...this.plain]) || 'all are too short';
  }

  describeOpaque(): string {
    return describe([...this.opaque]);
  }
}

function add(counts: Map<string, number>, kind: string): void {
  const key = counts.has(kind) || counts.size < MAX_KINDS ? kind : 'of other kinds';
  counts.set(key, (counts.get(key) ?? 0) + 1);
}

function describe(counts: [string, number][]): string {
  return counts
    .sort((a, b) => b[1] - a[1])
    .map(([kind, count]) => `${count} are ${kind}`)
    .join(', ');
}
