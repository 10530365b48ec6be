import type { Clock } from '../../common/clock.js';
import type { PortUrl } from '../../common/url.js';
import type { PortPlan } from '../protocol.js';
import type { Settings } from '../settings.js';
import type { Occurrence } from '../telemetry/events.js';
import type { Reporter } from '../worker/reporter.js';
import type { Outlet, Target } from './outlet.js';
import type { RingPool } from './ring-pool.js';
import type { Senders } from './udp/senders.js';

/** What a worker lends to its outlets. */
export interface OutletContext {
  readonly clock: Clock;
  readonly reporter: Reporter;
  readonly senders: Senders;
  /** Undefined if no stream is kept for re-requests. */
  readonly rings: RingPool | undefined;
  /** In a cluster. While its element is not 0, this member is not level, and nothing may leave. */
  readonly muted?: Int32Array;
  readonly symbolText: (symbol: number) => string;
}

/** One scheme of port URLs. If a method throws, the rules that declare the port are refused. */
export interface Transport<Url extends PortUrl = PortUrl, Own extends Target = Target> {
  /** On the main thread, for every rule set. */
  resolve(url: Url, settings: Settings): Promise<Own>;
  /** On the main thread, for a new port: reads and looks up what a running one needs no longer. It starts nothing. */
  prepare?(target: Own): Promise<Own>;
  /** On the main thread, for a new port: starts what it needs outside the worker, and returns what stops that. */
  attach?(plan: PortPlan, target: Own, report: (event: Occurrence) => void): Promise<() => Promise<void>>;
  /** On the port's worker. The outlet sends nothing until `begin`. */
  open(plan: PortPlan, target: Own, context: OutletContext): Promise<Outlet>;
}
