import { asHalves } from './arrays.js';
import type { Comparisons } from './comparisons.js';
import { isBelow, nearestDouble } from './halves.js';
import { NODE, NODE_KIND, type Graph } from './lower-diagrams.js';
import type { Message } from './message.js';

const { KIND, SUBJECT, OTHERWISE, FIRST_EDGE, LAST_EDGE } = NODE;
const { COMPARISON, WIDE } = NODE_KIND;

/** Takes the message in hand across any one node. */
export class Walker {
  private readonly nodes: Int32Array;
  private readonly bounds: Float64Array;
  private readonly boundHalves: Int32Array;
  private readonly targets: Int32Array;

  constructor(
    graph: Graph,
    private readonly message: Message,
    private readonly comparisons: Comparisons,
  ) {
    this.nodes = graph.nodes;
    this.bounds = graph.bounds;
    this.boundHalves = asHalves(graph.bounds);
    this.targets = graph.targets;
  }

  step(node: number): number {
    const { nodes } = this;
    const subject = nodes[node + SUBJECT];
    if (nodes[node + KIND] === COMPARISON) return nodes[node + OTHERWISE + this.comparisons.test(subject)];
    return this.message.read(subject) ? this.follow(node) : nodes[node + OTHERWISE];
  }

  /** The target of a field's node for the value that the message last read. */
  follow(node: number): number {
    const { nodes, bounds, boundHalves } = this;
    const { high, low } = this.message;
    const value = nearestDouble(high, low);
    const isWide = nodes[node + KIND] === WIDE;
    let edge = nodes[node + FIRST_EDGE];
    for (let count = nodes[node + LAST_EDGE] - edge + 1; count > 1; count -= count >> 1) {
      const middle = edge + (count >> 1);
      if (!isWide) edge += (count >> 1) & (0 - +(value >= bounds[middle]));
      else if (!isBelow(high, low, boundHalves[2 * middle], boundHalves[2 * middle + 1])) edge = middle;
    }
    return this.targets[edge];
  }
}
