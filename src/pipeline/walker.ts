import type { Comparisons } from './comparisons.js';
import { isBelow, nearestDouble } from './halves.js';
import { NODE, NODE_KIND, type Graph } from './lower-diagrams.js';
import type { Message } from './message.js';

const { KIND, SUBJECT, OTHERWISE, FIRST_EDGE, LAST_EDGE, FIRST_GUIDE, LAST_BUCKET } = NODE;
const { COMPARISON, WIDE } = NODE_KIND;

/** Takes the message in hand through the diagrams. Edges are picked by arithmetic, since a branch on a price is a coin toss. */
export class Walker {
  private readonly nodes: Int32Array;
  private readonly bounds: Float64Array;
  private readonly boundHalves: Int32Array;
  private readonly targets: Int32Array;
  private readonly guides: Int32Array;

  constructor(
    graph: Graph,
    private readonly message: Message,
    private readonly comparisons: Comparisons,
  ) {
    this.nodes = graph.nodes;
    this.bounds = graph.bounds;
    this.boundHalves = new Int32Array(graph.bounds.buffer);
    this.targets = graph.targets;
    this.guides = graph.guides;
  }

  leafFrom(start: number): number {
    let target = start;
    while (target >= 0) target = this.step(target);
    return ~target;
  }

  step(node: number): number {
    const { nodes } = this;
    const subject = nodes[node + SUBJECT];
    if (nodes[node + KIND] === COMPARISON) return nodes[node + OTHERWISE + this.comparisons.test(subject)];
    return this.message.read(subject) ? this.follow(node) : nodes[node + OTHERWISE];
  }

  /** The target of a field's node for the value that the message last read. */
  follow(node: number): number {
    const { nodes, bounds, message } = this;
    let edge = nodes[node + FIRST_EDGE];
    if (nodes[node + KIND] === WIDE) return this.targets[this.searchWide(edge, nodes[node + LAST_EDGE])];
    const value = nearestDouble(message.high, message.low);
    const lastBucket = nodes[node + LAST_BUCKET];
    if (lastBucket !== 0) {
      const place = (value - bounds[edge + 1]) * bounds[edge];
      const isPast = -Number(place >= lastBucket) | 0;
      const isWithin = ~isPast & -Number(place >= 0);
      edge = this.guides[nodes[node + FIRST_GUIDE] + ((place & isWithin) | (lastBucket & isPast))];
    }
    edge += Number(value >= bounds[edge + 1]);
    if (value >= bounds[edge + 1]) edge = this.searchNarrow(edge + 1, nodes[node + LAST_EDGE]);
    return this.targets[edge];
  }

  private searchNarrow(first: number, last: number): number {
    const { bounds, message } = this;
    const value = nearestDouble(message.high, message.low);
    if (value < bounds[first + 1]) return first;
    let edge = first;
    for (let count = last - first + 1; count > 1; count -= count >> 1)
      edge += (count >> 1) & -Number(value >= bounds[edge + (count >> 1)]);
    return edge;
  }

  private searchWide(first: number, last: number): number {
    const { boundHalves } = this;
    const { high, low } = this.message;
    let edge = first;
    for (let count = last - first + 1; count > 1; count -= count >> 1) {
      const middle = edge + (count >> 1);
      if (!isBelow(high, low, boundHalves[2 * middle], boundHalves[2 * middle + 1])) edge = middle;
    }
    return edge;
  }
}
