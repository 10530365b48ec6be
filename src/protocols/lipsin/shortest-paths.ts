import { NONE, type Topology } from './topology.js';

/** The cheapest paths from one node. Ties fall the same way on every machine. */
export class ShortestPaths {
  /** The nodes that can be reached, nearest first. */
  readonly order: number[] = [];
  /** By node: the link by which it is reached, its parent, and the cost and number of the links that lead to it. */
  readonly lastLinks: Int32Array;
  readonly parents: Int32Array;
  readonly distances: Float64Array;
  readonly depths: Int32Array;

  constructor(
    { nodes, linksFrom, heads, costs }: Topology,
    readonly root: number,
    isUp: (link: number) => boolean = () => true,
  ) {
    this.lastLinks = new Int32Array(nodes.length).fill(NONE);
    this.parents = new Int32Array(nodes.length).fill(NONE);
    this.depths = new Int32Array(nodes.length);
    const distances = (this.distances = new Float64Array(nodes.length).fill(Infinity));
    distances[root] = 0;
    for (const frontier = [root]; frontier.length > 0;) {
      let nearest = 0;
      for (let at = 1; at < frontier.length; at++)
        if (distances[frontier[at]] < distances[frontier[nearest]]) nearest = at;
      const [node] = frontier.splice(nearest, 1);
      this.order.push(node);
      for (const link of linksFrom[node]) {
        const next = heads[link];
        if (distances[node] + costs[link] >= distances[next] || !isUp(link)) continue;
        if (distances[next] === Infinity) frontier.push(next);
        distances[next] = distances[node] + costs[link];
        this.lastLinks[next] = link;
        this.parents[next] = node;
        this.depths[next] = this.depths[node] + 1;
      }
    }
  }

  /** The links of the tree that reaches these nodes. */
  treeTo(nodes: Iterable<number>): Set<number> {
    const links = new Set<number>();
    for (let node of nodes) {
      for (; node !== this.root && !links.has(this.lastLinks[node]); node = this.parents[node])
        links.add(this.lastLinks[node]);
    }
    return links;
  }

  /** The last node that the paths to two nodes share. */
  fork(a: number, b: number): number {
    while (a !== b) {
      if (this.depths[a] > this.depths[b]) a = this.parents[a];
      else b = this.parents[b];
    }
    return a;
  }
}

/** A source's shortest paths, without the branches that lead to no host. Its subtrees are the virtual links. */
export class SourceTree extends ShortestPaths {
  /** By node, the links that go on towards hosts. */
  readonly branches: number[][];

  constructor(topology: Topology, root: number) {
    super(topology, root);
    this.branches = topology.nodes.map(() => []);
    for (const link of this.treeTo(topology.hostNodes)) this.branches[topology.tail(link)].push(link);
  }
}
