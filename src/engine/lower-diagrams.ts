import type { Diagram, Program } from '../compiler/program.js';
import type { WireValue } from '../format/wire-value.js';
import { asHalves, sharedCopy, sharedFloats, sharedInts } from './arrays.js';
import { highHalf, lowHalf } from './halves.js';

/** A node's record in `Graph.nodes`. */
export const NODE = {
  KIND: 0,
  /** A field or a comparison. */
  SUBJECT: 1,
  /** The target if the message lacks the field, or the comparison is false. */
  OTHERWISE: 2,
  /** The target if the comparison is true. */
  IF_TRUE: 3,
  FIRST_EDGE: 4,
  LAST_EDGE: 5,
  FIRST_GUIDE: 6,
  /** The number of the last bucket, or 0 for a node that needs no guide. */
  LAST_BUCKET: 7,
  SIZE: 8,
} as const;

export const NODE_KIND = {
  COMPARISON: 0,
  /** Every bound is a safe integer, so a value rounded to a double still compares rightly with it. */
  NARROW: 1,
  /** The word of each bound holds its two halves. */
  WIDE: 2,
} as const;

/**
 * All diagrams in one set of arrays. A target is the offset of a node's record, or `~leaf`. Edges are bounded by the
 * field's own values, which joins the table that makes a code with the table that looks it up.
 */
export interface Graph {
  /** Those of the feed diagrams, and then those of the match diagrams. */
  readonly roots: Int32Array;
  readonly feedRootCount: number;
  /** The offset of each diagram's node 0. */
  readonly bases: Int32Array;
  readonly nodes: Int32Array;
  /**
   * The least value that takes each edge. A node's edges are followed by an infinite bound. The first edge's bound
   * would be 0, so that word holds the scale of the node's guide instead.
   */
  readonly bounds: Float64Array;
  readonly targets: Int32Array;
  /** A guide cuts a node's range of values into equal buckets, and gives the edge at which each one's search starts. */
  readonly guides: Int32Array;
}

const MAX_BUCKETS_AN_EDGE = 4;
/** Past this many buckets in all, guides get coarser. */
const BUCKET_BUDGET = 1 << 22;

class GraphWriter {
  readonly nodes: Int32Array;
  readonly bounds: Float64Array;
  readonly targets: Int32Array;
  readonly guides: Int32Array;
  nodeEnd = 0;
  private edgeEnd = 0;
  guideEnd = 0;
  private readonly boundHalves: Int32Array;
  private readonly bucketsAnEdge: number;

  constructor(
    private readonly tests: Program['tests'],
    diagrams: readonly Diagram[],
  ) {
    const nodeCount = diagrams.reduce((sum, diagram) => sum + diagram.nodeTest.length, 0);
    const edgeCount = diagrams.reduce((sum, diagram) => sum + diagram.edgeTarget.length, nodeCount);
    this.bucketsAnEdge = Math.max(1, Math.min(MAX_BUCKETS_AN_EDGE, Math.floor(BUCKET_BUDGET / edgeCount)));
    this.nodes = sharedInts(nodeCount * NODE.SIZE);
    this.bounds = sharedFloats(edgeCount);
    this.boundHalves = asHalves(this.bounds);
    this.targets = sharedInts(edgeCount);
    this.guides = new Int32Array(edgeCount * this.bucketsAnEdge);
  }

  /** Returns the diagram's root. */
  addDiagram(diagram: Diagram): number {
    const { nodes } = this;
    const base = this.nodeEnd;
    const place = (target: number): number => (target < 0 ? target : base + target * NODE.SIZE);
    diagram.nodeTest.forEach((testIndex, index) => {
      const test = this.tests[testIndex];
      const node = place(index);
      const first = diagram.nodeFirstEdge[index];
      const end = diagram.nodeFirstEdge[index + 1];
      if (test.kind === 'comparison') {
        nodes[node + NODE.KIND] = NODE_KIND.COMPARISON;
        nodes[node + NODE.SUBJECT] = test.comparison;
        nodes[node + NODE.OTHERWISE] = place(diagram.edgeTarget[first]);
        nodes[node + NODE.IF_TRUE] = place(diagram.edgeTarget[end - 1]);
        return;
      }
      const isWide = typeof test.cuts[diagram.edgeLowCode[end - 1]] === 'bigint';
      nodes[node + NODE.KIND] = isWide ? NODE_KIND.WIDE : NODE_KIND.NARROW;
      nodes[node + NODE.SUBJECT] = test.field;
      nodes[node + NODE.OTHERWISE] = place(diagram.nodeAbsentTarget[index]);
      nodes[node + NODE.FIRST_EDGE] = this.edgeEnd;
      for (let edge = first; edge < end; edge++)
        this.addEdge(test.cuts[diagram.edgeLowCode[edge]], place(diagram.edgeTarget[edge]), isWide);
      nodes[node + NODE.LAST_EDGE] = this.edgeEnd - 1;
      this.bounds[this.edgeEnd++] = Infinity;
      if (!isWide && end - first > 2) this.addGuide(node);
    });
    this.nodeEnd += diagram.nodeTest.length * NODE.SIZE;
    return place(diagram.root);
  }

  private addEdge(bound: WireValue, target: number, isWide: boolean): void {
    const edge = this.edgeEnd++;
    this.targets[edge] = target;
    if (isWide) {
      this.boundHalves[2 * edge] = highHalf(bound);
      this.boundHalves[2 * edge + 1] = lowHalf(bound);
    } else {
      this.bounds[edge] = Number(bound);
    }
  }

  /** A bucket's search starts at the last edge whose bound falls in an earlier bucket. */
  private addGuide(node: number): void {
    const { nodes, bounds } = this;
    const first = nodes[node + NODE.FIRST_EDGE];
    const last = nodes[node + NODE.LAST_EDGE];
    const lastBucket = (last - first) * this.bucketsAnEdge;
    const least = bounds[first + 1];
    const scale = lastBucket / (bounds[last] - least);
    bounds[first] = scale;
    nodes[node + NODE.FIRST_GUIDE] = this.guideEnd;
    nodes[node + NODE.LAST_BUCKET] = lastBucket;
    for (let bucket = 0, edge = first; bucket <= lastBucket; bucket++) {
      while ((bounds[edge + 1] - least) * scale < bucket) edge++;
      this.guides[this.guideEnd++] = edge;
    }
  }
}

export function lowerDiagrams({ tests, guardDiagrams, matchDiagrams }: Program): Graph {
  const diagrams = [...guardDiagrams, ...matchDiagrams];
  const writer = new GraphWriter(tests, diagrams);
  const roots = new Int32Array(diagrams.length);
  const bases = new Int32Array(diagrams.length);
  diagrams.forEach((diagram, index) => {
    bases[index] = writer.nodeEnd;
    roots[index] = writer.addDiagram(diagram);
  });
  const { nodes, bounds, targets } = writer;
  const guides = sharedCopy(writer.guides.subarray(0, writer.guideEnd));
  return { roots, feedRootCount: guardDiagrams.length, bases, nodes, bounds, targets, guides };
}
