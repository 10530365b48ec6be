import { IntList } from '../compiler/bdd/int-list.js';
import { SequenceTable } from '../compiler/bdd/sequence-table.js';
import type { Diagram, Program } from '../compiler/program.js';

export interface ShardOptions {
  /**
   * Keeps enough of the other ports' rules to tell whether any of them gets a message, so that the engine's `unmatched`
   * is that of the whole program. Its results may then name ports that are not its own.
   */
  readonly countsUnmatched?: boolean;
}

function intern(table: SequenceTable, draft: IntList): number {
  const id = table.intern(draft);
  draft.length = 0;
  return id;
}

/** The leaves of the shard, and the one that takes the place of each of the program's. */
function projectLeaves(
  program: Program,
  keeps: readonly boolean[],
  countsUnmatched: boolean,
): Pick<Program, 'portSets' | 'leafPortSet' | 'leafUpdateSet'> & { readonly renamed: Int32Array } {
  const { starts, members } = program.portSets;
  const draft = new IntList();
  const sets = new SequenceTable();
  const leaves = new SequenceTable();
  // One of the other plain ports stands for them all.
  const standIn = countsUnmatched ? keeps.indexOf(false) : -1;
  const setOf = starts.subarray(1).map((end, set) => {
    let hasPlainPort = false;
    let hasOthers = false;
    for (let at = starts[set]; at < end; at++) {
      const port = members[at];
      if (keeps[port]) draft.push(port);
      hasPlainPort ||= keeps[port] && !program.ports[port].book;
      hasOthers ||= !keeps[port];
    }
    if (hasOthers && !hasPlainPort && standIn >= 0) {
      draft.push(standIn);
      draft.items.subarray(0, draft.length).sort();
    }
    return intern(sets, draft);
  });
  const renamed = program.leafPortSet.map((set, leaf) => {
    draft.push(setOf[set]);
    draft.push(program.leafUpdateSet[leaf]);
    return intern(leaves, draft);
  });
  const column = (index: number): Int32Array =>
    Int32Array.from({ length: leaves.count }, (_, leaf) => leaves.data.items[2 * leaf + index]);
  const portSets = {
    starts: sets.starts.items.slice(0, sets.count + 1),
    members: sets.data.items.slice(0, sets.data.length),
  };
  return { portSets, leafPortSet: column(0), leafUpdateSet: column(1), renamed };
}

/** Lays out nodes that were numbered from the bottom up, each as its test, its absent target and its edges. */
function toDiagram(nodes: SequenceTable, root: number): Diagram {
  const { items } = nodes.data;
  const { count } = nodes;
  const turn = (target: number): number => (target < 0 ? target : count - 1 - target);
  const diagram = {
    root: turn(root),
    nodeTest: new Int32Array(count),
    nodeAbsentTarget: new Int32Array(count),
    nodeFirstEdge: new Int32Array(count + 1),
    edgeLowCode: new Int32Array(nodes.data.length / 2 - count),
    edgeTarget: new Int32Array(nodes.data.length / 2 - count),
  };
  for (let node = 0, edge = 0; node < count; node++) {
    const start = nodes.start(turn(node));
    diagram.nodeTest[node] = items[start];
    diagram.nodeAbsentTarget[node] = turn(items[start + 1]);
    for (let at = start + 2; at < nodes.end(turn(node)); at += 2, edge++) {
      diagram.edgeLowCode[edge] = items[at];
      diagram.edgeTarget[edge] = turn(items[at + 1]);
    }
    diagram.nodeFirstEdge[node + 1] = edge;
  }
  return diagram;
}

/** Renames the leaves, and then merges the edges and the nodes that have become alike. */
function reduce(diagram: Diagram, leaves: Int32Array, { tests }: Program): Diagram {
  const nodes = new SequenceTable();
  const draft = new IntList();
  const renamed = new Int32Array(diagram.nodeTest.length);
  const rename = (target: number): number => (target < 0 ? ~leaves[~target] : renamed[target]);
  for (let node = renamed.length - 1; node >= 0; node--) {
    const first = diagram.nodeFirstEdge[node];
    const canLack = tests[diagram.nodeTest[node]].kind === 'field';
    const absent = rename(canLack ? diagram.nodeAbsentTarget[node] : diagram.edgeTarget[first]);
    draft.length = 0;
    draft.push(diagram.nodeTest[node]);
    draft.push(absent);
    for (let edge = first; edge < diagram.nodeFirstEdge[node + 1]; edge++) {
      const target = rename(diagram.edgeTarget[edge]);
      if (edge > first && target === draft.items[draft.length - 1]) continue;
      draft.push(diagram.edgeLowCode[edge]);
      draft.push(target);
    }
    renamed[node] = draft.length === 4 && draft.items[3] === absent ? absent : nodes.intern(draft);
  }
  return toDiagram(nodes, rename(diagram.root));
}

/**
 * The part of a program that one worker needs for its own ports, which keep their indexes. It has every aggregate and
 * variable, so that a port's messages never depend on which worker has it, whatever later rules ask of that state.
 */
export function shardOf(
  program: Program,
  ownsPort: (port: number) => boolean,
  options: ShardOptions = {},
): Program {
  const { countsUnmatched = false } = options;
  // Whether a book port gets a message depends on the orders that it got, so nothing can stand for it.
  const keeps = program.ports.map(({ book }, port) => ownsPort(port) || (book && countsUnmatched));
  if (!keeps.includes(false)) return program;
  const { renamed, ...leaves } = projectLeaves(program, keeps, countsUnmatched);
  return {
    ...program,
    ...leaves,
    ports: program.ports.map((port, index) => (keeps[index] ? port : { ...port, book: false })),
    matchDiagrams: program.matchDiagrams.map((diagram) => reduce(diagram, renamed, program)),
  };
}
