import { hasTag, HOST_FILTER, tableOf, tagAt } from './filter.js';
import { deriveFingerprint, deriveTags } from './link-ids.js';
import { SourceTree } from './shortest-paths.js';
import { type FabricDescription, NONE, Topology } from './topology.js';

/**
 * A topology with its link ids, and the forwarding decision that relays, the planner and the simulation all use.
 * An output is the id of a link to a node (below `linkCount`), or of a link to a host.
 */
export class Fabric extends Topology {
  readonly tags: Uint8Array;
  readonly fingerprint: number;
  /** The most outputs that any node has. */
  readonly maxOutputs: number;
  private readonly sourceTrees: (SourceTree | undefined)[];

  constructor(description: FabricDescription) {
    super(description);
    const { secret = '' } = description;
    this.tags = deriveTags(this, secret);
    this.fingerprint = deriveFingerprint(this, secret);
    this.maxOutputs = Math.max(
      ...this.linksFrom.map(({ length }, node) => length + this.hostsAt[node].length),
    );
    this.sourceTrees = this.nodes.map(() => undefined);
  }

  hostLink(host: number): number {
    return this.linkCount + host;
  }

  /** The id that stands for all links and hosts below a node in the source's tree. */
  virtualLink(node: number): number {
    return this.linkCount + this.hosts.length + node;
  }

  treeFrom(source: number): SourceTree {
    return (this.sourceTrees[source] ??= new SourceTree(this, source));
  }

  /** Fills in the outputs on which `node` sends a packet that came from `previous`, hosts last, and returns their number. */
  forward(
    node: number,
    previous: number,
    source: number,
    view: DataView,
    route: number,
    outputs: Int32Array,
  ): number {
    const { tags, heads } = this;
    const tree = this.treeFrom(source);
    const hostFilter = route + HOST_FILTER;
    const isVirtual = this.isOnVirtualLink(node, tree, view, hostFilter);
    const links = isVirtual ? tree.branches[node] : this.linksFrom[node];
    const hosts = this.hostsAt[node];
    const linkTable = tableOf(view, route);
    const hostTable = tableOf(view, hostFilter);
    let count = 0;
    for (let at = 0; at < links.length; at++) {
      const link = links[at];
      if ((isVirtual || hasTag(view, route, tags, tagAt(link, linkTable))) && heads[link] !== previous)
        outputs[count++] = link;
    }
    for (let at = 0; at < hosts.length; at++) {
      const id = this.hostLink(hosts[at]);
      if (isVirtual || hasTag(view, hostFilter, tags, tagAt(id, hostTable))) outputs[count++] = id;
    }
    return count;
  }

  private isOnVirtualLink(node: number, tree: SourceTree, view: DataView, filter: number): boolean {
    const table = tableOf(view, filter);
    for (let above = node; above !== NONE; above = tree.parents[above])
      if (hasTag(view, filter, this.tags, tagAt(this.virtualLink(above), table))) return true;
    return false;
  }
}
