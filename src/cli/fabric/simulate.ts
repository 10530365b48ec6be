import type { Command } from 'commander';
import { readSource } from '../../common/read-source.js';
import { MAX_FABRIC_BYTES, MAX_NODES } from '../../protocols/lipsin/limits.js';
import { parseFabric } from '../../protocols/lipsin/parse-fabric.js';
import { simulate, type Simulation, type SimulationOptions } from '../../tools/fabric/simulate.js';
import { examples, wholeNumber } from '../flags/common.js';
import { textTable } from '../text-table.js';

const MEANINGS: Record<keyof Simulation, string> = {
  links: 'links in the tree of shortest paths',
  efficiency: "% efficiency of the paper's one filter, chosen by estimated false positives",
  fpr: '% false positives of that filter',
  duplicated: '% of trees in which it brings some node a second copy',
  looped: '% of trees in which it would loop',
  observedFpr: '% false positives, chosen by observed false positives',
  unicastEfficiency: '% efficiency of a copy for each subscriber',
  plannedEfficiency: '% efficiency of the planner, with no duplicate, loop or wrong host',
  plannedTrees: 'trees in a plan',
  splitEfficiency: '% efficiency of the planner without virtual links',
};

function run(file: string, { json, ...options }: SimulationOptions & { readonly json?: boolean }): void {
  const result = simulate(parseFabric(readSource(file, MAX_FABRIC_BYTES), true), options);
  const rows = (Object.keys(MEANINGS) as (keyof Simulation)[]).map((key) => [
    result[key].toFixed(2).padStart(7),
    MEANINGS[key],
  ]);
  const title = `Means of ${options.runs} runs with ${options.users} users:`;
  console.log(json ? JSON.stringify(result) : `${title}\n${textTable(rows)}`);
}

export function defineSimulate(command: Command): void {
  command
    .description("run the LIPSIN paper's experiment on a topology, and the planner beside it")
    .argument('<file>', 'a fabric file, or a plain list of links with two names on each line')
    .requiredOption(
      '--users <n>',
      'the publisher and its subscribers, at random nodes',
      wholeNumber(2, MAX_NODES),
    )
    .option('--runs <n>', 'how many trees to draw', wholeNumber(1, 1_000_000), 1000)
    .option('--seed <s>', 'the same seed gives the same result', wholeNumber(0), 1)
    .option('--json', 'print the means as one JSON object')
    .addHelpText('after', examples('itchswitch fabric simulate sites.fabric --users 2'))
    .action(run);
}
