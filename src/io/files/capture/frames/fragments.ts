import { MAX_FRAGMENTED_DATAGRAMS } from '../../limits.js';

const MAX_IP_PAYLOAD_BYTES = 65_535;
const UNIT_BYTES = 8;
/** Fragments of one datagram travel together. Any later ones belong to another that has the same 16-bit id. */
const TIMEOUT_NS = 1e9;

class Assembly {
  readonly bytes = new Uint8Array(MAX_IP_PAYLOAD_BYTES);
  /** One for each 8 bytes, so that repeated fragments are not counted twice. */
  readonly arrived = new Uint8Array(Math.ceil(MAX_IP_PAYLOAD_BYTES / UNIT_BYTES));
  length = -1;

  constructor(readonly startNs: number) {}

  has(offset: number, part: Uint8Array): boolean {
    return Buffer.compare(part, this.bytes.subarray(offset, offset + part.length)) === 0;
  }

  /** Gives a copy of the payload each time that all its parts have come. */
  add(offset: number, isLast: boolean, part: Uint8Array): DataView | undefined {
    this.bytes.set(part, offset);
    this.arrived.fill(1, offset / UNIT_BYTES, Math.ceil((offset + part.length) / UNIT_BYTES));
    if (isLast) this.length = offset + part.length;
    if (this.length < 0 || this.arrived.subarray(0, Math.ceil(this.length / UNIT_BYTES)).includes(0))
      return undefined;
    this.arrived.fill(0);
    return new DataView(this.bytes.buffer.slice(0, this.length));
  }
}

/** Puts fragmented IPv4 datagrams together again. */
export class Fragments {
  private readonly partials = new Map<string, Assembly>();
  /** The latest whole ones. A mirror port often shows a fragment twice, and its copy starts no new datagram. */
  private readonly completed = new Map<string, Assembly>();
  private abandoned = 0;

  /** Datagrams of which a part never came. */
  get incomplete(): number {
    return this.abandoned + this.partials.size;
  }

  /** Gives the whole IP payload once `part` completes it. */
  add(key: string, offset: number, isLast: boolean, part: Uint8Array, nowNs: number): DataView | undefined {
    const { partials, completed } = this;
    if (offset + part.length > MAX_IP_PAYLOAD_BYTES || (!isLast && part.length % UNIT_BYTES !== 0))
      return undefined;
    const earlier = completed.get(key);
    if (earlier?.has(offset, part)) return earlier.add(offset, isLast, part);
    completed.delete(key);
    this.abandoned += evict(partials, key, nowNs);
    const partial = partials.get(key) ?? new Assembly(nowNs);
    partials.set(key, partial);
    const whole = partial.add(offset, isLast, part);
    if (whole === undefined) return undefined;
    partials.delete(key);
    evict(completed, key, nowNs);
    completed.set(key, partial);
    return whole;
  }
}

/** Drops those that are too old, makes room for `key`, and returns how many went. */
function evict(assemblies: Map<string, Assembly>, key: string, nowNs: number): number {
  const { size } = assemblies;
  for (const [oldKey, { startNs }] of assemblies) {
    const isFull = assemblies.size === MAX_FRAGMENTED_DATAGRAMS && !assemblies.has(key);
    if (!isFull && nowNs - startNs < TIMEOUT_NS) break;
    assemblies.delete(oldKey);
  }
  return size - assemblies.size;
}
