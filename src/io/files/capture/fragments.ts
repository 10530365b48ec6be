import { MAX_FRAGMENTED_DATAGRAMS } from '../limits.js';

const LONGEST_IP_PAYLOAD = 65_535;
const UNIT_BYTES = 8;
/** Fragments of one datagram travel together. Any later ones belong to another that has the same 16-bit id. */
const PATIENCE_NS = 1e9;

class Assembly {
  readonly bytes = new Uint8Array(LONGEST_IP_PAYLOAD);
  /** One for each 8 bytes, so that repeated fragments are not counted twice. */
  readonly arrived = new Uint8Array(Math.ceil(LONGEST_IP_PAYLOAD / UNIT_BYTES));
  length = -1;

  constructor(readonly startNs: number) {}
}

/** Puts fragmented IPv4 datagrams together again. */
export class Fragments {
  private readonly partials = new Map<string, Assembly>();
  private abandoned = 0;

  /** Datagrams of which a part never came. */
  get incomplete(): number {
    return this.abandoned + this.partials.size;
  }

  /** Gives the whole IP payload once `part` completes it. */
  add(key: string, offset: number, isLast: boolean, part: Uint8Array, nowNs: number): DataView | undefined {
    if (offset + part.length > LONGEST_IP_PAYLOAD || (!isLast && part.length % UNIT_BYTES !== 0))
      return undefined;
    for (const [oldKey, { startNs }] of this.partials) {
      const full = this.partials.size === MAX_FRAGMENTED_DATAGRAMS && !this.partials.has(key);
      if (!full && nowNs - startNs < PATIENCE_NS) break;
      this.partials.delete(oldKey);
      this.abandoned++;
    }
    const partial = this.partials.get(key) ?? new Assembly(nowNs);
    this.partials.set(key, partial);
    partial.bytes.set(part, offset);
    partial.arrived.fill(1, offset / UNIT_BYTES, Math.ceil((offset + part.length) / UNIT_BYTES));
    if (isLast) partial.length = offset + part.length;
    if (partial.length < 0 || partial.arrived.subarray(0, Math.ceil(partial.length / UNIT_BYTES)).includes(0))
      return undefined;
    this.partials.delete(key);
    return new DataView(partial.bytes.buffer, 0, partial.length);
  }
}
