import { getRandomValues } from 'node:crypto';
import type { Endpoint, NetworkOptions } from '../../io/udp/udp.js';
import { Fabric } from '../../protocols/lipsin/fabric.js';
import { handOverHeader, type Pass } from '../../protocols/lipsin/header.js';
import { Planner } from '../../protocols/lipsin/planner.js';
import type { FabricDescription } from '../../protocols/lipsin/topology.js';
import type { Occurrence } from '../telemetry/events.js';
import { findHosts, findNode, loadFabric, resolveAll } from './load-fabric.js';
import { type RunningRelay, startRelay } from './relay-thread.js';

/**
 * The node of the fabric that a switch is. It is a relay like any other, to which the workers hand their ports' packets
 * through its socket, with the routes already in front.
 */
export class OwnNode {
  relay: RunningRelay | undefined;
  private readonly planner: Planner;
  private readonly pass: Pass;

  private constructor(
    private readonly description: FabricDescription,
    private readonly fabric: Fabric,
    private readonly node: number,
    readonly endpoint: Endpoint,
    /** Where each host of the fabric is, by name. */
    readonly hosts: ReadonlyMap<string, Endpoint>,
  ) {
    const [first, second] = getRandomValues(new Int32Array(2));
    this.pass = [first, second];
    this.planner = new Planner(fabric, node);
  }

  /** Opens no socket. */
  static async load(path: string, name: string): Promise<OwnNode> {
    const description = loadFabric(path);
    const fabric = new Fabric(description);
    const node = findNode(fabric, name);
    const [endpoint, ...endpoints] = await resolveAll([fabric.nodes[node], ...fabric.hosts]);
    const hosts = new Map(fabric.hosts.map((host, at) => [host.name, endpoints[at]]));
    return new OwnNode(description, fabric, node, endpoint, hosts);
  }

  /** A packet sent to `endpoint` once behind each of these reaches those hosts, and no other. */
  headersFor(hosts: readonly string[]): Uint8Array[] {
    const { fabric, node, pass } = this;
    const { trees } = this.planner.plan(findHosts(fabric, hosts));
    return trees.map(({ route }) => handOverHeader(fabric.fingerprint, node, pass, route));
  }

  async start({ io }: NetworkOptions, report: (event: Occurrence) => void): Promise<void> {
    const { description, node, pass } = this;
    this.relay = await startRelay(
      { description, node, pass, network: { io: io === 'xdp' ? 'batch' : io } },
      report,
    );
  }

  /** Forwards what the workers have handed over, and then ends. Rejects if the relay had died. */
  async stop(): Promise<void> {
    this.relay?.stop();
    await this.relay?.finished;
  }
}
