// Takes a message through a decision diagram.
import { Branch, Edge, KIND_MASK, Node, Target } from '../../layout/diagrams';
import { accessTo, hasField, Message, readField } from '../decode/message';
import { holds } from './compare';

// @inline
function searchEdges(first: usize, last: usize, value: u64): usize {
  let edge = first;
  for (let count = (last - first) / Edge.Bytes + 1; count > 1; count -= count >> 1) {
    const half = (count >> 1) * Edge.Bytes;
    edge += half & -usize(value > load<u64>(edge + half - Edge.Bytes, Edge.High));
  }
  return edge;
}

/** The target of a node for a value. Edges are picked by arithmetic, since a branch on a price is a coin toss. */
// @inline
export function follow(tables: usize, node: usize, value: u64): u32 {
  const lastBucket = load<u32>(node, Node.LastBucket);
  let edge = node + Node.Edges;
  if (lastBucket !== 0) {
    const least = load<u64>(node, Node.Least);
    const place = ((value - least) & -u64(value >= least)) >> load<u8>(node, Node.Shift);
    const bucket = u32(place) ^ ((u32(place) ^ lastBucket) & -u32(place > lastBucket));
    edge = tables + load<u32>(tables + load<u32>(node, Node.Guide) + bucket * 4);
  }
  edge += Edge.Bytes * usize(value > load<u64>(edge, Edge.High));
  if (value > load<u64>(edge, Edge.High))
    edge = searchEdges(edge, tables + load<u32>(node, Node.LastEdge), value);
  return load<u32>(edge, Edge.Target);
}

// @inline
export function isLeaf(target: u32): bool {
  return (target & KIND_MASK) === Target.Leaf;
}

/** Takes the message across one node. */
// @inline
export function step(tables: usize, message: Message, target: u32): u32 {
  if ((target & Target.Comparison) !== 0) {
    const branch = tables + target - Target.Comparison;
    const outcome = holds(tables, tables + load<u32>(branch, Branch.Comparison), message);
    return load<u32>(branch + outcome * 4, Branch.IfFalse);
  }
  const node = tables + target;
  const access = accessTo(tables + load<u32>(node, Node.Field), message);
  if (!hasField(message, access)) return load<u32>(node, Node.Absent);
  return follow(tables, node, readField(message, access));
}

/** The address of the leaf that the message reaches. */
// @inline
export function walk(tables: usize, message: Message, start: u32): usize {
  let target = start;
  while (!isLeaf(target)) target = step(tables, message, target);
  return tables + target - Target.Leaf;
}
