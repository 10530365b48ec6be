import { errorMessage } from '../common/errors.js';
import type { Source } from '../common/source.js';
import type { Program } from '../compiler/program.js';
import type { Format } from '../format/format.js';
import type { WireValue } from '../format/wire-value.js';
import type { IoKind } from '../io/udp/udp.js';
import { readRuleSources } from '../rules/read-rules.js';
import type { Compiler } from './compile/compiler.js';
import { type Compiled, pack } from './compile/compiled.js';
import type { Counters } from './telemetry/counters.js';
import type { EventLog } from './telemetry/event-log.js';
import type { Occurrence, SwitchEvent } from './telemetry/events.js';
import type { Address } from './ports/plan-ports.js';
import { switchAll, type Offload } from './offload.js';
import { Serial } from './serial.js';
import type { Settings } from './settings.js';
import { SWITCH } from './telemetry/shared-counters.js';
import { readDirectory } from './telemetry/shared-directory.js';
import type { Supervisor } from './supervisor.js';
import type { AgreedRules } from './log/saved-state.js';
import type { ClusterRules, ManagedSwitch } from './switch.js';

/** What runs the threads: a supervisor, or a cluster's member, which has one at a time. */
export type Supervision = Pick<
  Supervisor,
  | 'finished'
  | 'lines'
  | 'serveRewind'
  | 'serveSoup'
  | 'serveSnapshot'
  | 'ownEndpoints'
  | 'hasJournalledRules'
  | 'switchTo'
  | 'setPaused'
  | 'counters'
  | 'stop'
>;

/** The face of a switch: it puts reloads and changes in order, and has them compiled. */
export class RunningSwitch implements ManagedSwitch {
  readonly feeds: readonly string[];
  readonly serveRewind: string | undefined;
  readonly serveSoup: string | undefined;
  readonly serveSnapshot: string | undefined;
  readonly ownEndpoints: readonly Address[];
  readonly fabricHosts: ManagedSwitch['fabricHosts'];
  readonly format: Format;
  files: readonly Source[];
  readonly finished: Promise<Counters>;
  private readonly reloads = new Serial();
  private readonly changes = new Serial();
  /** A reload that has yet to read the files, and so serves every caller until it does. */
  private waitingReload: Promise<void> | undefined;
  private loadFiles = (sources: readonly Source[]): Promise<void> =>
    this.change(() => this.compiler.compile(sources, this.format, this.cluster !== undefined));

  constructor(
    private readonly settings: Settings,
    private readonly log: EventLog,
    private readonly compiler: Compiler,
    private readonly supervisor: Supervision,
    readonly io: IoKind,
    private readonly firstRules: Compiled,
    readonly cluster?: ClusterRules,
    private readonly offload?: Offload,
  ) {
    this.files = firstRules.sources;
    this.feeds = supervisor.lines.map((line) => line.url.text);
    this.serveRewind = supervisor.serveRewind?.url.text;
    this.serveSnapshot = supervisor.serveSnapshot;
    this.serveSoup = supervisor.serveSoup;
    const { fabric } = settings;
    this.ownEndpoints = fabric ? [...supervisor.ownEndpoints, fabric.endpoint] : supervisor.ownEndpoints;
    this.fabricHosts = fabric?.hosts ?? new Map();
    this.format = settings.format;
    this.finished = supervisor.finished
      .finally(() => compiler.close())
      .finally(() => fabric?.stop())
      .then(() => this.counters());
    // Without its node the switch would lose all that its fabric ports send.
    fabric?.relay?.finished.catch(() => supervisor.stop(false));
  }

  reload(): Promise<void> {
    return (this.waitingReload ??= this.reloads.run(async () => {
      this.waitingReload = undefined;
      try {
        const files = readRuleSources(this.settings.rulePaths);
        await this.loadFiles(files);
        this.files = files;
      } catch (error) {
        const message = 'the reload failed, and the old rules keep running';
        this.report({ level: 'error', kind: 'rules-refused', message, detail: errorMessage(error) });
        throw error;
      }
    }));
  }

  reloadWith(handler: (files: readonly Source[]) => Promise<void>): void {
    this.loadFiles = handler;
  }

  apply(
    program: Program,
    beforeLive?: () => Promise<void>,
    sources: readonly Source[] = [],
    agreed?: AgreedRules,
  ): Promise<void> {
    return this.change(() => ({ ...pack(program, sources), agreed }), beforeLive);
  }

  async leaveJournalledRules(): Promise<void> {
    if (this.supervisor.hasJournalledRules) await this.change(() => this.firstRules);
  }

  pause(port: string): Promise<void> {
    return this.supervisor.setPaused(port, true);
  }

  resume(port: string): Promise<void> {
    return this.supervisor.setPaused(port, false);
  }

  counters(): Counters {
    const relay = this.settings.fabric?.relay;
    const { offload } = this;
    return {
      ...this.supervisor.counters(),
      ...(relay && { fabric: relay.counters() }),
      ...(offload && { p4: offload.counters() }),
      ...(offload?.takesFeed && { lines: [] }),
    };
  }

  directory(): Set<WireValue> {
    return readDirectory(this.settings.feed.directory);
  }

  listen(listener: (event: SwitchEvent) => void): () => void {
    return this.log.listen(listener);
  }

  report(occurrence: Occurrence): void {
    if (occurrence.kind === 'rules-refused') this.settings.feed.switchSlots[SWITCH.reloadFailures]++;
    this.log.report(occurrence);
  }

  stop(): Promise<Counters> {
    this.supervisor.stop(false);
    return this.finished;
  }

  suspend(): Promise<Counters> {
    this.supervisor.stop(this.settings.journal !== undefined);
    return this.finished;
  }

  private change(
    compile: () => Compiled | Promise<Compiled>,
    beforeLive?: () => Promise<void>,
  ): Promise<void> {
    return this.changes.run(async () =>
      switchAll(this.offload, await compile(), (rest) => this.supervisor.switchTo(rest, beforeLive)),
    );
  }
}
