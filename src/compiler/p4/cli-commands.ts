import { ALL_PORTS_GROUP } from './bmv2/tables.js';
import { actionName, keysText, rangeOf, type Entry, type Write } from './entries.js';

/** For each table, its rows: the keys of the entry in each (null if it is free), and how often it has been freed. */
export type Rows = Record<string, [keys: string | null, frees: number][]>;

/** The first node that a switch makes. */
const GROUP_NODE = 0;

/**
 * simple_switch_CLI changes and deletes entries only by handle, so this follows how bmv2 assigns them: the lowest
 * free row, with the count of that row's frees in the top byte.
 */
class Handles {
  private readonly rowOf: Map<string | null, number>;
  private lowestFree = 0;

  constructor(readonly rows: Rows[string]) {
    this.rowOf = new Map(rows.map(([keys], row) => [keys, row]));
  }

  add(keys: string): void {
    while (this.lowestFree < this.rows.length && this.rows[this.lowestFree][0] !== null) this.lowestFree++;
    this.rows[this.lowestFree] = [keys, this.rows[this.lowestFree]?.[1] ?? 0];
    this.rowOf.set(keys, this.lowestFree);
  }

  find(keys: string): number {
    const row = this.rowOf.get(keys)!;
    return (this.rows[row][1] << 24) | row;
  }

  remove(keys: string): number {
    const handle = this.find(keys);
    const row = this.rowOf.get(keys)!;
    this.rows[row] = [null, (this.rows[row][1] + 1) % 256];
    this.lowestFree = Math.min(this.lowestFree, row);
    return handle;
  }
}

/** Turns writes into simple_switch_CLI commands, which hold only our own names and numbers. Give them in order. */
export class CommandWriter {
  private readonly tables: Map<string, Handles>;

  constructor(loaded: Rows = {}) {
    this.tables = new Map(Object.entries(loaded).map(([table, rows]) => [table, new Handles([...rows])]));
  }

  /** As they will be once the commands so far have run. */
  rows(): Rows {
    return Object.fromEntries([...this.tables].map(([table, handles]) => [table, handles.rows]));
  }

  commands(write: Write): string[] {
    if ('entry' in write) return [this.entryCommand(write.kind, write.entry)];
    const ports = write.group.map((port) => ` ${BigInt(port)}`).join('');
    if (write.kind === 'modify') return [`mc_node_update ${GROUP_NODE}${ports}`];
    return [
      `mc_mgrp_create ${ALL_PORTS_GROUP}`,
      `mc_node_create 0${ports}`,
      `mc_node_associate ${ALL_PORTS_GROUP} ${GROUP_NODE}`,
    ];
  }

  private entryCommand(kind: Write['kind'], entry: Entry): string {
    const { table } = entry;
    if (!this.tables.has(table)) this.tables.set(table, new Handles([]));
    const handles = this.tables.get(table)!;
    const [keys, action, args] = [keysText(entry), actionName(entry), entry.args.join(' ')];
    switch (kind) {
      case 'insert':
        handles.add(keys);
        // Ranges never overlap, so one priority serves here, where the lowest wins, and in P4Runtime, where the highest does.
        return `table_add ${table} ${action} ${keys} => ${args}${rangeOf(entry) ? ' 1' : ''}`;
      case 'modify':
        return `table_modify ${table} ${action} ${handles.find(keys)} => ${args}`;
      case 'delete':
        return `table_delete ${table} ${handles.remove(keys)}`;
    }
  }
}
