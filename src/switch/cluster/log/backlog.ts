import { viewOf } from '../../../common/blocks.js';
import { BACKLOG_BYTES } from '../limits.js';

/** What this member's own lines brought. */
export type Input =
  | { readonly kind: 'run'; readonly first: number; readonly until: number; readonly view: DataView }
  | { readonly kind: 'gap'; until: number; readonly isLate: boolean }
  | { readonly kind: 'start'; readonly session: string }
  | { readonly kind: 'end'; readonly isCutShort: boolean };

/** About what an entry takes beside its messages. */
const ENTRY_BYTES = 256;

/** The input that waits before the gate. It is empty while the member is level, and so may allocate. */
export class Backlog {
  private inputs: Input[] = [];
  private head = 0;
  private bytes = 0;

  get first(): Input | undefined {
    return this.head < this.inputs.length ? this.inputs[this.head] : undefined;
  }

  /** A run that does not fit becomes a gap. */
  addRun(view: DataView, start: number, end: number, first: number, until: number): void {
    if (this.bytes > BACKLOG_BYTES) return this.addGap(until, false);
    const copy = Buffer.from(new Uint8Array(view.buffer, view.byteOffset + start, end - start));
    this.add({ kind: 'run', first, until, view: viewOf(copy) });
  }

  addGap(until: number, isLate: boolean): void {
    const last = this.first && this.inputs.at(-1);
    if (last?.kind === 'gap' && this.bytes > BACKLOG_BYTES) last.until = until;
    else this.add({ kind: 'gap', until, isLate });
  }

  add(input: Input): void {
    this.inputs.push(input);
    this.bytes += bytesOf(input);
  }

  shift(): void {
    this.bytes -= bytesOf(this.inputs[this.head++]);
    if (2 * this.head < this.inputs.length) return;
    this.inputs = this.inputs.slice(this.head);
    this.head = 0;
  }
}

function bytesOf(input: Input): number {
  return ENTRY_BYTES + (input.kind === 'run' ? input.view.byteLength : 0);
}
