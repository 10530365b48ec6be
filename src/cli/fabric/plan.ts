import { writeFileSync } from 'node:fs';
import type { Command } from 'commander';
import { fileError, UsageError } from '../../common/errors.js';
import { loadFormat } from '../../format/load-format.js';
import { Fabric } from '../../protocols/lipsin/fabric.js';
import { parseRules } from '../../rules/parse-rules.js';
import { readRuleSources } from '../../rules/read-rules.js';
import { findNode, loadFabric } from '../../switch/fabric/load-fabric.js';
import { drawPlans } from '../../tools/fabric/draw-plans.js';
import { planPorts, type PlanReport, reportPlan } from '../../tools/fabric/plan-ports.js';
import { examples, formatOption } from '../flags/common.js';

interface Flags {
  readonly node: string;
  readonly format?: string;
  readonly dot?: string;
  readonly json?: boolean;
}

export function describePlan({
  name,
  links,
  idealLinks,
  unicastLinks,
  efficiency,
  trees,
}: PlanReport): string {
  const list = (title: string, items: readonly string[]): string[] =>
    items.length === 0 ? [] : [`    ${title}: ${items.join(' ')}`];
  return [
    `port ${name}: links ${links}, unicast ${unicastLinks}, ideal ${idealLinks}, efficiency ${efficiency}%`,
    ...trees.flatMap((tree, index) => [
      `  tree ${index + 1}: link filter ${tree.fill}% full, host filter ${tree.hostFill}% full`,
      ...list('hosts', tree.hosts),
      ...list('links', tree.links),
      ...list('false positives', tree.falseLinks),
      ...list('virtual links from', tree.virtualLinks),
    ]),
  ].join('\n');
}

function run(file: string, rules: string[], { node, format, dot, json }: Flags): void {
  const fabric = new Fabric(loadFabric(file));
  const source = findNode(fabric, node);
  const plans = planPorts(fabric, source, parseRules(readRuleSources(rules), loadFormat(format)));
  if (plans.length === 0)
    throw new UsageError('the rules have no fabric port; declare one as port NAME = fabric://HOST,HOST');
  if (dot !== undefined) {
    try {
      writeFileSync(dot, drawPlans(fabric, source, plans));
    } catch (error) {
      throw fileError('write', dot, error);
    }
  }
  const ports = plans.map((plan) => reportPlan(fabric, plan));
  console.log(json ? JSON.stringify({ ports }) : ports.map(describePlan).join('\n'));
}

export function definePlan(command: Command): void {
  command
    .description("print each fabric port's trees, how full their filters are, and the links that they use")
    .argument('<file>', 'the fabric file')
    .argument('<rules...>', 'rule files, or folders of *.rules')
    .requiredOption('--node <name>', 'the node that the switch is')
    .addOption(formatOption())
    .option('--dot <file>', 'draw the fabric and the trees, for Graphviz')
    .option('--json', 'print the plans as one JSON object')
    .addHelpText(
      'after',
      examples('itchswitch fabric plan sites.fabric sites.rules --node ny --dot sites.dot'),
    )
    .action(run);
}
