import { UserError } from '../../common/errors.js';
import type { Entry, Key } from '../../compiler/p4/entries.js';
import { PACKAGE_NAME } from '../../compiler/p4/p4-text.js';
import { largestKey, RANGE_PRIORITY, type ProgramIds } from '../../compiler/p4/p4runtime.js';
import { decoder } from './connection.js';
import { toBigInt, type Member, type Named, type P4InfoMessage, type TableEntry } from './messages.js';

/** The controls that hold our tables. A compiler may add tables of its own. */
const OWN_TABLE = /^Switch(Ingress|Egress)\./;

interface Part {
  readonly id: number;
  readonly name: string;
  readonly members: readonly Member[];
}

/** The tables, actions or counters of a program. */
class Parts {
  private readonly index = new Map<string | number, Part>();
  readonly all: readonly Part[];

  constructor(
    private readonly kind: string,
    items: readonly (Named & { matchFields?: readonly Member[]; params?: readonly Member[] })[],
  ) {
    this.all = items.flatMap(({ preamble, matchFields, params }) =>
      preamble ? [{ id: preamble.id, name: preamble.name, members: matchFields ?? params ?? [] }] : [],
    );
    for (const part of this.all) this.index.set(part.id, part).set(part.name, part);
  }

  get(nameOrId: string | number): Part {
    const part = this.index.get(nameOrId);
    if (part === undefined) throw new UserError(`the device's program has no ${this.kind} ${nameOrId}`);
    return part;
  }

  member(name: string, index: number): Member {
    const member = this.get(name).members.at(index);
    if (member === undefined)
      throw new UserError(`the ${this.kind} ${name} is not the same in the device's program`);
    return member;
  }
}

/** A compiled program's description of itself. Every id that goes to a device comes from here. */
export class P4Info implements ProgramIds {
  /** See `programVersion`. Undefined for another's program, and for those of the first release. */
  readonly version: string | undefined;
  readonly ownTables: readonly Part[];
  /** By the name that each is declared with. */
  readonly registerSizes: ReadonlyMap<string | undefined, number>;
  private readonly tables: Parts;
  private readonly actions: Parts;
  private readonly counters: Parts;

  constructor(bytes: Uint8Array) {
    const { pkgInfo, tables, actions, counters, registers } = decoder<P4InfoMessage>('P4Info')(bytes);
    this.version = pkgInfo?.name === PACKAGE_NAME ? pkgInfo.version : undefined;
    this.tables = new Parts('table', tables);
    this.actions = new Parts('action', actions);
    this.counters = new Parts('counter', counters);
    this.ownTables = this.tables.all.filter(({ name }) => OWN_TABLE.test(name));
    this.registerSizes = new Map(
      registers.map(({ preamble, size }) => [preamble?.name.split('.').at(-1), size]),
    );
  }

  table(name: string): number {
    return this.tables.get(name).id;
  }

  key(table: string, index: number): Member {
    return this.tables.member(table, index);
  }

  action(name: string): number {
    return this.actions.get(name).id;
  }

  parameter(action: string, index: number): number {
    return this.actions.member(action, index).id;
  }

  /** By the name that it is declared with, in whichever control. */
  counter(name: string): number | undefined {
    return this.counters.all.find((counter) => counter.name.split('.').at(-1) === name)?.id;
  }

  toEntry({ tableId, match, action, priority, metadata }: TableEntry): Entry {
    const table = this.tables.get(tableId);
    const keys = table.members.map(({ id, bitwidth }): Key => {
      const { exact, range } = match.find(({ fieldId }) => fieldId === id) ?? {};
      if (exact) return toBigInt(exact.value);
      return range ? [toBigInt(range.low), toBigInt(range.high)] : [0n, largestKey(bitwidth)];
    });
    const { actionId = 0, params = [] } = action?.action ?? {};
    const { name, members } = this.actions.get(actionId);
    const values = new Map(params.map(({ paramId, value }) => [paramId, toBigInt(value)]));
    return {
      table: table.name,
      keys,
      action: name.slice(name.lastIndexOf('.') + 1),
      args: members.map(({ id }) => values.get(id) ?? 0n),
      label: metadata.length > 0 ? Buffer.from(metadata).toString() : undefined,
      priority: priority > RANGE_PRIORITY ? priority : undefined,
    };
  }
}
