import { UsageError, UserError } from '../common/errors.js';
import type { LineEndpoint } from '../io/transport/line-endpoint.js';
import { openSoupStreams } from '../io/transport/soup-streams.js';
import type { Endpoint } from '../io/udp/udp.js';
import { type Compiled, revive } from './compile/compiled.js';
import type { Compiler } from './compile/compiler.js';
import { needsBooksThread, planBooks } from './books/books-plan.js';
import { CounterAlarms } from './telemetry/counter-alarms.js';
import { type Counters, lineName } from './telemetry/counters.js';
import { lineNotices, rulesWarnings } from './telemetry/notices.js';
import { DgramAlarms } from './telemetry/dgram-alarms.js';
import type { EventLog } from './telemetry/event-log.js';
import { MONITOR_PERIOD_MS } from './limits.js';
import { OpenPorts } from './ports/open-ports.js';
import { type Address, ownAddresses, PortPlanner } from './ports/plan-ports.js';
import type { Listening, PortPlan } from './protocol.js';
import { RewindService } from './ports/rewind-service.js';
import { Serial } from './serial.js';
import type { Settings } from './settings.js';
import { streamEvents } from './soup/soup-events.js';
import {
  createHistogramSlots,
  LINE,
  PORT,
  readSlots,
  readHistogram,
  SWITCH,
} from './telemetry/shared-counters.js';
import { type News, ThreadPool } from './thread-pool.js';
import { randomSeed } from './log/session-names.js';
import { isSameRules, planRules, type RulePlans, type Threads } from './rule-plans.js';
import type { ClusterHooks } from './cluster/hooks.js';
import type { Order } from './cluster/log/orders.js';
import type { Journal } from './journal/journal.js';
import type { SavedState, StoredRules } from './log/saved-state.js';

function withPort<Line extends LineEndpoint>(endpoint: Line, port: number): Line {
  if (port === endpoint.port) return endpoint;
  const text = endpoint.url.text.replace(/:\d+/, `:${port}`);
  return { ...endpoint, port, url: { ...endpoint.url, port, text } };
}

function threadsOf({ workers, journal, cluster, soup }: Settings): Threads {
  return {
    workers,
    hasFollowers: (journal ?? cluster) !== undefined || needsBooksThread(soup),
    books: soup.books,
  };
}

/** What the threads start from, beside the settings and the rules. */
export interface StartState {
  readonly saved?: SavedState;
  /** Whether the rules in `saved` stay live, and are not about to make way for the files. */
  readonly keepsRules?: boolean;
  readonly journal?: Journal;
  readonly cluster?: ClusterHooks;
}

/** Starts the workers, moves them from one rule set to the next, and clears up after them. */
export class Supervisor {
  readonly finished: Promise<Counters>;
  /** With the UDP ports that were bound, once it has started. */
  lines: readonly LineEndpoint[];
  serveSnapshot: string | undefined = undefined;
  private replyPort: number | undefined;
  private readonly pool: ThreadPool;
  private readonly histograms: Float64Array[];
  private readonly alarms: CounterAlarms;
  private readonly dgramAlarms: DgramAlarms | undefined;
  private readonly commands = new Serial();
  private readonly journal: Journal | undefined;
  private readonly cluster: ClusterHooks | undefined;
  private version: number;
  /** The rules that came from the journal, for as long as no others were asked for. */
  private journalled: StoredRules | undefined;
  private hasStarted = false;
  private isStopping = false;

  private constructor(
    private readonly settings: Settings,
    private readonly log: EventLog,
    private readonly compiler: Compiler,
    private readonly rewind: RewindService | undefined,
    private readonly open: OpenPorts,
    private readonly planner: PortPlanner,
    private live: readonly PortPlan[],
    rules: RulePlans,
    { saved, journal, cluster }: StartState,
  ) {
    const { workers, network, format, feed, rewindBytes } = settings;
    const fence = journal?.fence;
    this.version = rules.shards[0].version;
    [this.journal, this.cluster] = [journal, cluster];
    this.journalled = cluster ? undefined : saved?.rules;
    this.lines = feed.lines;
    if (settings.network.io === 'dgram')
      this.dgramAlarms = new DgramAlarms(settings.feed.switchSlots, (event) => log.report(event));
    this.alarms = new CounterAlarms(feed, (event) => log.report(event));
    this.histograms = Array.from({ length: workers }, createHistogramSlots);
    const { threads, gateChannel } = planBooks(settings.soup);
    const plans = this.histograms.map((histogram, index) => ({
      name: `worker ${index + 1}`,
      module: new URL('worker/worker.js', import.meta.url),
      setup: {
        workers,
        network,
        format,
        feed,
        fence,
        cluster: cluster?.setup,
        rewindBytes,
        histogram,
        gateChannel: index === 0 ? gateChannel : undefined,
      },
      transfer: index === 0 ? gateChannel : undefined,
    }));
    const followers = [journal?.thread, cluster?.thread, ...threads].filter((plan) => plan !== undefined);
    const start = { saved, books: threadsOf(settings).books };
    this.pool = new ThreadPool(plans, followers, rules, start, (news) => this.take(news));
    this.finished = this.supervise();
  }

  static async start(
    settings: Settings,
    log: EventLog,
    compiler: Compiler,
    files: Compiled,
    from: StartState,
  ): Promise<Supervisor> {
    const { saved } = from;
    const compiled = saved ? revive(saved.rules) : files;
    const { feed, serveRewind } = settings;
    const planner = new PortPlanner(settings);
    const areOutgoing = saved !== undefined && from.keepsRules !== true;
    const plans = (await planner.planStart(compiled.ports, areOutgoing)).map((plan, index) => ({
      ...plan,
      onLoss: saved?.rules.ports[index].onLoss ?? plan.onLoss,
    }));
    const rules = await planRules(compiler, compiled, saved?.rules.version ?? 1, plans, threadsOf(settings));
    const { streams } = settings.soup;
    const soup =
      streams &&
      (await openSoupStreams(
        streams,
        streamEvents((event) => log.report(event)),
      ));
    const rewind =
      serveRewind &&
      (await RewindService.open(serveRewind, feed.switchSlots).catch((error: unknown) => {
        soup?.abort();
        throw error;
      }));
    const open = new OpenPorts(log, rewind, soup);
    await open.open(plans).catch(async (error: unknown) => {
      await Promise.all([open.closeAll(), rewind?.close()]);
      throw error;
    });
    compiler.makeWay();
    const supervisor = new Supervisor(settings, log, compiler, rewind, open, planner, plans, rules, from);
    await supervisor.pool.started.catch(() => supervisor.finished);
    supervisor.hasStarted = true;
    supervisor.noteLive(compiled, plans);
    return supervisor;
  }

  get serveRewind(): Endpoint | undefined {
    const { rewind, settings } = this;
    return rewind && settings.serveRewind && withPort(settings.serveRewind, rewind.localPort);
  }

  get serveSoup(): string | undefined {
    return this.open.soup?.url;
  }

  get hasJournalledRules(): boolean {
    return this.journalled !== undefined;
  }

  get ownEndpoints(): Address[] {
    const { lines, serveRewind } = this;
    return ownAddresses({ feed: { ...this.settings.feed, lines }, serveRewind }, this.replyPort);
  }

  /** All workers open the new ports first. Only if all could does the switch-over enter the log. */
  async switchTo(compiled: Compiled, beforeLive?: () => Promise<void>): Promise<void> {
    const { ruleCount } = compiled;
    const ports = await this.planner.plan(compiled.ports, this.live, this.ownEndpoints);
    if (this.journalled && isSameRules(this.journalled, compiled, ports)) {
      await beforeLive?.();
      this.journalled = undefined;
      return this.noteLive(compiled, this.live, []);
    }
    const added = ports.filter(({ isNew }) => isNew);
    const version = this.version + 1;
    const rules = await planRules(this.compiler, compiled, version, ports, threadsOf(this.settings));
    await this.command(async () => {
      try {
        await this.open.open(added);
        await this.pool.stage(rules);
        await beforeLive?.();
      } catch (error) {
        for (const { id } of added) this.open.close(id);
        await this.pool.stage(undefined);
        throw error;
      }
      await this.pool.decide({ kind: 'rules', version, seed: randomSeed() });
      this.version = version;
      this.journalled = undefined;
      this.noteLive(compiled, ports, added);
    });
    this.settings.feed.switchSlots[SWITCH.reloads]++;
    const message = `reloaded: ${ruleCount} rules and ${ports.length} ports are live`;
    this.log.publish({ level: 'info', kind: 'rules-live', message });
  }

  setPaused(name: string, paused: boolean): Promise<void> {
    return this.command(async () => {
      const plan = this.live.find((port) => port.name === name);
      if (plan === undefined) throw new UsageError(`there is no port ${name}`);
      if ((plan.slots[PORT.paused] === 1) === paused) return;
      await this.pool.decide({ kind: 'pause', port: name, paused });
      const verb = paused ? 'paused' : 'resumed';
      this.log.report({
        level: 'info',
        kind: `port-${verb}`,
        port: name,
        message: `port ${name} is ${verb}`,
      });
    });
  }

  orderGate(order: Order): void {
    this.pool.command({ kind: 'order', order });
  }

  counters(): Counters {
    const { switchSlots, lineSlots } = this.settings.feed;
    return {
      ...readSlots(SWITCH, switchSlots),
      lines: this.lines.map(({ url }, index) => ({
        name: lineName(index),
        url: url.text,
        ...readSlots(LINE, lineSlots[index]),
      })),
      ports: this.live.map(({ id, name, url, slots }) => ({
        name,
        url,
        session: this.open.sessionName(id),
        ...readSlots(PORT, slots),
      })),
      ...(this.journal && { journal: this.journal.counters() }),
      timeInSwitch: readHistogram(this.histograms),
      timeSinceArrival: readHistogram([this.settings.feed.sinceArrival]),
    };
  }

  stop(keepSessions: boolean): void {
    if (this.isStopping) return;
    this.isStopping = true;
    void this.commands.run(() => this.pool.post({ kind: 'stop', keepSessions }));
  }

  private command(job: () => Promise<void>): Promise<void> {
    return this.isStopping ? Promise.reject(new UserError('the switch has stopped')) : this.commands.run(job);
  }

  private noteLive(compiled: Compiled, ports: readonly PortPlan[], added = ports): void {
    this.live = ports;
    this.settings.feed.switchSlots[SWITCH.rules] = compiled.ruleCount;
    for (const event of rulesWarnings(compiled, ports, added)) this.log.report(event);
  }

  private take(news: News): void {
    switch (news.kind) {
      case 'event':
        return this.log.publish(news.event);
      case 'session':
        return this.open.noteSession(news.session);
      case 'gate':
        return this.cluster?.takeGateNews(news.state, news.isAnswer);
      case 'closed':
        this.alarms.checkPort(this.open.planOf(news.port));
        return this.open.close(news.port);
      case 'serving-snapshots':
        this.serveSnapshot = news.url;
        return;
      case 'listening':
        return this.noteListening(news.listening);
    }
  }

  private noteListening({ lines, replyPort }: Listening): void {
    this.lines = this.lines.map((line, index) => withPort(line, lines[index].port));
    this.replyPort = replyPort;
    for (const event of lineNotices(lines, this.settings.feed.receiveBufferBytes)) this.log.report(event);
  }

  private look(isLast: boolean): void {
    this.alarms.check(this.live);
    this.dgramAlarms?.check(this.live);
    this.rewind?.forgetUnwanted();
    this.log.sumUp(isLast);
  }

  private async supervise(): Promise<Counters> {
    const monitor = setInterval(() => this.look(false), MONITOR_PERIOD_MS);
    const failure = await this.pool.ended;
    this.isStopping = true;
    clearInterval(monitor);
    const death = failure && this.hasStarted ? `${failure.name} died` : undefined;
    if (death)
      this.log.publish({
        level: 'error',
        kind: 'worker-died',
        message: death,
        detail: failure?.error.message,
      });
    this.journal?.close(death !== undefined);
    await this.open.closeAll(this.cluster?.hasFellows);
    this.look(true);
    await this.rewind?.close();
    if (failure === undefined) return this.counters();
    if (death === undefined) throw failure.error;
    const outcome = this.cluster?.hasFellows ? '' : "; the ports' sessions were ended";
    const { message, cause } = failure.error;
    throw Object.assign(new UserError(`${death}: ${message}${outcome}`), { cause });
  }
}
