import type { Format, Span } from './format.js';
import { spansByType } from './lookup.js';
import { readNumber } from './wire-value.js';
import { MAX_SHOWN_SYMBOLS } from './limits.js';

/** Tells which symbol a message is about, for showing it: the one that it carries, or the one that its index has. */
export class SymbolTracker {
  /** Space-filled, by id. Id 0 is for a message with none. */
  readonly symbols: Buffer[] = [Buffer.alloc(0)];
  private readonly ids = new Map<string, number>();
  private readonly idsByIndex = new Int32Array(1 << 16);
  private readonly symbolSpans: (Span | undefined)[];
  private readonly indexSpans: (Span | undefined)[];
  private readonly indirect = new Uint8Array(256);

  constructor({ fields, symbolField, directory }: Format) {
    this.symbolSpans = spansByType(fields[symbolField ?? -1]);
    this.indexSpans = spansByType(fields[directory?.indexField ?? -1]);
    for (const type of directory?.indirectTypes ?? []) this.indirect[type] = 1;
  }

  /** The message must be whole and of a known type. */
  idOf(view: DataView, start: number, type: number): number {
    const indexSpan = this.indexSpans[type];
    const index = indexSpan === undefined ? 0 : readNumber(view, start, indexSpan);
    const span = this.symbolSpans[type];
    const mapped = this.idsByIndex[index];
    if (span === undefined) return this.indirect[type] ? mapped : 0;
    const at = start + (span.bitOffset >> 3);
    const width = span.bitWidth >> 3;
    const symbol = this.symbols[mapped];
    let same = 0;
    while (same < symbol.length && symbol[same] === view.getUint8(at + same)) same++;
    if (same === width) return mapped;
    const id = this.intern(Buffer.from(view.buffer, view.byteOffset + at, width));
    if (index !== 0) this.idsByIndex[index] = id;
    return id;
  }

  forgetIndexes(): void {
    this.idsByIndex.fill(0);
  }

  private intern(bytes: Buffer): number {
    const text = bytes.toString('latin1');
    const known = this.ids.get(text);
    if (known !== undefined || this.ids.size === MAX_SHOWN_SYMBOLS) return known ?? 0;
    this.ids.set(text, this.symbols.length);
    return this.symbols.push(Buffer.from(bytes)) - 1;
  }
}
