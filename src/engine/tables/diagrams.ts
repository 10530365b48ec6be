// Writes decision diagrams. Edges are bounded by a field's own values, which joins the table that turns a value into a
// code with the table that looks the code up.
import type { Diagram, Program, Test } from '../../compiler/program.js';
import type { Field, Format } from '../../format/format.js';
import { Branch, Decider, Edge, Node, Target } from '../layout/diagrams.js';
import { Tables } from '../layout/tables.js';
import type { FieldTable } from './fields.js';
import type { LeafTargets } from './leaves.js';
import type { TableWriter } from './writer.js';

type FieldTest = Extract<Test, { kind: 'field' }>;

const MAX_BUCKETS_AN_EDGE = 4;
/** Past this many buckets in all, guides get coarser. */
const BUCKET_BUDGET = 1 << 22;
const ALL_ONES = 0xffffffff;

/** Whether a field is the symbol wherever it is present, as `add_order.stock` is. */
function isSymbol(field: Field, { fields, symbolField }: Format): boolean {
  if (symbolField === undefined || field.source !== 'message') return false;
  return field.spans.every((span) =>
    fields[symbolField].spans.some(
      ({ typeCode, bitOffset, bitWidth }) =>
        typeCode === span.typeCode && bitOffset === span.bitOffset && bitWidth === span.bitWidth,
    ),
  );
}

export class DiagramWriter {
  private readonly bucketsAnEdge: number;
  private readonly symbolFields = new Map<Field, boolean>();

  constructor(
    private readonly writer: TableWriter,
    private readonly fields: FieldTable,
    private readonly comparisons: readonly number[],
    private readonly program: Program,
  ) {
    writer.set(Tables.LastRow, 1);
    const diagrams = [...program.guardDiagrams, ...program.matchDiagrams];
    const edgeCount = diagrams.reduce((sum, { edgeTarget }) => sum + edgeTarget.length, 1);
    this.bucketsAnEdge = Math.max(1, Math.min(MAX_BUCKETS_AN_EDGE, Math.floor(BUCKET_BUDGET / edgeCount)));
  }

  /** Returns the target of its root. Every edge leads to a later node, so the last is written first. */
  add(diagram: Diagram, leafTargets: LeafTargets): number {
    const nodeTargets = new Uint32Array(diagram.nodeTest.length);
    const targetOf = (target: number): number => (target < 0 ? leafTargets(~target) : nodeTargets[target]);
    for (let node = nodeTargets.length - 1; node >= 0; node--) {
      const test = this.program.tests[diagram.nodeTest[node]];
      nodeTargets[node] =
        test.kind === 'field'
          ? this.addNode(diagram, node, test, targetOf)
          : this.addBranch(diagram, node, test.comparison, targetOf);
    }
    return targetOf(diagram.root);
  }

  private addBranch(diagram: Diagram, node: number, comparison: number, targetOf: LeafTargets): number {
    const { writer } = this;
    const at = writer.reserve(Branch.Bytes);
    writer.set(at + Branch.Number, node);
    writer.set(at + Branch.Comparison, this.comparisons[comparison]);
    writer.set(at + Branch.IfFalse, targetOf(diagram.edgeTarget[diagram.nodeFirstEdge[node]]));
    writer.set(at + Branch.IfTrue, targetOf(diagram.edgeTarget[diagram.nodeFirstEdge[node + 1] - 1]));
    return at + Target.Comparison;
  }

  private addNode(diagram: Diagram, node: number, test: FieldTest, targetOf: LeafTargets): number {
    const { writer } = this;
    const first = diagram.nodeFirstEdge[node];
    const count = diagram.nodeFirstEdge[node + 1] - first;
    const at = writer.reserve(Node.Edges + count * Edge.Bytes);
    const lowOf = (edge: number): FieldTest['cuts'][number] => test.cuts[diagram.edgeLowCode[first + edge]];
    if (count > 2 && typeof lowOf(count - 1) === 'number')
      this.addGuide(at, count, lowOf as (edge: number) => number);
    writer.set(at + Node.Number, node);
    writer.set(at + Node.Field, this.fields.offsetOf(test.field));
    writer.set(at + Node.Absent, targetOf(diagram.nodeAbsentTarget[node]));
    writer.set(at + Node.LastEdge, at + Node.Edges + (count - 1) * Edge.Bytes);
    const decider = this.deciderOf(this.program.format.fields[test.field], count);
    writer.view.setUint8(at + Node.Decider, decider);
    if (decider === Decider.Symbol && count > 1) writer.set(Tables.LastRow, ALL_ONES);
    for (let index = 0, edge = at + Node.Edges; index < count; index++, edge += Edge.Bytes) {
      const nextLow = index + 1 < count ? lowOf(index + 1) : undefined;
      if (typeof nextLow === 'number') writer.setLong(edge + Edge.High, nextLow - 1);
      else if (nextLow !== undefined) writer.view.setBigUint64(edge + Edge.High, nextLow - 1n, true);
      else writer.words.fill(ALL_ONES, (edge + Edge.High) / 4, (edge + Edge.High) / 4 + 2);
      writer.set(edge + Edge.Target, targetOf(diagram.edgeTarget[first + index]));
    }
    return at + Target.Field;
  }

  /** A guide cuts a node's range of values into equal buckets, and gives the edge of each one's least value. */
  private addGuide(node: number, count: number, lowOf: (edge: number) => number): void {
    const { writer } = this;
    const least = lowOf(1);
    const range = lowOf(count - 1) - least;
    const shift = Math.max(0, Math.ceil(Math.log2(range / (count * this.bucketsAnEdge))));
    const width = 2 ** shift;
    const lastBucket = Math.ceil(range / width);
    const guide = writer.reserve((lastBucket + 1) * 4);
    writer.setLong(node + Node.Least, least);
    writer.view.setUint8(node + Node.Shift, shift);
    writer.set(node + Node.LastBucket, lastBucket);
    writer.set(node + Node.Guide, guide);
    // The first bucket also takes the values below it.
    for (let bucket = 0, edge = 0; bucket <= lastBucket; bucket++) {
      while (bucket > 0 && edge + 1 < count && lowOf(edge + 1) - least <= bucket * width) edge++;
      writer.set(guide + bucket * 4, node + Node.Edges + edge * Edge.Bytes);
    }
  }

  private deciderOf(field: Field, edgeCount: number): Decider {
    if (field.source === 'type') return Decider.Type;
    if (!this.symbolFields.has(field)) this.symbolFields.set(field, isSymbol(field, this.program.format));
    if (this.symbolFields.get(field) === true) return Decider.Symbol;
    return field.source === 'message' && edgeCount === 1 ? Decider.Presence : Decider.Message;
  }
}
