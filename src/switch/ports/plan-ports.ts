import { networkInterfaces } from 'node:os';
import { errorMessage, UsageError, UserError } from '../../common/errors.js';
import { isLoopback, isMulticast, parseAddress } from '../../common/ipv4.js';
import type { PortUrl } from '../../common/url.js';
import { isUdp } from '../../io/transport/line-endpoint.js';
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

/** Where a switch listens or asks over UDP. A port that pointed there would feed the switch its own output. */
export function ownAddresses(
  { feed, serveRewind }: Pick<Settings, 'feed' | 'serveRewind'>,
  replyPort?: number,
): Address[] {
  const replies = replyPort === undefined ? undefined : { address: 0, port: replyPort };
  const all = [...feed.lines.filter(isUdp), feed.rewind, serveRewind, replies];
  return all.filter((one) => one !== undefined).map(({ address, port }) => ({ address, port }));
}

/** Gives ports their workers and streams. One that stays keeps its worker, its counters and, if it can, its stream. */
export class PortPlanner {
  private nextId = 0;

  constructor(private readonly settings: Settings) {}

  /** Rules from a journal `areOutgoing`: a port that cannot be had any more must not keep their successors from starting. */
  planStart(ports: readonly Port[], areOutgoing = false): Promise<PortPlan[]> {
    return this.plan(ports, [], ownAddresses(this.settings), areOutgoing);
  }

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
      const old = liveByName.get(name);
      const target = await this.resolve(name, url, listeners, old?.target).catch((error: unknown) => {
        if (areOutgoing) return NOWHERE;
        throw error;
      });
      const kept = old?.target === target ? old : undefined;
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
        catchesUp: book && this.settings.soup.books,
        slots: old?.slots ?? createSlots(PORT),
        target,
      });
    }
    return plans;
  }

  /** Returns `old` itself if the port stays where it is. */
  private async resolve(
    name: string,
    url: PortUrl,
    listeners: readonly Address[],
    old?: Target,
  ): Promise<Target> {
    const transport = TRANSPORTS[url.scheme];
    const refuse = (error: unknown): never => {
      throw new UserError(`port ${name}: ${errorMessage(error)}`, error instanceof UsageError ? 2 : 1);
    };
    const target = await transport.resolve(url, this.settings).catch(refuse);
    if (destinationsOf(target).some((udp) => listeners.some((listener) => reaches(udp, listener))))
      throw new UsageError(`port ${name} points at ${url.text}, where this switch itself listens or asks`);
    if (old?.scheme === target.scheme && old.key === target.key) return old;
    return transport.prepare?.(target).catch(refuse) ?? target;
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
