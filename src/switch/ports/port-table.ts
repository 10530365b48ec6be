import { errorMessage, UserError } from '../../common/errors.js';
import { printable } from '../../common/printable.js';
import type { Network } from '../../io/udp/udp.js';
import type { Pipeline } from '../../engine/pipeline.js';
import { BURST_SYMBOLS_NAMED } from '../limits.js';
import type { PortPlan } from '../protocol.js';
import { MoldOutlet } from '../outlets/mold-outlet.js';
import type { Outlet } from '../outlets/outlet.js';
import { type BurstListener, Port } from './port.js';
import { RelayOutlet } from '../outlets/nats/relay-outlet.js';
import type { Reporter } from '../worker/reporter.js';
import { Scheduler } from './scheduler.js';
import { Senders } from '../outlets/senders.js';

export interface WorkerContext {
  readonly index: number;
  readonly network: Network;
  readonly pipeline: Pipeline;
  readonly reporter: Reporter;
  readonly rewindBytes: number | undefined;
}

function destination({ target }: PortPlan): string | undefined {
  return 'ring' in target ? undefined : `${target.address}:${target.port}`;
}

/** One worker's share of the ports, from one rule set to the next. */
export class PortTable {
  readonly scheduler: Scheduler;
  /** In the order of the program's ports, with holes for those of other workers. */
  byIndex: readonly (Port | undefined)[] = [];
  /** By the ids of their plans. */
  readonly live = new Map<number, Port>();
  private readonly staged = new Map<number, Port>();
  private readonly senders: Senders;

  constructor(private readonly context: WorkerContext) {
    const { network, reporter } = context;
    this.senders = new Senders(network);
    this.scheduler = new Scheduler(network.clock, this.senders, (port) => {
      port.outlet.close();
      reporter.post({ kind: 'closed', port: port.plan.id });
    });
  }

  /** Opens the ports that are new. They send nothing until `switchOver`. */
  async stage(plans: readonly PortPlan[]): Promise<void> {
    for (const plan of plans) {
      if (plan.worker !== this.context.index || this.live.has(plan.id) || this.staged.has(plan.id)) continue;
      const outlet = await this.openOutlet(plan).catch((error: unknown) => {
        throw new UserError(`port ${plan.name}: ${errorMessage(error)}`);
      });
      this.staged.set(plan.id, new Port(plan, outlet, this.scheduler, this.reportBurst));
    }
  }

  unstage(): void {
    for (const port of this.staged.values()) port.outlet.close();
    this.staged.clear();
  }

  switchOver(plans: readonly PortPlan[], sessionOf: (port: string) => string): void {
    const { live, staged } = this;
    const kept = new Set(plans.map((plan) => plan.id));
    const newAddresses = new Set(plans.map(destination));
    for (const [id, port] of live) {
      if (kept.has(id)) continue;
      const address = destination(port.plan);
      if (address !== undefined && newAddresses.has(address)) port.endNow(true);
      port.close();
      live.delete(id);
    }
    for (const [id, port] of staged) {
      live.set(id, port);
      this.scheduler.add(port);
      port.outlet.begin(sessionOf(port.plan.name));
    }
    staged.clear();
    this.byIndex = plans.map((plan) => live.get(plan.id));
    const own = plans.filter(({ id }) => live.has(id));
    const topPriority = own.reduce((top, { shaping }) => Math.max(top, shaping.priority), -Infinity);
    for (const plan of own) live.get(plan.id)?.shape(plan.shaping, topPriority);
  }

  private async openOutlet(plan: PortPlan): Promise<Outlet> {
    const { network, pipeline, reporter, rewindBytes } = this.context;
    const { target } = plan;
    if ('ring' in target) return new RelayOutlet(target, pipeline);
    const sender = await this.senders.open(target);
    return new MoldOutlet(plan, target, sender, { clock: network.clock, reporter, rewindBytes });
  }

  private readonly reportBurst: BurstListener = ({ plan, capacity }, queued, tally) => {
    const { pipeline, reporter } = this.context;
    const symbols = [...tally]
      .filter(([id]) => id !== 0)
      .sort((a, b) => b[1] - a[1])
      .slice(0, BURST_SYMBOLS_NAMED)
      .map(([id, messages]) => ({ symbol: printable(pipeline.symbolText(id)), messages }));
    const message = `microburst on port ${plan.name}: ${queued} messages wait in a queue of ${capacity}`;
    reporter.events.report({
      level: 'warning',
      kind: 'microburst',
      port: plan.name,
      message,
      count: queued,
      symbols,
    });
  };
}
