import { networkInterfaces } from 'node:os';
import { errorMessage, UsageError, UserError } from '../../common/errors.js';
import { isLoopback, isMulticast, parseAddress } from '../../common/ipv4.js';
import type { PortUrl } from '../../common/url.js';
import { resolveEndpoint } from '../../io/udp/endpoint.js';
import type { Port } from '../../rules/rule-set.js';
import type { PortPlan } from '../protocol.js';
import { createRelayMemory } from '../outlets/nats/relay.js';
import { createCells, PORT } from '../telemetry/shared-counters.js';

export interface Address {
  /** Signed, and 0 for any. */
  readonly address: number;
  readonly port: number;
}

type Target = PortPlan['target'];

/** Equal for targets that one and the same stream can go on serving. */
function streamKey(target: Target): string {
  if ('ring' in target) return [target.url.host, target.url.port, target.url.prefix].join();
  return [target.address, target.port, target.interfaceAddress, target.url.ttl, target.url.mtu].join();
}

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

async function resolveTarget(name: string, url: PortUrl): Promise<Target> {
  if (url.scheme === 'nats') return createRelayMemory(url);
  return resolveEndpoint(url).catch((error: unknown) => {
    throw new UserError(`port ${name}: ${errorMessage(error)}`);
  });
}

/** Gives ports their workers and streams. One that stays keeps its worker, its counters and, if it can, its stream. */
export class PortPlanner {
  private nextId = 0;

  constructor(
    private readonly workers: number,
    private readonly onLoss: PortPlan['onLoss'],
  ) {}

  async plan(
    ports: readonly Port[],
    live: readonly PortPlan[],
    own: readonly Address[],
  ): Promise<PortPlan[]> {
    const liveByName = new Map(live.map((plan) => [plan.name, plan]));
    const loads = new Array<number>(this.workers).fill(0);
    for (const { name } of ports) {
      const worker = liveByName.get(name)?.worker;
      if (worker !== undefined) loads[worker]++;
    }
    const plans: PortPlan[] = [];
    for (const { name, url } of ports) {
      if (url === undefined) throw new UsageError(`port ${name} has no URL`);
      const target = await resolveTarget(name, url);
      if (!('ring' in target) && own.some((listener) => reaches(target, listener)))
        throw new UsageError(`port ${name} points at ${url.text}, where this switch itself listens or asks`);
      const old = liveByName.get(name);
      const kept = old !== undefined && streamKey(old.target) === streamKey(target) ? old : undefined;
      // The last of the least loaded, since the first worker also has the feed to receive.
      const worker = old?.worker ?? loads.lastIndexOf(Math.min(...loads));
      if (old === undefined) loads[worker]++;
      plans.push({
        id: kept?.id ?? this.nextId++,
        name,
        isNew: kept === undefined,
        onLoss: this.onLoss,
        url: url.text,
        worker,
        shaping: { rate: url.rate, queue: url.queue, priority: url.priority },
        cells: old?.cells ?? createCells(PORT),
        target: kept?.target ?? target,
      });
    }
    return plans;
  }
}

/** The pairs of ports whose sessions arrive mixed at one address, of which a subscriber follows only one. */
export function findClashes(plans: readonly PortPlan[]): [PortPlan, PortPlan][] {
  const firstAt = new Map<string, PortPlan>();
  const clashes: [PortPlan, PortPlan][] = [];
  for (const plan of plans) {
    if ('ring' in plan.target) continue;
    const key = [plan.target.address, plan.target.port, plan.target.interfaceAddress].join();
    const first = firstAt.get(key);
    if (first === undefined) firstAt.set(key, plan);
    else clashes.push([first, plan]);
  }
  return clashes;
}
