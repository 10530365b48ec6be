import { UsageError } from '../../common/errors.js';
import { sum } from '../../common/sum.js';
import type { Fabric } from './fabric.js';
import { Candidates, HOST_FILTER, ROUTE_BYTES, TABLES } from './filter.js';
import { MAX_DEPTH, MAX_FILL } from './limits.js';
import type { SourceTree } from './shortest-paths.js';
import { NONE } from './topology.js';
import { type Outcome, Walk } from './walk.js';

/** Less than any link, so that it only decides between plans that cost the same. */
const FILTER_COST = 2 ** -13;

/** One route of a port, and what it does when the relays forward it. */
export interface PlannedTree {
  readonly route: Uint8Array;
  /** The part of the bits that are set, in the filter of links and in that of hosts. */
  readonly fill: number;
  readonly hostFill: number;
  readonly hosts: readonly number[];
  /** All that it crosses, and those of them that lead to none of its hosts. */
  readonly links: readonly number[];
  readonly falseLinks: readonly number[];
  /** The nodes at which it takes a virtual link. */
  readonly virtualLinks: readonly number[];
}

export interface Plan {
  readonly trees: readonly PlannedTree[];
  /** Links crossed by one packet: by all its filters, in the one ideal tree, and with a copy for each host. */
  readonly links: number;
  readonly idealLinks: number;
  readonly unicastLinks: number;
}

/** An end of the delivery tree: one host, or a virtual link for a subtree whose hosts are all wanted. */
interface Leaf {
  readonly id: number;
  readonly node: number;
  readonly hosts: readonly number[];
  /** The cost of the links inside a virtual link. */
  readonly cost: number;
}

/** The tables of a run's two filters, and the cost of the links that are crossed for nothing. */
interface Choice {
  readonly linkTable: number;
  readonly hostTable: number;
  readonly waste: number;
}

const NO_CHOICE: Choice = { linkTable: 0, hostTable: 0, waste: Infinity };

/** The cheapest way found to serve the leaves before some place, whose last filter starts at leaf `start`. */
interface Cut {
  readonly waste: number;
  readonly start: number;
  readonly choice: Choice;
}

/**
 * Makes the filters that take a source's packets to a set of hosts. Every candidate is walked before use, and none is
 * taken that brings a node a second copy or reaches a host that is not its own.
 *
 * Where one filter cannot do that, the leaves, in depth-first order, are cut into runs with a filter each. A cut wastes
 * the path that its two sides share, and a run its false positives. Dijkstra's search finds the cuts that waste least.
 */
export class Planner {
  private readonly tree: SourceTree;
  private readonly linkFilters: Candidates;
  private readonly hostFilters: Candidates;
  private readonly route = new DataView(new ArrayBuffer(ROUTE_BYTES));
  private readonly walk: Walk;
  private leaves: Leaf[] = [];
  /** By leaf, the node where its path parts from that of the leaf before. */
  private forks: number[] = [];
  /** By host, its leaf. */
  private readonly leafOf: Int32Array;
  /**
   * The leaves that are in the candidates, and the cost of their tree. More leaves seldom make a filter better, so it
   * also has what each table of links wasted when last tried, and the first table of hosts that has not failed.
   */
  private readonly run = { start: 0, end: 0, cost: 0, wastes: new Float64Array(TABLES), hostTable: 0 };
  private readonly isInRun = (host: number): boolean =>
    this.leafOf[host] >= this.run.start && this.leafOf[host] < this.run.end;

  constructor(
    private readonly fabric: Fabric,
    private readonly source: number,
  ) {
    this.tree = fabric.treeFrom(source);
    this.linkFilters = new Candidates(fabric.tags);
    this.hostFilters = new Candidates(fabric.tags);
    this.walk = new Walk(fabric);
    this.leafOf = new Int32Array(fabric.hosts.length);
  }

  plan(hosts: readonly number[], { virtualLinks = true } = {}): Plan {
    const { fabric, tree } = this;
    const nodes = hosts.map((host) => fabric.hostNodes[host]);
    if (nodes.some((node) => tree.depths[node] > MAX_DEPTH)) throw this.tooFar(hosts);
    this.findLeaves(new Set(hosts), virtualLinks);
    const cuts = this.findCuts();
    const trees: PlannedTree[] = [];
    for (let end = this.leaves.length; end > 0; end = cuts[end].start) {
      if (cuts[end].waste === Infinity) throw this.tooFar(hosts);
      trees.unshift(this.describe(cuts[end], end));
    }
    return {
      trees,
      links: sum(trees.map(({ links }) => links.length)),
      idealLinks: tree.treeTo(nodes).size,
      unicastLinks: sum(nodes.map((node) => tree.depths[node])),
    };
  }

  private findLeaves(wanted: ReadonlySet<number>, virtualLinks: boolean): void {
    const { fabric, tree } = this;
    const leaves: Leaf[] = [];
    /** Returns the cost of the subtree if all of its hosts are wanted. */
    const visit = (node: number): number => {
      const first = leaves.length;
      let cost = 0;
      for (const host of fabric.hostsAt[node]) {
        if (wanted.has(host)) leaves.push({ id: fabric.hostLink(host), node, hosts: [host], cost: 0 });
        else cost = Infinity;
      }
      for (const link of tree.branches[node]) cost += fabric.costs[link] + visit(fabric.heads[link]);
      if (virtualLinks && cost < Infinity && leaves.length > first + 1) {
        const hosts = leaves.splice(first).flatMap((leaf) => leaf.hosts);
        leaves.push({ id: fabric.virtualLink(node), node, hosts, cost });
      }
      return cost;
    };
    visit(this.source);
    this.leaves = leaves;
    this.forks = leaves.map(({ node }, at) => tree.fork(node, leaves[at - 1]?.node ?? this.source));
    this.leafOf.fill(NONE);
    leaves.forEach(({ hosts }, leaf) => hosts.forEach((host) => (this.leafOf[host] = leaf)));
  }

  /** Fewer leaves are hardly ever dearer to serve, so a cut is not followed up once a cheaper one lies beyond it. */
  private findCuts(): Cut[] {
    const last = this.leaves.length;
    const cuts = Array.from({ length: last + 1 }, (_, at) => ({
      waste: at === 0 ? 0 : Infinity,
      start: 0,
      choice: NO_CHOICE,
    }));
    for (let first = 0; ;) {
      let start = last;
      for (let at = last - 1; at >= first; at--) if (cuts[at].waste < cuts[start].waste) start = at;
      if (cuts[start].waste + FILTER_COST >= cuts[last].waste) return cuts;
      first = start + 1;
      this.tryRunsFrom(start, cuts);
    }
  }

  private tryRunsFrom(start: number, cuts: Cut[]): void {
    const last = this.leaves.length;
    const before = cuts[start].waste + FILTER_COST;
    this.beginRun(start);
    for (let end = start + 1; end <= last && before + this.leastWaste() < cuts[last].waste; end++) {
      this.growRun();
      const least = before + (end < last ? this.tree.distances[this.forks[end]] : 0);
      const choice = this.chooseCandidates(Math.min(cuts[end].waste, cuts[last].waste) - least);
      if (choice !== NO_CHOICE) cuts[end] = { waste: least + choice.waste, start, choice };
    }
  }

  private leastWaste(): number {
    const { hostTable, wastes } = this.run;
    let least = Infinity;
    for (let table = 0; table < TABLES && hostTable >= 0; table++) least = Math.min(least, wastes[table]);
    return least;
  }

  private beginRun(start: number): void {
    this.linkFilters.clear();
    this.hostFilters.clear();
    this.run.start = this.run.end = start;
    this.run.cost = 0;
    this.run.wastes.fill(0);
    this.run.hostTable = TABLES - 1;
  }

  private growRun(): void {
    const { run, tree } = this;
    const leaf = this.leaves[run.end];
    const top = run.end === run.start ? this.source : this.forks[run.end];
    for (let node = leaf.node; node !== top; node = tree.parents[node])
      this.linkFilters.add(tree.lastLinks[node]);
    this.hostFilters.add(leaf.id);
    run.cost += tree.distances[leaf.node] - tree.distances[top] + leaf.cost;
    run.end++;
  }

  /** The paper's fpr choice, weighted by the links' costs. Each fault rules out a table of the filter that has caused it. */
  private chooseCandidates(budget: number): Choice {
    const { run } = this;
    let best = NO_CHOICE;
    for (let linkTable = TABLES - 1; linkTable >= 0; linkTable--) {
      if (run.wastes[linkTable] >= budget) continue;
      let outcome = this.tryTables(linkTable, run.hostTable);
      while (outcome === 'wrong host' || outcome === 'too many hosts') {
        if (--run.hostTable < 0) return best;
        outcome = this.tryTables(linkTable, run.hostTable);
      }
      const waste = outcome === 'done' && this.reachedAll() ? this.walk.cost - run.cost : Infinity;
      run.wastes[linkTable] = waste;
      if (waste >= budget) continue;
      best = { linkTable, hostTable: run.hostTable, waste };
      budget = waste;
    }
    return best;
  }

  private tryTables(linkTable: number, hostTable: number): Outcome | 'too many hosts' | 'too many links' {
    const { linkFilters, hostFilters, route } = this;
    if (hostFilters.fill(hostTable) > MAX_FILL) return 'too many hosts';
    if (linkFilters.fill(linkTable) > MAX_FILL) return 'too many links';
    linkFilters.writeTo(route, 0, linkTable);
    hostFilters.writeTo(route, HOST_FILTER, hostTable);
    return this.walk.run(this.source, route, this.isInRun);
  }

  private reachedAll(): boolean {
    let hosts = 0;
    for (let leaf = this.run.start; leaf < this.run.end; leaf++) hosts += this.leaves[leaf].hosts.length;
    return this.walk.hostCount === hosts;
  }

  private describe({ start, choice: { linkTable, hostTable } }: Cut, end: number): PlannedTree {
    const { walk, fabric } = this;
    for (this.beginRun(start); this.run.end < end;) this.growRun();
    this.tryTables(linkTable, hostTable);
    const hosts = [...walk.hosts.subarray(0, walk.hostCount)];
    const links = [...walk.links.subarray(0, walk.linkCount)];
    const needed = this.tree.treeTo(hosts.map((host) => fabric.hostNodes[host]));
    const virtual = this.leaves.slice(start, end).filter((leaf) => leaf.hosts.length > 1);
    return {
      route: new Uint8Array(this.route.buffer.slice(0)),
      fill: this.linkFilters.fill(linkTable),
      hostFill: this.hostFilters.fill(hostTable),
      hosts,
      links,
      falseLinks: links.filter((link) => !needed.has(link)),
      virtualLinks: virtual.map(({ node }) => node),
    };
  }

  private tooFar(hosts: readonly number[]): UsageError {
    const { fabric, tree } = this;
    const depthOf = (host: number): number => tree.depths[fabric.hostNodes[host]];
    const host = hosts.reduce((a, b) => (depthOf(b) > depthOf(a) ? b : a));
    return new UsageError(
      `no filter reaches the host ${fabric.hosts[host].name} safely: it is ${depthOf(host)} links from ${fabric.nodes[this.source].name}; add a link that shortens the way`,
    );
  }
}
