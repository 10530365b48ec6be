import { setTimeout as sleep } from 'node:timers/promises';
import { status } from '@grpc/grpc-js';
import { UserError } from '../../common/errors.js';
import { ALL_PORTS_GROUP } from '../../compiler/p4/bmv2/tables.js';
import { inverse, keysText, type Batch, type Contents, type Write } from '../../compiler/p4/entries.js';
import { groupUpdate, splitIntoRequests, toUpdate } from '../../compiler/p4/p4runtime.js';
import { describeStatus, type CompiledProgram, type Connection } from './connection.js';
import { ANSWER_TIMEOUT_MS, DRAIN_TIMEOUT_MS, MAX_UPDATE_ERRORS_SHOWN } from './limits.js';
import { toBigInt, type UpdateError } from './messages.js';
import { P4Info } from './p4info.js';
import { isWanted, type ProgramSource } from './program-source.js';

const DRAIN_POLL_MS = 2;

/** The device refused some updates of a request, and made the others. */
export class RefusedWrites extends UserError {
  constructor(device: string, failures: readonly (readonly [Write, UpdateError])[], total: number) {
    const lines = failures.slice(0, MAX_UPDATE_ERRORS_SHOWN).map(([write, { canonicalCode, message }]) => {
      const subject =
        'entry' in write ? `${write.entry.table} ${keysText(write.entry)}` : 'the multicast group';
      return `  ${write.kind} ${subject}: ${describeStatus(canonicalCode, message)}`;
    });
    if (failures.length > lines.length) lines.push(`  and ${failures.length - lines.length} more`);
    super([`${device} refused ${failures.length} of ${total} updates`, ...lines].join('\n'));
  }
}

export interface AttachOptions {
  readonly source: ProgramSource;
  /** Called only if the program has to be set. */
  readonly obtain: () => Promise<CompiledProgram>;
  /** Which program to set ours in place of: any, even the wanted one, or only an unwanted one. */
  readonly replace: 'any' | 'unwanted' | false;
}

/** A device that runs our program, with us as its primary controller. */
export class Device {
  private constructor(
    private readonly connection: Connection,
    readonly info: P4Info,
    readonly programWasSet: boolean,
  ) {}

  static async attach(connection: Connection, { source, obtain, replace }: AttachOptions): Promise<Device> {
    await connection.arbitrate();
    const running = replace === 'any' ? undefined : await connection.p4info();
    const info = running && new P4Info(running);
    if (info && isWanted(info, source)) return new Device(connection, info, false);
    if (info === undefined || replace) {
      const program = await obtain();
      await connection.setProgram(program);
      // bmv2 keeps the last program's multicast group but no longer reports it, so every port would get each packet
      // twice. Making the group and deleting it clears that away.
      for (const kind of ['insert', 'delete'] as const) await connection.write([groupUpdate(kind, [])]);
      return new Device(connection, new P4Info((await connection.p4info()) ?? program.p4info), true);
    }
    const other = info.version
      ? 'an itchswitch program with another profile, format or capacities'
      : `another program${info.ownTables.length > 0 ? ", which may be of itchswitch's first release" : ''}`;
    throw new UserError(
      `${connection.url.text} runs ${other}\n  --p4-replace sets the program anew, and empties the device`,
    );
  }

  async read(): Promise<Contents> {
    const tables = this.info.ownTables.map(({ id }) => ({ tableEntry: { tableId: id } }));
    const allGroups = { packetReplicationEngineEntry: { multicastGroupEntry: {} } };
    const entities = await this.connection.read([...tables, allGroups]);
    const group = entities
      .map((entity) => entity.packetReplicationEngineEntry?.multicastGroupEntry)
      .find((each) => each?.multicastGroupId === ALL_PORTS_GROUP);
    const ports = group?.replicas.map(({ egressPort, port }) => egressPort || Number(toBigInt(port)));
    return {
      entries: entities.flatMap(({ tableEntry }) => (tableEntry ? [this.info.toEntry(tableEntry)] : [])),
      group: ports && [...new Set(ports)],
    };
  }

  /** The packet counts of each named counter, by index. A counter that the program lacks has none. */
  async readCounters(...names: string[]): Promise<number[][]> {
    const ids = names.map((name) => this.info.counter(name));
    const counts = names.map((): number[] => []);
    const wanted = ids.flatMap((counterId) =>
      counterId === undefined ? [] : [{ counterEntry: { counterId } }],
    );
    for (const { counterEntry } of wanted.length > 0
      ? await this.connection.read(wanted, ANSWER_TIMEOUT_MS)
      : []) {
      const which = ids.indexOf(counterEntry?.counterId ?? -1);
      if (which >= 0)
        counts[which][Number(counterEntry?.index?.index ?? 0)] = Number(counterEntry?.data?.packetCount ?? 0);
    }
    return counts;
  }

  /** Makes all the writes, or if the device refuses any, takes the others back and throws `RefusedWrites`. */
  async apply(batches: readonly Batch[]): Promise<void> {
    const made: Write[][] = [];
    try {
      await this.writeBatches(batches, made);
    } catch (error) {
      if (error instanceof RefusedWrites) await this.undo(made);
      throw error;
    }
  }

  /** If this fails the connection is closed, since nobody knows any more what the device holds. */
  async undo(batches: readonly Batch[]): Promise<void> {
    const inverses = batches.map((batch) => batch.map(inverse)).reverse();
    await this.writeBatches(inverses).catch((error: Error) => this.connection.close(error));
  }

  /** Makes the writes that follow a change, once the packets that began under the old rules have left. */
  async cleanUp(batches: readonly Batch[]): Promise<void> {
    if (batches.length === 0) return;
    await this.drain();
    await this.writeBatches(batches);
  }

  private async writeBatches(batches: readonly Batch[], made: Write[][] = []): Promise<void> {
    for (const [index, batch] of batches.entries()) {
      if (index > 0) await this.drain();
      const done: Write[] = [];
      made.push(done);
      for (const writes of splitIntoRequests(batch)) {
        const outcomes = await this.connection.write(writes.map((write) => toUpdate(write, this.info)));
        const failures: [Write, UpdateError][] = [];
        writes.forEach((write, at) => {
          if (outcomes && outcomes[at].canonicalCode !== Number(status.OK))
            failures.push([write, outcomes[at]]);
          else done.push(write);
        });
        if (failures.length > 0) throw new RefusedWrites(this.connection.url.text, failures, writes.length);
      }
    }
  }

  /** Waits until every packet that has begun ingress has finished it. */
  private async drain(): Promise<void> {
    const [[received]] = await this.readCounters('packets_received');
    if (received === undefined) return sleep(DRAIN_TIMEOUT_MS);
    for (const deadline = Date.now() + DRAIN_TIMEOUT_MS; Date.now() < deadline; await sleep(DRAIN_POLL_MS)) {
      const [[finished]] = await this.readCounters('packets_finished');
      if (finished >= received) return;
    }
  }
}
