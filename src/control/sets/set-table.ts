import type { Source } from '../../common/source.js';
import type { Outline, Scope, ScopedSet } from '../compile/jobs.js';
import { ADMIN, ownerOf } from '../names.js';
import type { StoredSet } from './state-folder.js';

/** A set is live exactly when it has an outline. */
export interface HeldSet extends StoredSet {
  readonly outline?: Outline;
}

function isLive(set: HeldSet): set is ScopedSet {
  return set.outline !== undefined;
}

function byName(a: HeldSet, b: HeldSet): number {
  return a.name < b.name ? -1 : 1;
}

/** All the rules of a switch. It never changes, so a change is tried on a copy and takes effect in one assignment. */
export class SetTable {
  constructor(
    readonly files: readonly Source[],
    /** In name order. */
    readonly sets: readonly HeldSet[] = [],
    /** In a cluster, the id of the rules that it was made from. */
    readonly basis?: string,
  ) {}

  withFiles(files: readonly Source[]): SetTable {
    return new SetTable(files, this.sets, this.basis);
  }

  with(changed: readonly HeldSet[]): SetTable {
    const sets = new Map([...this.sets, ...changed].map((set) => [set.name, set]));
    return new SetTable(this.files, [...sets.values()].sort(byName), this.basis);
  }

  without(name: string): SetTable {
    return new SetTable(
      this.files,
      this.sets.filter((set) => set.name !== name),
      this.basis,
    );
  }

  find(name: string): HeldSet | undefined {
    return this.sets.find((set) => set.name === name);
  }

  ownedBy(owner: string): HeldSet[] {
    return this.sets.filter(({ name }) => ownerOf(name) === owner);
  }

  /** The admins come first, and always. */
  owners(): string[] {
    return [...new Set([ADMIN, ...this.sets.map(({ name }) => ownerOf(name))])];
  }

  /** The owner's live rules, and sets that ask to join them. */
  scopeOf(owner: string, joining: readonly ScopedSet[] = []): Scope {
    const sets = [...this.ownedBy(owner).filter(isLive), ...joining].sort(byName);
    return { owner, files: owner === ADMIN ? this.files : [], sets };
  }
}
