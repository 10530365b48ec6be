import type { Fabric } from './fabric.js';
import { NONE } from './topology.js';

export type Outcome = 'done' | 'duplicate' | 'wrong host';

/** Follows a route through the fabric as the relays would: each node forwards its first copy and drops later ones. */
export class Walk {
  /** The first `linkCount` are the links that the packet crossed, and the first `hostCount` the hosts it reached. */
  readonly links: Int32Array;
  readonly hosts: Int32Array;
  linkCount = 0;
  hostCount = 0;
  /** The sum of the costs of those links. */
  cost = 0;
  /** The links between nodes that were compared with the filter. */
  tested = 0;
  /** Copies that came to a node which had seen the packet, and those of them that had passed through that node. */
  duplicates = 0;
  loops = 0;
  private readonly outputs: Int32Array;
  private readonly queue: Int32Array;
  private readonly previous: Int32Array;
  /** By node, the last run that came there. */
  private readonly visits: Float64Array;
  private runs = 0;

  constructor(private readonly fabric: Fabric) {
    this.links = new Int32Array(fabric.linkCount);
    this.hosts = new Int32Array(fabric.hosts.length);
    this.outputs = new Int32Array(fabric.maxOutputs);
    this.queue = new Int32Array(fabric.nodes.length);
    this.previous = new Int32Array(fabric.nodes.length);
    this.visits = new Float64Array(fabric.nodes.length);
  }

  /** With `mayReach` it gives up at the first duplicate, or the first host that is refused. */
  run(source: number, route: DataView, mayReach?: (host: number) => boolean): Outcome {
    const { fabric, outputs, queue, previous, visits } = this;
    const visit = ++this.runs;
    this.linkCount = this.hostCount = this.cost = this.tested = this.duplicates = this.loops = 0;
    queue[0] = source;
    previous[source] = NONE;
    visits[source] = visit;
    for (let taken = 0, queued = 1; taken < queued; taken++) {
      const node = queue[taken];
      const count = fabric.forward(node, previous[node], source, route, 0, outputs);
      this.tested += fabric.linksFrom[node].length - (node === source ? 0 : 1);
      for (let at = 0; at < count; at++) {
        const id = outputs[at];
        if (id >= fabric.linkCount) {
          if (mayReach?.(id - fabric.linkCount) === false) return 'wrong host';
          this.hosts[this.hostCount++] = id - fabric.linkCount;
          continue;
        }
        const next = fabric.heads[id];
        this.links[this.linkCount++] = id;
        this.cost += fabric.costs[id];
        if (visits[next] !== visit) {
          visits[next] = visit;
          previous[next] = node;
          queue[queued++] = next;
        } else if (mayReach) return 'duplicate';
        else this.countDuplicate(node, next);
      }
    }
    return 'done';
  }

  private countDuplicate(from: number, to: number): void {
    this.duplicates++;
    for (let node = from; node !== NONE; node = this.previous[node]) if (node === to) this.loops++;
  }
}
