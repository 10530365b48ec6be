import { errorMessage, UserError } from '../../common/errors.js';
import type { Diagnostic, Source } from '../../common/source.js';
import { ClusterUnavailable, RulesOvertaken } from '../../switch/cluster/protocol/world.js';
import { Serial } from '../../switch/serial.js';
import type { ManagedSwitch } from '../../switch/switch.js';
import { ApiError, Status } from '../api/api-error.js';
import type { ScopedSet } from '../compile/jobs.js';
import { ADMIN, fileOfSet, ownerOf } from '../names.js';
import { agreedOf, lastSetsOf, mirror, tableOf, untilFirst } from './cluster-sets.js';
import type { Admission } from './admission.js';
import { type HeldSet, SetTable } from './set-table.js';
import type { StateFolder } from './state-folder.js';
import { Turns } from './turns.js';

const SEE_THE_LOG = "the reason is in the switch's log";
const DOES_NOT_FIT = `the switch cannot run these rules beside the others; ${SEE_THE_LOG}`;

interface Trial {
  readonly table: SetTable;
  readonly warnings: readonly Diagnostic[];
}

export interface Outcome {
  readonly set: HeldSet;
  readonly warnings: readonly Diagnostic[];
}

/** Keeps the named sets, the state folder and the running switch in step. Changes happen one at a time. */
export class Registry {
  private current: SetTable;
  private readonly turns = new Turns();
  private readonly mirroring = new Serial();

  constructor(
    private readonly running: ManagedSwitch,
    private readonly admission: Admission,
    private readonly folder: StateFolder | undefined,
  ) {
    const { cluster } = running;
    this.current = cluster ? tableOf(cluster) : new SetTable(running.files);
    cluster?.onChange(() => {
      const before = this.current;
      this.current = tableOf(cluster);
      void this.mirror(before);
    });
  }

  get table(): SetTable {
    return this.current;
  }

  /** Brings the stored sets to life. Those that have gone bad are reported, and kept as they are. */
  restore(): Promise<void> {
    const firstBasis = this.current.basis;
    return this.inTurn(ADMIN, async () => {
      const { cluster, files } = this.running;
      if (cluster && !(cluster.isFounder && this.current.basis === firstBasis)) return this.mirror();
      if (cluster) this.current = new SetTable(files, [], firstBasis);
      const stored =
        (cluster && (await lastSetsOf(cluster))) ??
        this.folder?.load((detail) => {
          const message = 'a file in the state folder is not a set, and was passed over';
          this.running.report({ level: 'warning', kind: 'rules-warning', message, detail });
        });
      this.record(stored ?? []);
      await this.revive(this.current.owners());
    });
  }

  /** Takes new rule files. They are refused if they would break an admin's set that builds on them. */
  reload(files: readonly Source[]): Promise<void> {
    return this.inTurn(ADMIN, async () => {
      const table = this.current.withFiles(files);
      const scope = table.scopeOf(ADMIN);
      // At the next start the files must stand on their own.
      const { warnings } = await this.admission.admit({ ...scope, sets: [] });
      await this.goLive(scope.sets.length > 0 ? table.with((await this.admission.admit(scope)).sets) : table);
      for (const { text: detail } of warnings)
        this.running.report({
          level: 'warning',
          kind: 'rules-warning',
          message: 'a rule is doubtful',
          detail,
        });
      await this.revive(table.owners());
    });
  }

  /** Takes out of service the sets whose ports point outside their owner's ranges, after those have changed. */
  enforceRanges(): Promise<void> {
    return this.inTurn(ADMIN, async () => {
      for (const owner of this.current.owners()) {
        if (!this.admission.isOutOfRange(this.current, owner)) continue;
        const table = this.current.with(
          this.current.ownedBy(owner).map((set) => ({ ...set, outline: undefined })),
        );
        const sets = await this.admission.sift(table, owner);
        await this.goLive(table.with(sets.filter(({ outline }) => outline)));
        this.record(sets.filter(({ outline }) => !outline));
      }
    });
  }

  check(caller: string, name: string, text: string): Promise<Outcome> {
    return this.inTurn(caller, async () => {
      const trial = await this.tryOut(name, [{ name, text }]);
      await this.admission.combine(trial.table).catch((error: unknown) => {
        throw this.refusal(caller, error, Status.wrongRules, DOES_NOT_FIT);
      });
      return outcomeOf(trial, name);
    });
  }

  put(caller: string, name: string, text: string): Promise<Outcome> {
    return this.inTurn(caller, async () => {
      const trial = await this.tryOut(name, [{ name, text }]);
      await this.commit(caller, trial.table, name, text);
      return outcomeOf(trial, name);
    });
  }

  delete(caller: string, name: string): Promise<HeldSet> {
    return this.inTurn(caller, async () => {
      const set = this.current.find(name);
      if (set === undefined) throw new ApiError(Status.notFound, `there is no set ${name}`);
      const { table } = await this.tryOut(name, []).catch((error: unknown) => {
        if (!(error instanceof ApiError) || error.status !== Status.wrongRules) throw error;
        throw new ApiError(Status.conflict, `other sets need ${name}:\n${error.message}`, error.diagnostics);
      });
      await this.commit(caller, table, name, undefined);
      return set;
    });
  }

  /** Refuses the changes that are waiting or compiling, and lets one that is being stored finish. */
  async close(): Promise<void> {
    this.admission.close();
    await this.turns.idle();
    await this.mirroring.run(() => undefined);
  }

  private inTurn<Result>(owner: string, task: () => Promise<Result>): Promise<Result> {
    return this.turns.take(owner, () => untilFirst(task));
  }

  /** In a cluster the state folder is only a copy, so its failure undoes nothing. */
  private mirror(before = this.current): Promise<void> {
    const { folder, current } = this;
    return this.mirroring
      .run(() => folder && mirror(before, current, folder))
      .catch((error: unknown) => {
        const message = "the cluster's sets could not be copied to the state folder";
        this.running.report({ level: 'error', kind: 'control', message, detail: errorMessage(error) });
      });
  }

  private async tryOut(name: string, replacement: readonly ScopedSet[]): Promise<Trial> {
    const owner = ownerOf(name);
    const others = this.current.without(name);
    const foreignPorts = this.running.counters().ports.filter((port) => ownerOf(port.name) !== owner);
    const taken = foreignPorts.map(({ url }) => url);
    const { sets, warnings } = await this.admission.admit(others.scopeOf(owner, replacement), taken);
    return { table: others.with(sets), warnings };
  }

  private async commit(
    caller: string,
    table: SetTable,
    name: string,
    text: string | undefined,
  ): Promise<void> {
    let storeFailure: ApiError | undefined;
    const store = async (): Promise<void> =>
      this.folder?.store(name, text).catch((error: unknown) => {
        const message = `the change could not be stored, so it was not made; ${SEE_THE_LOG}`;
        storeFailure = this.refusal(caller, error, Status.failed, message);
        throw error;
      });
    await this.goLive(table, this.running.cluster ? () => this.mirror() : store).catch((error: unknown) => {
      if (error instanceof RulesOvertaken) throw error;
      throw storeFailure ?? this.refusal(caller, error, Status.wrongRules, DOES_NOT_FIT);
    });
    const message = `${caller} ${text === undefined ? 'deleted' : 'put'} a set`;
    this.running.report({ level: 'info', kind: 'rules-live', message, team: ownerOf(name), detail: name });
    await this.revive([ownerOf(name)]);
  }

  private async goLive(table: SetTable, beforeLive?: () => Promise<void>): Promise<void> {
    const sets = table.sets.flatMap(({ name, text, outline }) =>
      outline && text !== undefined ? [{ name: fileOfSet(name), text }] : [],
    );
    await this.running.apply(
      await this.admission.combine(table),
      beforeLive,
      [...table.files, ...sets],
      agreedOf(table),
    );
    if (this.running.cluster === undefined) this.current = table;
  }

  /** An error about all the rules together may quote anyone's, so a team is only told that there was one. */
  private refusal(caller: string, error: unknown, status: number, forTeams: string): ApiError {
    if (error instanceof ApiError && error.status === Status.unavailable) return error;
    if (error instanceof ClusterUnavailable) return new ApiError(Status.unavailable, error.message);
    const detail = errorMessage(error);
    const message = `a change by ${caller} could not be made`;
    this.running.report({ level: 'error', kind: 'rules-warning', message, detail });
    return new ApiError(
      error instanceof UserError ? status : Status.failed,
      caller === ADMIN ? detail : forTeams,
    );
  }

  /** Gives the owners' sets that are not live another chance, since what they lacked may be there now. */
  private async revive(owners: readonly string[]): Promise<void> {
    const revived: HeldSet[][] = [];
    for (const owner of owners) {
      const sets = await this.admission.sift(this.current, owner);
      this.record(sets.filter(({ outline }) => !outline));
      if (sets.some(({ outline }) => outline)) revived.push(sets.filter(({ outline }) => outline));
    }
    await this.addGroups(revived);
  }

  /** Adds all the groups at once if it can, and otherwise each that fits. */
  private async addGroups(groups: readonly HeldSet[][]): Promise<void> {
    if (groups.length === 0) return;
    try {
      await this.goLive(this.current.with(groups.flat()));
    } catch (failure) {
      if (failure instanceof RulesOvertaken) return;
      if (groups.length > 1) {
        for (const group of groups) await this.addGroups([group]);
        return;
      }
      const { message } = this.refusal(ownerOf(groups[0][0].name), failure, Status.wrongRules, DOES_NOT_FIT);
      const waiting = groups[0].filter(({ name }) => !this.current.find(name)?.outline);
      this.record(waiting.map(({ name, text }) => ({ name, text, error: message })));
    }
  }

  /** Notes sets that are not live, and reports the errors that are news. */
  private record(sets: readonly HeldSet[]): void {
    for (const { name, error } of sets) {
      if (error === undefined || error === this.current.find(name)?.error) continue;
      const message = `a stored set of ${ownerOf(name)} is not live, and is kept until it is replaced or deleted`;
      this.running.report({
        level: 'error',
        kind: 'rules-refused',
        message,
        team: ownerOf(name),
        detail: `${name}: ${error}`,
      });
    }
    this.current = this.current.with(sets);
  }
}

function outcomeOf({ table, warnings }: Trial, name: string): Outcome {
  return {
    set: table.find(name) ?? { name },
    warnings: warnings.filter(({ file }) => file === fileOfSet(name)),
  };
}
