import { UsageError } from '../../common/errors.js';
import { Fabric } from '../../protocols/lipsin/fabric.js';
import { Candidates, ROUTE_BYTES, TAG_BITS } from '../../protocols/lipsin/filter.js';
import { type Plan, Planner } from '../../protocols/lipsin/planner.js';
import type { FabricDescription } from '../../protocols/lipsin/topology.js';
import { Walk } from '../../protocols/lipsin/walk.js';
import { Random } from '../generate/random.js';

/** Link ids are drawn anew this often, so that the means do not hang on one lucky or unlucky set. */
const RUNS_PER_DRAW = 10;

export interface SimulationOptions {
  /** The publisher and its subscribers, each at a node of its own. */
  readonly users: number;
  readonly runs: number;
  readonly seed: number;
}

/** Means over the runs, in per cent but for `links` and `plannedTrees`. */
export interface Simulation {
  /** As in the paper's Table 2: one filter, the candidate with the fewest estimated false positives. */
  readonly links: number;
  readonly efficiency: number;
  readonly fpr: number;
  /** The trees in which that filter brought some node a second copy, and in which it came round in a loop. */
  readonly duplicated: number;
  readonly looped: number;
  /** As in its Table 3: the candidate with the fewest observed false positives. */
  readonly observedFpr: number;
  readonly unicastEfficiency: number;
  readonly plannedEfficiency: number;
  readonly plannedTrees: number;
  /** What the planner reaches by splitting alone, without virtual links. */
  readonly splitEfficiency: number;
}

type PaperResult = Pick<Simulation, 'links' | 'efficiency' | 'fpr' | 'duplicated' | 'looped'>;

function drawNodes(random: Random, nodes: number, count: number): number[] {
  const left = Array.from({ length: nodes }, (_, node) => node);
  return Array.from({ length: count }, () => left.splice(random.below(left.length), 1)[0]);
}

/** The paper's network has no hosts, so its filter holds the links between nodes alone. */
function sendOneFilter(
  fabric: Fabric,
  source: number,
  subscribers: number[],
): PaperResult & { observedFpr: number } {
  const tree = fabric.treeFrom(source).treeTo(subscribers);
  const candidates = new Candidates(fabric.tags);
  const route = new DataView(new ArrayBuffer(ROUTE_BYTES));
  const walk = new Walk(fabric);
  for (const link of tree) candidates.add(link);
  const results = TAG_BITS.map((_, table): PaperResult => {
    candidates.writeTo(route, 0, table);
    walk.run(source, route);
    const falseLinks = walk.links.subarray(0, walk.linkCount).filter((link) => !tree.has(link)).length;
    return {
      links: tree.size,
      efficiency: (100 * tree.size) / (tree.size + falseLinks),
      fpr: (100 * falseLinks) / walk.tested,
      duplicated: walk.duplicates > 0 ? 100 : 0,
      looped: walk.loops > 0 ? 100 : 0,
    };
  });
  const estimates = TAG_BITS.map((_, table) => candidates.estimatedFalsePositives(table));
  return {
    ...results[estimates.indexOf(Math.min(...estimates))],
    observedFpr: Math.min(...results.map(({ fpr }) => fpr)),
  };
}

function efficiencyOf({ idealLinks, links }: Plan): number {
  return (100 * idealLinks) / links;
}

/** The planner has the harder task: every node has a host, and only the subscribers' may be reached. */
export function simulate(
  { nodes, links }: FabricDescription,
  { users, runs, seed }: SimulationOptions,
): Simulation {
  if (users > nodes.length)
    throw new UsageError(
      `--users is ${users}, but each needs a node of its own and there are ${nodes.length}`,
    );
  const hosts = nodes.map(({ name }) => ({ name, at: name }));
  const random = new Random(seed);
  const totals: Record<string, number> = {};
  for (let done = 0; done < runs;) {
    const secret = `${seed} ${done}`;
    const bare = new Fabric({ nodes, links, hosts: [], secret });
    const withHosts = new Fabric({ nodes, links, hosts, secret });
    for (const end = Math.min(runs, done + RUNS_PER_DRAW); done < end; done++) {
      // A host has the name, and so the number, of its node.
      const [source, ...subscribers] = drawNodes(random, nodes.length, users);
      const planner = new Planner(withHosts, source);
      const plan = planner.plan(subscribers);
      const result: Simulation = {
        ...sendOneFilter(bare, source, subscribers),
        unicastEfficiency: (100 * plan.idealLinks) / plan.unicastLinks,
        plannedEfficiency: efficiencyOf(plan),
        plannedTrees: plan.trees.length,
        splitEfficiency: efficiencyOf(planner.plan(subscribers, { virtualLinks: false })),
      };
      for (const [name, value] of Object.entries(result))
        totals[name] = (totals[name] ?? 0) + (value as number);
    }
  }
  const means = Object.entries(totals).map(([name, total]) => [name, Math.round((100 * total) / runs) / 100]);
  return Object.fromEntries(means) as Simulation;
}
