import { errorMessage, UserError } from '../../common/errors.js';
import { printable } from '../../common/printable.js';
import type { Network } from '../../io/udp/udp.js';
import type { Engine } from '../../engine/engine.js';
import { BURST_SYMBOLS_NAMED } from '../limits.js';
import type { PortPlan } from '../protocol.js';
import type { OutletContext } from '../outlets/transport.js';
import { destinationsOf } from '../outlets/outlet.js';
import { TRANSPORTS } from '../outlets/transports.js';
import { type BurstListener, Port } from './port.js';
import type { Reporter } from '../worker/reporter.js';
import { Scheduler } from './scheduler.js';
import { Senders } from '../outlets/udp/senders.js';

export interface WorkerContext {
  readonly index: number;
  readonly network: Network;
  readonly engine: Engine;
  readonly reporter: Reporter;
  readonly rings: OutletContext['rings'];
  readonly muted?: OutletContext['muted'];
}

function addressesOf({ target }: PortPlan): string[] {
  return destinationsOf(target).map(({ address, port }) => `${address}:${port}`);
}

/** One worker's ports, from one rule set to the next. */
export class PortTable {
  readonly scheduler: Scheduler<Port>;
  /** In the order of the program's ports, with holes for those of other workers. */
  byIndex: readonly (Port | undefined)[] = [];
  /** By the ids of their plans. */
  readonly live = new Map<number, Port>();
  private readonly staged = new Map<number, Port>();
  private readonly outlets: OutletContext;

  constructor(private readonly context: WorkerContext) {
    const { network, engine, reporter, rings, muted } = context;
    const senders = new Senders(network);
    const symbolText = (symbol: number): string => engine.symbolText(symbol);
    this.outlets = { clock: network.clock, reporter, senders, rings, symbolText, muted };
    this.scheduler = new Scheduler<Port>(network.clock, senders, (port) => {
      port.outlet.close();
      reporter.post({ kind: 'closed', port: port.plan.id });
    });
  }

  /** Opens the ports that are new. They send nothing until `switchOver`. */
  async stage(plans: readonly PortPlan[]): Promise<void> {
    for (const plan of plans) {
      if (plan.worker !== this.context.index || this.live.has(plan.id) || this.staged.has(plan.id)) continue;
      const outlet = await TRANSPORTS[plan.target.scheme]
        .open(plan, plan.target, this.outlets)
        .catch((error: unknown) => {
          throw new UserError(`port ${plan.name}: ${errorMessage(error)}`);
        });
      this.staged.set(plan.id, new Port(plan, outlet, this.scheduler, this.reportBurst));
    }
  }

  unstage(): void {
    for (const port of this.staged.values()) port.outlet.close();
    this.staged.clear();
  }

  switchOver(plans: readonly PortPlan[], begin: (port: Port, name: string) => void): void {
    const { live, staged } = this;
    const kept = new Set(plans.map((plan) => plan.id));
    const newAddresses = new Set(plans.flatMap(addressesOf));
    // Ports that earlier rules closed may still be repeating their end.
    for (const port of this.scheduler.ports) {
      if (kept.has(port.plan.id)) continue;
      if (addressesOf(port.plan).some((address) => newAddresses.has(address))) port.endNow(true);
      port.close();
      live.delete(port.plan.id);
    }
    for (const [id, port] of staged) {
      live.set(id, port);
      this.scheduler.add(port);
    }
    this.byIndex = plans.map((plan) => live.get(plan.id));
    const own = plans.filter(({ id }) => live.has(id));
    const topPriority = own.reduce((top, { shaping }) => Math.max(top, shaping.priority), -Infinity);
    for (const plan of own) live.get(plan.id)?.shape(plan.shaping, topPriority);
    for (const port of staged.values()) begin(port, port.plan.name);
    staged.clear();
  }

  private readonly reportBurst: BurstListener = ({ plan, capacity }, queued, tally) => {
    const { symbolText, reporter } = this.outlets;
    const symbols = [...tally]
      .filter(([id]) => id !== 0)
      .sort((a, b) => b[1] - a[1])
      .slice(0, BURST_SYMBOLS_NAMED)
      .map(([id, messages]) => ({ symbol: printable(symbolText(id)), messages }));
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
