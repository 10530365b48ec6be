import { randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { errorMessage, UserError } from '../../common/errors.js';
import { compile } from '../../compiler/compile.js';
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
import type { Offload } from '../../switch/offload.js';
import { Serial } from '../../switch/serial.js';
import type { ManagedSwitch } from '../../switch/switch.js';
import type { DeviceCounters } from '../../switch/telemetry/device-counters.js';
import type { Occurrence } from '../../switch/telemetry/events.js';
import { Connection, type CompiledProgram } from './connection.js';
import { Device, RefusedWrites } from './device.js';
import { COUNTER_INTERVAL_MS, RETRY_MS } from './limits.js';
import type { DeviceOptions } from './load.js';
import { obtainProgram, type ProgramSource } from './program-source.js';

type Report = (occurrence: Occurrence) => void;

/** Keeps a device loaded with a running switch's rules, through changes, lost connections and restarts. */
export class LiveTarget implements Offload {
  private readonly settings: ImageSettings;
  private readonly jobs = new Serial();
  private readonly stopping = new AbortController();
  private format: Format | undefined;
  /** The rules in force. While there is a `device`, it holds exactly this. */
  private image: Image | undefined;
  private connection: Connection | undefined;
  private device: Device | undefined;
  private compiledProgram: CompiledProgram | undefined;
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
  ) {
    this.settings = { ...settings, softwareRun: randomInt(1, 2 ** 32) };
  }

  get takesFeed(): boolean {
    return this.settings.profile === 'bmv2';
  }

  /**
   * Resolves once the device holds the rules, and keeps it so until the switch stops. If the device cannot be loaded,
   * it stops the switch. Until it is called rules are only checked, so the device never gets those of a switch that
   * has yet to restore its stored sets.
   */
  async serve(running: ManagedSwitch): Promise<void> {
    const report: Report = (occurrence) => running.report(occurrence);
    const close = (): Promise<void> => this.close();
    void running.finished.then(close, close);
    try {
      const device = await this.jobs.run(() => this.connect(report));
      void this.stayConnected(device, report);
    } catch (error) {
      if (this.stopping.signal.aborted) return;
      await running.suspend();
      throw error;
    }
  }

  counters(): DeviceCounters {
    const { connections, writes } = this;
    return { inSync: Number(this.device !== undefined), connections, writes, ...this.readings };
  }

  switchTo<T>(compiled: Compiled, goLive: (rest: Compiled) => Promise<T>): Promise<T> {
    // Waiting for a connection that may never come would hold up every other change.
    if (this.connections > 0 && !this.device) return Promise.reject(this.notConnected());
    return new Promise((resolve, reject) => {
      this.jobs.run(() => this.change(compiled, goLive, resolve)).catch(reject);
    });
  }

  /** Lets a change finish first. The device goes on forwarding by the last rules. */
  private async close(): Promise<void> {
    this.stopping.abort();
    if (this.device) await this.jobs.run(() => undefined);
    this.connection?.close();
  }

  /** Calls `onLive` as soon as the new rules are in force, and ends once the old ones are cleared away. */
  private async change<T>(
    compiled: Compiled,
    goLive: (rest: Compiled) => Promise<T>,
    onLive: (result: T) => void,
  ): Promise<void> {
    const { device, connection } = this;
    if (this.connections > 0 && !device) throw this.notConnected();
    const program = unpack(compiled.bytes);
    this.format = program.format;
    const old = device && this.image;
    const { image, plan } = planRules(program, this.settings, { old, atomic: true });
    // Registers may bear the stamps of a change that is taken back, so its ids are never used again.
    if (old && !isAsic(old) && !isAsic(image)) this.image = { ...old, nextId: image.nextId };

    await device?.apply(plan.change).catch((error: Error) => {
      if (!(error instanceof RefusedWrites)) connection?.close(error);
      throw error;
    });
    const rest = isAsic(image) ? compiled : withoutRules(compiled, program.format);
    const result = await goLive(rest).catch(async (error: unknown) => {
      await device?.undo(plan.change);
      throw error;
    });
    this.image = image;
    if (device) this.count(plan);
    onLive(result);
    await device?.cleanUp(plan.cleanUp).catch((error: Error) => connection?.close(error));
  }

  /** Reads the device back, and mends whatever differs from the rules in force. */
  private async connect(report: Report): Promise<Device> {
    this.stopping.signal.throwIfAborted();
    const { url, files, replace } = this.options;
    const { profile, capacities } = this.settings;
    const version = programVersion(profile, formatDigest(this.format!), capacities);
    const source: ProgramSource = { version, text: programText(this.format!, this.settings), files };
    const obtain = async (): Promise<CompiledProgram> =>
      (this.compiledProgram ??= await obtainProgram(source));
    const isFirst = this.connections === 0;
    const connection = (this.connection = new Connection(url));
    try {
      const device = await Device.attach(connection, { source, obtain, replace: replace && isFirst });
      const { image, plan } = planReconcile(this.image!, await device.read(), !isFirst);
      await device.apply(plan.change);
      await device.cleanUp(plan.cleanUp);
      this.image = image;
      this.connections++;
      this.count(plan);
      const done = `${device.programWasSet ? 'set the program, ' : ''}${listCounts(countWrites(plan))}`;
      report({ level: 'info', kind: 'p4-in-sync', message: `${url.text} holds the rules (${done})` });
      return (this.device = device);
    } catch (error) {
      connection.close();
      throw error;
    }
  }

  private async stayConnected(first: Device, report: Report): Promise<void> {
    const { signal } = this.stopping;
    let lastProblem = '';
    const complain = (error: unknown): void => {
      const detail = errorMessage(error);
      const message = `${this.options.url.text} is out of sync, so changes of rules are refused`;
      if (detail !== lastProblem && !signal.aborted)
        report({ level: 'error', kind: 'p4-out-of-sync', message, detail });
      lastProblem = detail;
    };
    let device: Device | void = first;
    for (let waitMs: number = RETRY_MS[0]; !signal.aborted; waitMs = Math.min(2 * waitMs, RETRY_MS[1])) {
      if (device) {
        [lastProblem, waitMs] = ['', RETRY_MS[0]];
        complain(await this.watch(device, this.connection!));
      }
      await sleep(waitMs, undefined, { signal }).catch(() => undefined);
      device = await this.jobs.run(() => this.connect(report)).catch(complain);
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
    return reason;
  }

  private async readCounters(device: Device): Promise<void> {
    const names = ['packets_received', 'events', 'port_packets', 'port_messages'];
    const [[packets = 0], events, portPackets, portMessages] = await device.readCounters(...names);
    const image = this.image!;
    this.readings = {
      packets,
      events: EVENTS[this.settings.profile].map((name, index) => ({ name, events: events[index] ?? 0 })),
      ports: (isAsic(image) ? [] : image.ports).map(({ name, number }) => ({
        name,
        packets: portPackets[number] ?? 0,
        messages: portMessages[number] ?? 0,
      })),
    };
  }

  private count(plan: Plan): void {
    for (const batch of [...plan.change, ...plan.cleanUp]) this.writes += batch.length;
  }

  private notConnected(): UserError {
    return new UserError(`${this.options.url.text} is out of sync, so the rules cannot be changed now`);
  }
}

/** Where the device serves the ports, the software must not: its heartbeats would be a second session on each. */
function withoutRules({ sources, ruleCount, warnings }: Compiled, format: Format): Compiled {
  return { ...pack(compile(parseRules([], format)).program, sources, warnings), ruleCount };
}
