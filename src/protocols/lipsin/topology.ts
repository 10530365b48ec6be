import type { UdpUrl } from '../../common/url.js';
import { DEFAULT_HEARTBEAT_MS, MAX_LINK_COST, MAX_NODES } from './limits.js';

/** Dearer than any path without such a link, so it is taken only where there is no other way. */
export const AVOIDED_COST = MAX_NODES * MAX_LINK_COST;
export const NONE = -1;

export interface LinkDeclaration {
  readonly ends: readonly [string, string];
  readonly cost: number;
}

/** What a fabric file says. It is plain data, to post to other threads. */
export interface FabricDescription {
  /** A plain list of links gives no URLs. */
  readonly nodes: readonly { readonly name: string; readonly url?: UdpUrl }[];
  readonly links: readonly LinkDeclaration[];
  readonly hosts: readonly { readonly name: string; readonly url?: UdpUrl; readonly at: string }[];
  readonly heartbeatMs?: number;
  readonly secret?: string;
}

function byName<Named extends { readonly name: string }>(items: readonly Named[]): Named[] {
  return [...items].sort((a, b) => (a.name < b.name ? -1 : 1));
}

/**
 * The graph, numbered in an order that does not depend on the order of the file's lines.
 * Each declared link is two directed ones, `link` and `link ^ 1`.
 */
export class Topology {
  readonly nodes: FabricDescription['nodes'];
  readonly hosts: FabricDescription['hosts'];
  readonly heartbeatMs: number;
  readonly nodeIndex: ReadonlyMap<string, number>;
  readonly hostIndex: ReadonlyMap<string, number>;
  readonly linkCount: number;
  /** The node that each directed link leads to. */
  readonly heads: Int32Array;
  readonly costs: Int32Array;
  readonly hostNodes: Int32Array;
  /** By node, its outgoing links and its hosts. */
  readonly linksFrom: number[][];
  readonly hostsAt: number[][];

  constructor({ nodes, links, hosts, heartbeatMs = DEFAULT_HEARTBEAT_MS }: FabricDescription) {
    this.nodes = byName(nodes);
    this.hosts = byName(hosts);
    this.heartbeatMs = heartbeatMs;
    this.nodeIndex = new Map(this.nodes.map(({ name }, node) => [name, node]));
    this.hostIndex = new Map(this.hosts.map(({ name }, host) => [name, host]));
    const pairs = links
      .map(({ ends, cost }) => ({
        ends: ends.map((name) => this.nodeIndex.get(name)!).sort((a, b) => a - b),
        cost,
      }))
      .sort((a, b) => a.ends[0] - b.ends[0] || a.ends[1] - b.ends[1]);
    this.linkCount = 2 * pairs.length;
    this.heads = Int32Array.from(pairs.flatMap(({ ends }) => [ends[1], ends[0]]));
    this.costs = Int32Array.from(pairs.flatMap(({ cost }) => [cost, cost]));
    this.hostNodes = Int32Array.from(this.hosts, ({ at }) => this.nodeIndex.get(at)!);
    this.linksFrom = this.nodes.map(() => []);
    this.hostsAt = this.nodes.map(() => []);
    this.heads.forEach((_, link) => this.linksFrom[this.tail(link)].push(link));
    this.hostNodes.forEach((node, host) => this.hostsAt[node].push(host));
  }

  /** The node that a link starts from. */
  tail(link: number): number {
    return this.heads[link ^ 1];
  }
}
