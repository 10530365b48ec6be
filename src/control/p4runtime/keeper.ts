import { randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { errorMessage, UserError } from '../../common/errors.js';
import { compile } from '../../compiler/compile.js';
import type { SwitchPort } from '../../compiler/p4/bmv2/image.js';
import { countWrites, type Plan } from '../../compiler/p4/entries.js';
import {
  EVENTS,
  isAsic,
  planReconcile,
  planRules,
  programText,
  type Image,
  type ImageSettings,
} from '../../compiler/p4/image.js';
import { formatDigest, programVersion } from '../../compiler/p4/p4-text.js';
import { listCounts } from '../../compiler/p4/report.js';
import type { Format } from '../../format/format.js';
import { parseRules } from '../../rules/parse-rules.js';
import { pack, unpack, type Compiled } from '../../switch/compile/compiled.js';
import { Serial } from '../../switch/serial.js';
import type { DeviceCounters } from '../../switch/telemetry/device-counters.js';
import type { Occurrence } from '../../switch/telemetry/events.js';
import { Connection, credentialsFor, type CompiledProgram } from './connection.js';
import { Device, RefusedWrites } from './device.js';
import { COUNTER_INTERVAL_MS, RETRY_MS } from './limits.js';
import type { DeviceOptions } from './load.js';
import { obtainProgram, type ProgramSource } from './program-source.js';

export type DeviceNews =
  | { readonly kind: 'event'; readonly occurrence: Occurrence }
  | { readonly kind: 'counters'; readonly counters: DeviceCounters };

function portsOf(image: Image | undefined): readonly SwitchPort[] {
  return image === undefined || isAsic(image) ? [] : image.ports;
}

/** Keeps a device loaded with a running switch's rules, through changes, lost connections and restarts. */
export class Keeper {
  private readonly settings: ImageSettings;
  private readonly jobs = new Serial();
  private readonly stopping = new AbortController();
  private format: Format | undefined;
  /** The rules in force. While there is a `device`, it holds exactly this. */
  private image: Image | undefined;
  private connection: Connection | undefined;
  private device: Device | undefined;
  private compiledProgram: CompiledProgram | undefined;
  private onSettled: ((isLive: boolean) => void) | undefined;
  private lastChange: Promise<void> | undefined;
  private connections = 0;
  private writes = 0;
  private readings: Pick<DeviceCounters, 'packets' | 'events' | 'ports'> = {
    packets: 0,
    events: [],
    ports: [],
  };

  constructor(
    private readonly options: DeviceOptions,
    settings: ImageSettings,
    private readonly tell: (news: DeviceNews) => void,
  ) {
    this.settings = { ...settings, softwareRun: randomInt(1, 2 ** 32) };
  }

  /** Throws what a start with these rules would, as far as that shows without the device or a P4 compiler. */
  async check(bytes: Uint8Array): Promise<void> {
    const program = unpack(bytes);
    planRules(program, this.settings, { atomic: true });
    credentialsFor(this.options.url);
    const source = this.sourceFor(program.format);
    if (source.files) await obtainProgram(source);
  }

  /**
   * Resolves once the device holds the rules, and keeps it so until `close`. Until it is called rules are only checked,
   * so the device never gets those of a switch that has yet to restore its stored sets.
   */
  async serve(): Promise<void> {
    try {
      void this.stayConnected(await this.jobs.run(() => this.connect()));
    } catch (error) {
      if (!this.stopping.signal.aborted) throw error;
    }
  }

  /**
   * Resolves once the rules are in force in the device, and then waits for `settle`. Where the device serves the ports,
   * the software must not, since its heartbeats would be a second session on each: it gets a program with no rules.
   */
  stage(bytes: Uint8Array): Promise<Compiled | undefined> {
    return new Promise((resolve, reject) => {
      // Waiting for a connection that may never come would hold up every other change.
      this.checkInSync();
      this.lastChange = this.jobs.run(() => this.change(bytes, resolve)).catch(reject);
    });
  }

  /** Keeps the staged rules if the software has changed over too, and otherwise takes them back. */
  async settle(isLive: boolean): Promise<void> {
    this.onSettled?.(isLive);
    if (!isLive) await this.lastChange;
  }

  /** Lets a change finish first. The device goes on forwarding by the last rules. */
  async close(): Promise<void> {
    this.stopping.abort();
    if (this.device) await this.jobs.run(() => undefined);
    this.connection?.close();
  }

  /** Ends once the rules that are no longer in force have been cleared away. */
  private async change(bytes: Uint8Array, onStaged: (rest: Compiled | undefined) => void): Promise<void> {
    this.checkInSync();
    const { device, connection } = this;
    const program = unpack(bytes);
    this.format = program.format;
    const old = device && this.image;
    const { image, plan } = planRules(program, this.settings, { old, atomic: true });
    // Registers may bear the stamps of a change that is taken back, so its ids are never used again.
    if (old && !isAsic(old) && !isAsic(image)) this.image = { ...old, nextId: image.nextId };

    await device?.apply(plan.change).catch((error: Error) => {
      if (!(error instanceof RefusedWrites)) connection?.close(error);
      throw error;
    });
    const isLive = await new Promise<boolean>((resolve) => {
      this.onSettled = resolve;
      onStaged(isAsic(image) ? undefined : pack(compile(parseRules([], program.format)).program, []));
    });
    if (!isLive) return device?.undo(plan.change);
    this.image = image;
    if (device) this.count(plan);
    if (device) this.reportPorts(image, old);
    await device?.cleanUp(plan.cleanUp).catch((error: Error) => connection?.close(error));
  }

  private sourceFor(format: Format): ProgramSource {
    const { profile, capacities } = this.settings;
    const version = programVersion(profile, formatDigest(format), capacities);
    return { version, text: programText(format, this.settings), files: this.options.files };
  }

  /** Reads the device back, and mends whatever differs from the rules in force. */
  private async connect(): Promise<Device> {
    this.stopping.signal.throwIfAborted();
    const { url, replace } = this.options;
    const source = this.sourceFor(this.format!);
    const obtain = async (): Promise<CompiledProgram> =>
      (this.compiledProgram ??= await obtainProgram(source));
    const isFirst = this.connections === 0;
    const connection = (this.connection = new Connection(url));
    try {
      const device = await Device.attach(connection, {
        source,
        obtain,
        replace: replace && (isFirst ? 'any' : 'unwanted'),
      });
      const { image, plan } = planReconcile(this.image!, await device.read(), !isFirst);
      await device.apply(plan.change);
      await device.cleanUp(plan.cleanUp);
      this.image = image;
      this.connections++;
      this.device = device;
      this.count(plan);
      const done = `${device.programWasSet ? 'set the program, ' : ''}${listCounts(countWrites(plan))}`;
      this.report({ level: 'info', kind: 'p4-in-sync', message: `${url.text} holds the rules (${done})` });
      if (isFirst) this.reportPorts(image);
      return device;
    } catch (error) {
      connection.close();
      throw error;
    }
  }

  private async stayConnected(first: Device): Promise<void> {
    const { signal } = this.stopping;
    let lastProblem = '';
    const complain = (error: unknown): void => {
      const detail = errorMessage(error);
      const message = `${this.options.url.text} is out of sync, so changes of rules are refused`;
      if (detail !== lastProblem && !signal.aborted)
        this.report({ level: 'error', kind: 'p4-out-of-sync', message, detail });
      lastProblem = detail;
    };
    let device: Device | void = first;
    for (let waitMs: number = RETRY_MS[0]; !signal.aborted; waitMs = Math.min(2 * waitMs, RETRY_MS[1])) {
      if (device) {
        [lastProblem, waitMs] = ['', RETRY_MS[0]];
        complain(await this.watch(device, this.connection!));
      }
      await sleep(waitMs, undefined, { signal }).catch(() => undefined);
      device = await this.jobs.run(() => this.connect()).catch(complain);
    }
  }

  /** Reads the counters until the connection is lost. That also finds a device that has silently gone. */
  private async watch(device: Device, connection: Connection): Promise<Error> {
    let timer: NodeJS.Timeout | undefined;
    const poll = (): void =>
      void this.readCounters(device).then(
        () => (timer = setTimeout(poll, COUNTER_INTERVAL_MS).unref()),
        (error: Error) => connection.close(error),
      );
    poll();
    const reason = await connection.lost;
    clearTimeout(timer);
    this.device = undefined;
    this.publish();
    return reason;
  }

  private async readCounters(device: Device): Promise<void> {
    const names = ['packets_received', 'events', 'port_packets', 'port_messages'];
    const [[packets = 0], events, portPackets, portMessages] = await device.readCounters(...names);
    this.readings = {
      packets,
      events: EVENTS[this.settings.profile].map((name, index) => ({ name, events: events[index] ?? 0 })),
      ports: portsOf(this.image).map(({ name, number }) => ({
        name,
        packets: portPackets[number] ?? 0,
        messages: portMessages[number] ?? 0,
      })),
    };
    this.publish();
  }

  /** Tells which cable each new port is on, unless its name says so. */
  private reportPorts(image: Image, old?: Image): void {
    const known = new Set(portsOf(old).map(({ name }) => name));
    for (const { name, number } of portsOf(image)) {
      if (!known.has(name) && name !== String(number))
        this.report({ level: 'info', kind: 'p4-port', message: `port ${name} is switch port ${number}` });
    }
  }

  private count(plan: Plan): void {
    for (const batch of [...plan.change, ...plan.cleanUp]) this.writes += batch.length;
    this.publish();
  }

  private publish(): void {
    const { connections, writes } = this;
    const inSync = Number(this.device !== undefined);
    this.tell({ kind: 'counters', counters: { inSync, connections, writes, ...this.readings } });
  }

  private report(occurrence: Occurrence): void {
    this.tell({ kind: 'event', occurrence });
  }

  private checkInSync(): void {
    if (this.connections > 0 && !this.device)
      throw new UserError(`${this.options.url.text} is out of sync, so the rules cannot be changed now`);
  }
}
