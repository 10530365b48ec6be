import { networkInterfaces } from 'node:os';
import { errorMessage, UsageError, UserError } from '../../common/errors.js';
import { isLoopback, isMulticast, parseAddress } from '../../common/ipv4.js';
import type { PortUrl } from '../../common/url.js';
import type { Port } from '../../rules/rule-set.js';
import type { PortPlan } from '../protocol.js';
import { destinationsOf, type Target } from '../outlets/outlet.js';
import { TRANSPORTS } from '../outlets/transports.js';
import type { Settings } from '../settings.js';
import { createSlots, PORT } from '../telemetry/shared-counters.js';

export interface Address {
  /** Signed, and 0 for any. */
  readonly address: number;
  readonly port: number;
}

/** A stream that is numbered and kept, and sent to nobody. */
const NOWHERE: Target = { scheme: 'soup', key: 'nowhere' };

function isThisHost(address: number): boolean {
  const own = Object.values(networkInterfaces()).flatMap((addresses = []) => addresses);
  return (
    address === 0 || isLoopback(address) || own.some((one) => parseAddress(one.address) === address >>> 0)
  );
}

function reaches(target: Address, listener: Address): boolean {
  if (target.port !== listener.port) return false;
  if (listener.address === 0) return isThisHost(target.address);
  return target.address === listener.address || (target.address === 0 && !isMulticast(listener.address));
}

/** Gives ports their workers and streams. One that stays keeps its worker, its counters and, if it can, its stream. */
export class PortPlanner {
  private nextId = 0;

  constructor(private readonly settings: Settings) {}

  /** Rules from a journal `areOutgoing`: a port that cannot be had any more must not keep their successors from starting. */
  async plan(
    ports: readonly Port[],
    live: readonly PortPlan[],
    own: readonly Address[],
    areOutgoing = false,
  ): Promise<PortPlan[]> {
    const liveByName = new Map(live.map((plan) => [plan.name, plan]));
    const loads = new Array<number>(this.settings.workers).fill(0);
    for (const { name } of ports) {
      const worker = liveByName.get(name)?.worker;
      if (worker !== undefined) loads[worker]++;
    }
    const { fabric } = this.settings;
    const listeners = fabric ? [...own, fabric.endpoint] : own;
    const plans: PortPlan[] = [];
    for (const { name, url, book } of ports) {
      if (url === undefined) throw new UsageError(`port ${name} has no URL`);
      const target = await this.resolve(name, url, listeners).catch((error: unknown) => {
        if (areOutgoing) return NOWHERE;
        throw error;
      });
      const old = liveByName.get(name);
      const kept = old?.target.scheme === target.scheme && old.target.key === target.key ? old : undefined;
      // The last of the least loaded, since the first worker also has the feed to receive.
      const worker = old?.worker ?? loads.lastIndexOf(Math.min(...loads));
      if (old === undefined) loads[worker]++;
      plans.push({
        id: kept?.id ?? this.nextId++,
        name,
        isNew: kept === undefined,
        url: url.text,
        worker,
        shaping: { rate: url.rate, queue: url.queue, priority: url.priority },
        onLoss: url.onLoss ?? this.settings.onLoss ?? (book ? 'gap' : 'continue'),
        slots: old?.slots ?? createSlots(PORT),
        target: kept?.target ?? target,
      });
    }
    return plans;
  }

  private async resolve(name: string, url: PortUrl, listeners: readonly Address[]): Promise<Target> {
    const target = await TRANSPORTS[url.scheme].resolve(url, this.settings).catch((error: unknown) => {
      throw new UserError(`port ${name}: ${errorMessage(error)}`, error instanceof UsageError ? 2 : 1);
    });
    if (destinationsOf(target).some((udp) => listeners.some((listener) => reaches(udp, listener))))
      throw new UsageError(`port ${name} points at ${url.text}, where this switch itself listens or asks`);
    return target;
  }
}

/** The pairs of ports whose sessions arrive mixed at one address, of which a subscriber follows only one. */
export function findClashes(plans: readonly PortPlan[]): [PortPlan, PortPlan][] {
  const firstAt = new Map<string, PortPlan>();
  const clashes: [PortPlan, PortPlan][] = [];
  for (const plan of plans) {
    const keys = destinationsOf(plan.target).map((udp) =>
      [udp.address, udp.port, udp.interfaceAddress].join(),
    );
    const first = keys.map((key) => firstAt.get(key)).find((other) => other !== undefined);
    if (first !== undefined) clashes.push([first, plan]);
    for (const key of keys) if (!firstAt.has(key)) firstAt.set(key, plan);
  }
  return clashes;
}
