import { errorMessage } from '../../common/errors.js';
import type { Diagnostic } from '../../common/source.js';
import type { Program } from '../../compiler/program.js';
import type { Format } from '../../format/format.js';
import { ApiError, Status } from '../api/api-error.js';
import { CompileProcess } from '../compile/compile-process.js';
import { whyForbidden } from '../compile/egress.js';
import type { EgressPolicy, Scope, ScopedSet } from '../compile/jobs.js';
import { TEAM_COMPILE, TEAM_QUOTA, WHOLE_COMPILE } from '../limits.js';
import { ADMIN, fileOfSet } from '../names.js';
import type { HeldSet, SetTable } from './set-table.js';

export interface Admitted {
  /** The scope's sets, each with its outline. */
  readonly sets: readonly ScopedSet[];
  readonly warnings: readonly Diagnostic[];
}

function checkSize({ owner, sets }: Scope): void {
  const refuse = (limit: string): never => {
    throw new ApiError(Status.wrongRules, `${owner} would have more than the limit of ${limit}`);
  };
  if (sets.length > TEAM_QUOTA.sets) refuse(`${TEAM_QUOTA.sets} sets`);
  const bytes = sets.reduce((sum, { text }) => sum + Buffer.byteLength(text), 0);
  if (owner !== ADMIN && bytes > TEAM_QUOTA.textBytes)
    refuse(`${TEAM_QUOTA.textBytes / 2 ** 20} MiB of rules`);
}

/** The set that the error points at, or for an error about the whole, the largest. */
function culpritOf(error: unknown, suspects: readonly ScopedSet[]): ScopedSet {
  const file = error instanceof ApiError ? error.diagnostics[0]?.file : undefined;
  return (
    suspects.find(({ name }) => fileOfSet(name) === file) ??
    suspects.reduce((largest, set) => (set.text.length >= largest.text.length ? set : largest))
  );
}

/** Decides which rules may go live, and compiles them. */
export class Admission {
  private readonly teams = new CompileProcess(TEAM_COMPILE);
  private readonly whole = new CompileProcess(WHOLE_COMPILE);

  constructor(
    private readonly format: Format,
    private readonly policyOf: (owner: string) => Omit<EgressPolicy, 'taken'>,
  ) {}

  /** Starts the processes now, so that the first change need not. */
  warmUp(): void {
    this.teams.start();
    this.whole.start();
  }

  async admit(scope: Scope, taken: readonly string[] = []): Promise<Admitted> {
    checkSize(scope);
    const compiler = scope.owner === ADMIN ? this.whole : this.teams;
    const policy = { ...this.policyOf(scope.owner), taken };
    const { outlines, warnings } = await compiler.run('admit', this.format, scope, policy);
    return { sets: scope.sets.map((set, index) => ({ ...set, outline: outlines[index] })), warnings };
  }

  /** Whether one of the owner's live ports points where a put no longer could. */
  isOutOfRange(table: SetTable, owner: string): boolean {
    const policy = this.policyOf(owner);
    const ports = table.ownedBy(owner).flatMap(({ outline }) => outline?.ports ?? []);
    return ports.some(({ addresses }) => addresses.some((address) => whyForbidden(address, policy)));
  }

  /** Tries an owner's stored sets that are not live. Returns those that fail, and if any pass, the whole new scope. */
  async sift(table: SetTable, owner: string): Promise<HeldSet[]> {
    const refused: HeldSet[] = [];
    let suspects = table
      .ownedBy(owner)
      .flatMap(({ name, text, outline }) => (text !== undefined && !outline ? [{ name, text }] : []));
    while (suspects.length > 0) {
      try {
        const { sets } = await this.admit(table.scopeOf(owner, suspects));
        return [...refused, ...sets];
      } catch (error) {
        const culprit = culpritOf(error, suspects);
        refused.push({ ...culprit, error: errorMessage(error) });
        suspects = suspects.filter((set) => set !== culprit);
      }
    }
    return refused;
  }

  combine(table: SetTable): Promise<Program> {
    const scopes = table.owners().map((owner) => table.scopeOf(owner));
    return this.whole.run('combine', this.format, scopes, table.basis !== undefined);
  }

  close(): void {
    this.teams.close();
    this.whole.close();
  }
}
