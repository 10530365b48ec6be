import { UserError } from '../common/errors.js';
import type { Instance } from './instance.js';
import { Tables } from './layout/tables.js';
import type { PreparedProgram } from './prepare.js';

// Each step takes about 0.1 ms, most of it in the faults of new pages.
const STEP_BYTES = 64 * 1024;
const STEP_BINDINGS = 256;
const STEP_FREES = 512;

/** Gets the next rules' tables ready in the kernel, and frees old ones, a short step at a time. */
export class Staging {
  program: PreparedProgram | undefined = undefined;
  private hasRetired = false;
  private address = 0;
  private copied = 0;
  private isBound = false;

  constructor(private readonly instance: Instance) {}

  get hasWork(): boolean {
    return this.hasRetired || (this.program !== undefined && !this.isBound);
  }

  /** Drops whatever the kernel has staged. Call it after a switch-over too, which retires the old tables. */
  restart(program: PreparedProgram | undefined): void {
    this.instance.kernel.unstage();
    this.program = program;
    this.hasRetired = true;
    this.address = this.copied = 0;
    this.isBound = false;
  }

  /** Old tables go first, so that new rules never find state that the rules in force have dropped. */
  step(): void {
    if (this.hasRetired) this.hasRetired = this.instance.kernel.freeRetired(STEP_FREES) !== 0;
    else if (this.program === undefined || this.isBound) return;
    else if (this.copied < this.program.tables.length) this.copy(this.program.tables);
    else this.bind();
  }

  private copy(tables: Uint8Array): void {
    const { instance, copied } = this;
    this.address ||= instance.kernel.stage(tables.length) >>> 0;
    if (this.address === 0) this.giveUp();
    instance.refresh();
    this.copied = Math.min(tables.length, copied + STEP_BYTES);
    instance.bytes.set(tables.subarray(copied, this.copied), this.address + copied);
  }

  private bind(): void {
    const { instance, address } = this;
    this.isBound = instance.kernel.bind(STEP_BINDINGS) === 0;
    instance.refresh();
    if (this.isBound && instance.word(address + Tables.Bound) < instance.word(address + Tables.BindingCount))
      this.giveUp();
  }

  private giveUp(): never {
    this.restart(undefined);
    throw new UserError("the new rules do not fit in the engine's 4 GiB of memory beside those in force");
  }
}
