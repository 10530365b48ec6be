import type { Worker } from 'node:worker_threads';
import { errorMessage, UserError } from '../../common/errors.js';
import { startWorker } from '../../common/start-worker.js';
import type { ImageSettings } from '../../compiler/p4/image.js';
import type { Compiled } from '../../switch/compile/compiled.js';
import type { Offload } from '../../switch/offload.js';
import { postError, reviveError } from '../../switch/posted-error.js';
import type { ManagedSwitch } from '../../switch/switch.js';
import type { DeviceCounters } from '../../switch/telemetry/device-counters.js';
import type { KeeperAnswer, KeeperCall, KeeperSetup } from './keeper-main.js';
import type { DeviceNews, Keeper } from './keeper.js';
import type { DeviceOptions } from './load.js';

/**
 * A running switch's P4 device. Laying large rules out, encoding their writes and reading them back take seconds, so a
 * `Keeper` does all that on a thread of its own, and the main thread goes on answering the control API.
 */
export class LiveTarget implements Offload {
  readonly takesFeed: boolean;
  private readonly thread: Worker;
  private readonly waiting = new Map<number, (answer: Partial<KeeperAnswer>) => void>();
  private calls = 0;
  private running: ManagedSwitch | undefined;
  private failure: UserError | undefined;
  private latest: DeviceCounters = {
    inSync: 0,
    connections: 0,
    writes: 0,
    packets: 0,
    events: [],
    ports: [],
  };

  constructor(options: DeviceOptions, settings: ImageSettings) {
    this.takesFeed = settings.profile === 'bmv2';
    const workerData: KeeperSetup = { options, settings };
    this.thread = startWorker(new URL('keeper-main.js', import.meta.url), { workerData });
    this.thread.on('message', (news: DeviceNews | KeeperAnswer) => {
      if (news.kind === 'counters') this.latest = news.counters;
      else if (news.kind === 'event') this.running?.report(news.occurrence);
      else this.waiting.get(news.id)?.(news);
    });
    this.thread.on('error', (error) => {
      const message = `the controller of ${options.url.text} has failed, so rules cannot be changed until a restart`;
      const detail = errorMessage(error);
      this.failure = new UserError(`${message}: ${detail}`);
      this.latest = { ...this.latest, inSync: 0 };
      for (const answer of this.waiting.values()) answer({ error: postError(this.failure) });
      this.running?.report({ level: 'error', kind: 'p4-out-of-sync', message, detail });
    });
    this.thread.unref();
  }

  /** Resolves once the device holds the rules, and keeps it so. If the device cannot be loaded, it stops the switch. */
  async serve(running: ManagedSwitch): Promise<void> {
    this.running = running;
    const close = (): Promise<void> => this.call('close').catch(() => undefined);
    void running.finished.then(close, close);
    await this.call('serve').catch(async (error: unknown) => {
      await running.suspend();
      throw error;
    });
  }

  check(bytes: Uint8Array): Promise<void> {
    return this.call('check', bytes);
  }

  counters(): DeviceCounters {
    return this.latest;
  }

  async switchTo<T>(compiled: Compiled, goLive: (rest: Compiled) => Promise<T>): Promise<T> {
    const { bytes, sources, ruleCount, warnings } = compiled;
    const rest = await this.call('stage', bytes);
    let isLive = false;
    try {
      const result = await goLive(rest ? { ...rest, sources, ruleCount, warnings } : compiled);
      isLive = true;
      return result;
    } finally {
      // If the thread has failed, that is in the log, and the software's outcome stands.
      await this.call('settle', isLive).catch(() => undefined);
    }
  }

  /** The thread keeps the process alive only while it owes an answer. */
  private async call<Method extends keyof Keeper>(
    method: Method,
    ...[argument]: Parameters<Keeper[Method]>
  ): Promise<Awaited<ReturnType<Keeper[Method]>>> {
    if (this.failure) throw this.failure;
    const id = this.calls++;
    this.thread.ref();
    this.thread.postMessage({ id, method, argument } satisfies KeeperCall);
    const { result, error } = await new Promise<Partial<KeeperAnswer>>((resolve) =>
      this.waiting.set(id, resolve),
    );
    this.waiting.delete(id);
    if (this.waiting.size === 0) this.thread.unref();
    if (error) throw reviveError(error);
    return result as Awaited<ReturnType<Keeper[Method]>>;
  }
}
