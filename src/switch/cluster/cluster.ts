import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { errorMessage, UsageError, UserError } from '../../common/errors.js';
import { checkSameFormat, type Compiled, revive } from '../compile/compiled.js';
import { type Compiler, share } from '../compile/compiler.js';
import type { Journal } from '../journal/journal.js';
import { isSameText } from '../rule-plans.js';
import type { SavedState } from '../log/saved-state.js';
import type { Supervision } from '../running-switch.js';
import type { Settings } from '../settings.js';
import { Supervisor } from '../supervisor.js';
import type { ClusterRules } from '../switch.js';
import type { Counters } from '../telemetry/counters.js';
import type { EventLog } from '../telemetry/event-log.js';
import { CLUSTER, createSlots } from '../telemetry/shared-counters.js';
import type { ClusterSettings } from './cluster-settings.js';
import { clusterCounters } from './counters.js';
import { READ_PERIOD_MS, RULES_KEPT_MS, START_PATIENCE_MS, TICK_MS } from './limits.js';
import { NatsStore } from './links/nats-store.js';
import { type Calls, PeerLink, PeerServer } from './links/peer-link.js';
import type { Address, Seat } from './protocol/agreement.js';
import { join, type Start } from './protocol/join.js';
import { Member } from './protocol/member.js';
import { ClusterUnavailable, RulesOvertaken, type World } from './protocol/world.js';
import { changedPorts, checkRepeatable, loadRules } from './shared-rules.js';
import { Threads } from './threads.js';

export interface ClusterParts {
  readonly settings: Settings & { readonly cluster: ClusterSettings };
  readonly log: EventLog;
  readonly compiler: Compiler;
  /** The rule files, with which it founds the cluster if it has no journal. */
  readonly files: Compiled;
  readonly openJournal: () => Promise<Journal | undefined>;
}

/** A switch as a member of a cluster. If it falls silent, its threads are stopped and started from another's state. */
export class Cluster implements Supervision, ClusterRules {
  finished!: Promise<Counters>;
  live: Compiled;
  isFounder = false;
  private firstLive: Compiled | undefined = undefined;
  private member!: Member;
  private threads: Threads | undefined = undefined;
  private supervisor!: Supervisor;
  private address!: Address;
  private readonly server: PeerServer;
  private readonly links = new Map<string, PeerLink>();
  private readonly world: World;
  private readonly slots = createSlots(CLUSTER);
  /** Rules that this member proposes, which it need not fetch. */
  private proposed: Compiled | undefined = undefined;
  private listener: () => void = () => undefined;
  private stopPings: () => void = () => undefined;
  private stopRequest: { readonly keepSessions: boolean } | undefined = undefined;
  private onStop: () => void = () => undefined;
  private readonly stopAsked = new Promise<void>((resolve) => (this.onStop = resolve));
  private readonly secret = (): string | undefined => this.member.register.latest?.secret;

  private constructor(
    private parts: ClusterParts,
    private readonly store: NatsStore,
  ) {
    this.live = parts.files;
    this.server = new PeerServer(this.secret, (seat) => this.callsOf(seat));
    this.world = {
      store,
      now: () => performance.now(),
      sleep: (ms) => sleep(ms),
      randomId: () => randomBytes(8).toString('hex'),
      peer: (seat) => this.linkTo(seat).calls,
      ping: (seat) => store.ping(seat),
      report: (event) => {
        if (event.kind === 'cluster-fork') this.slots[CLUSTER.forks]++;
        if (event.kind === 'member-silent') this.slots[CLUSTER.silences]++;
        parts.log.report(event);
      },
    };
  }

  /** Resolves once this member is level. */
  static async start(parts: ClusterParts): Promise<Cluster> {
    const { listen } = parts.settings.cluster;
    checkRepeatable(parts.files);
    const cluster = new Cluster(parts, await NatsStore.open(parts.settings.cluster));
    try {
      const host = listen.host ?? (await cluster.store.localAddress());
      cluster.address = await cluster.server.listen({ host, port: listen.port });
      await cluster.enter(performance.now() + START_PATIENCE_MS);
    } catch (error) {
      await cluster.close();
      throw error;
    }
    const finished = (cluster.finished = cluster.run().finally(() => cluster.close()));
    while (cluster.member.standing !== 'level') await Promise.race([sleep(TICK_MS / 5), finished]);
    return cluster;
  }

  get lines(): Supervisor['lines'] {
    return this.supervisor.lines;
  }

  get serveRewind(): Supervisor['serveRewind'] {
    return this.supervisor.serveRewind;
  }

  get serveSoup(): string | undefined {
    return this.supervisor.serveSoup;
  }

  get serveSnapshot(): string | undefined {
    return this.supervisor.serveSnapshot;
  }

  get ownEndpoints(): Supervisor['ownEndpoints'] {
    return this.supervisor.ownEndpoints;
  }

  /** A founder's files replace the rules in its journal, unless the control API has made sets live by now. */
  get hasJournalledRules(): boolean {
    const { live, parts } = this;
    return this.isFounder && live === this.firstLive && !isSameText(live.sources, parts.files.sources);
  }

  onChange(listener: () => void): void {
    this.listener = listener;
  }

  async storedSets(): Promise<unknown> {
    const id = this.member.register.latest?.storedRules;
    return id === undefined ? undefined : (await this.store.getRules(id))?.agreed?.sets;
  }

  /** `afterLive` keeps a copy of what the cluster has agreed on, so its failure undoes nothing. */
  async switchTo(change: Compiled, afterLive?: () => Promise<void>): Promise<void> {
    const { member, store, live } = this;
    const basis = live.agreed?.id ?? '';
    checkRepeatable(change);
    if (change.agreed === undefined && live.agreed?.hasSets && !this.hasJournalledRules)
      throw new UsageError(
        'the cluster has rule sets of the control API, so reload a member that has --control',
      );
    if (change.agreed !== undefined && change.agreed.id !== basis)
      throw new RulesOvertaken('another change of the rules came first');
    const id = this.world.randomId();
    const rules = (this.proposed = { ...change, agreed: { ...change.agreed, id } });
    const replaced = (await member.register.read())?.storedRules;
    await store.putRules(id, { program: rules.bytes, sources: rules.sources, agreed: rules.agreed });
    const ports = rules.ports.map(({ name }) => name);
    try {
      await member.changeRules({ rules: id, basis, ports, changed: changedPorts(live, rules) });
    } finally {
      this.proposed = undefined;
      for (const old of [id, replaced]) void this.removeUnlessLatest(old);
    }
    await afterLive?.().catch(() => undefined);
  }

  async setPaused(name: string, paused: boolean): Promise<void> {
    if (!this.live.ports.some((port) => port.name === name)) throw new UsageError(`there is no port ${name}`);
    await this.member.setPaused(name, paused);
  }

  counters(): Counters {
    const cluster = clusterCounters(this.parts.settings.cluster.name, this.member, this.slots);
    return { ...this.supervisor.counters(), cluster };
  }

  stop(keepSessions: boolean): void {
    this.stopRequest ??= { keepSessions };
    this.onStop();
  }

  private async run(): Promise<Counters> {
    for (;;) {
      const { member, supervisor, threads } = this;
      const cause = await Promise.race([member.fallen, this.stopAsked, supervisor.finished]).catch(
        () => undefined,
      );
      const isLast =
        typeof cause !== 'string' && (await member.resign(this.stopRequest?.keepSessions !== true));
      supervisor.stop(!isLast);
      await supervisor.finished.finally(async () => {
        threads?.close();
        await member.leave(isLast);
      });
      this.keepBoundPorts();
      if (this.stopRequest === undefined)
        await this.enter(Infinity).catch((error: unknown) => {
          if (this.stopRequest === undefined) throw error;
        });
      if (this.supervisor === supervisor) return this.counters();
      this.listener();
    }
  }

  /** Takes a new seat, and starts the threads. Until `patientUntil` it waits for NATS. */
  private async enter(patientUntil: number): Promise<void> {
    const { settings, log, compiler, files, openJournal } = this.parts;
    const journal = await openJournal();
    const previous = this.member as Member | undefined;
    const member = (this.member = new Member({ ...this.address, id: this.world.randomId() }, this.world));
    this.threads = undefined;
    this.stopPings();
    this.stopPings = this.store.answerPings(member.seat, () => member.status);
    if (previous?.register.latest) member.register.learn(previous.register.latest);
    try {
      const start = await this.join(journal?.takeSaved(), patientUntil);
      const own = previous ? this.live : files;
      const agreed = { ...(start.state?.rules ?? own).agreed, id: start.rules };
      const saved = start.state && {
        ...start.state,
        history: start.history,
        rules: { ...start.state.rules, agreed },
      };
      if (saved) checkSameFormat(saved.rules, settings.format, 'the cluster runs with');
      this.live = saved ? revive(saved.rules) : { ...own, agreed };
      checkRepeatable(this.live);
      this.isFounder = start.how !== 'joined' && previous === undefined;
      this.firstLive = this.live;
      const threads = new Threads(start, settings, {
        slots: this.slots,
        load: async (id) => (this.proposed?.agreed?.id === id ? this.proposed : loadRules(this.store, id)),
        onLive: (rules) => {
          this.live = rules;
          this.listener();
        },
        onGateNews: () => member.poke(),
        hasFellows: () => member.fellows.length > 0,
      });
      if (start.how === 'joined') journal?.beginAfresh();
      // A member that counts as level must be able to send every port.
      const keepsRules = !this.hasJournalledRules;
      const from = { saved: share(saved) as typeof saved, keepsRules, journal, cluster: threads };
      this.supervisor = await Supervisor.start(settings, log, compiler, this.live, from).catch(
        (error: unknown) => {
          threads.close();
          throw error;
        },
      );
      threads.attach(this.supervisor);
      this.threads = threads;
      member.attach(threads, start.how !== 'joined');
      this.reportStart(start, previous === undefined);
    } catch (error) {
      journal?.close(false);
      await member.leave(false);
      throw error;
    }
  }

  private async join(journalled: SavedState | undefined, patientUntil: number): Promise<Start> {
    const { format, soup, onLoss } = this.parts.settings;
    const options = {
      settings: `the format ${format.name}, ${soup.books ? '' : 'no '}--books and ${onLoss ? `--on-loss ${onLoss}` : 'no --on-loss'}`,
      secret: randomBytes(32).toString('hex'),
      journalled,
      isCancelled: () => this.stopRequest !== undefined || performance.now() > patientUntil,
      // On a connection of its own, so that the member's other calls do not wait behind it.
      fetchState: (seat: Seat) => {
        const link = new PeerLink(seat, this.secret);
        return link.calls.state().finally(() => link.close());
      },
    };
    for (; ; await sleep(READ_PERIOD_MS)) {
      try {
        return await join(this.member, this.world, options);
      } catch (error) {
        if (!(error instanceof ClusterUnavailable)) throw error;
        if (performance.now() > patientUntil || /no JetStream/.test(error.message))
          throw new UserError(`--cluster: ${errorMessage(error)}`);
      }
    }
  }

  private reportStart({ how }: Start, isFirst: boolean): void {
    const { log, settings, files } = this.parts;
    const verb = {
      joined: 'has the state of',
      resumed: 'goes on from its journal with',
      founded: 'has founded',
    }[how];
    log.report({
      level: 'info',
      kind: 'member-joining',
      message: `this member ${verb} the cluster ${settings.cluster.name}`,
    });
    const texts = new Set(this.live.sources.map(({ text }) => text));
    if (how !== 'joined' || !isFirst || files.sources.every(({ text }) => texts.has(text))) return;
    const message =
      "the cluster's rules differ from this member's files, and are live in their place; a reload puts the files on all members";
    log.report({ level: 'warning', kind: 'rules-warning', message });
  }

  /** Subscribers and the feed know the ports that the first start bound. */
  private keepBoundPorts(): void {
    const { parts, lines, serveRewind } = this;
    const { settings } = parts;
    this.parts = { ...parts, settings: { ...settings, serveRewind, feed: { ...settings.feed, lines } } };
  }

  /** A member that is behind may still want them, so they stay for a while. */
  private async removeUnlessLatest(id: string | undefined): Promise<void> {
    await sleep(RULES_KEPT_MS, undefined, { ref: false });
    const latest = await this.member.register.read().catch(() => undefined);
    if (id !== undefined && latest !== undefined && latest.storedRules !== id)
      await this.store.removeRules(id).catch(() => undefined);
  }

  private callsOf(seat: string): Calls | undefined {
    const { member } = this;
    const state = async (): Promise<SavedState | undefined> => this.threads?.save();
    return seat === member.seat.id ? { ...member.calls, state } : undefined;
  }

  private linkTo(seat: Seat): PeerLink {
    const { links } = this;
    const known = links.get(seat.id);
    if (known !== undefined) return known;
    for (const [id, link] of links) {
      if (this.member.register.latest?.roster.some((other) => other.id === id)) continue;
      link.close();
      links.delete(id);
    }
    const link = new PeerLink(seat, this.secret);
    links.set(seat.id, link);
    return link;
  }

  private async close(): Promise<void> {
    this.server.close();
    for (const link of this.links.values()) link.close();
    await this.store.close();
  }
}
