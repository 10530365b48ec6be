import type { Fabric } from '../../protocols/lipsin/fabric.js';
import { AVOIDED_COST } from '../../protocols/lipsin/topology.js';
import type { PortPlan } from './plan-ports.js';

const COLOURS = ['#0072b2', '#d55e00', '#009e73', '#cc79a7', '#e69f00', '#56b4e9'];
const GREY = '#999999';

function drawNetwork(fabric: Fabric, source: number): string[] {
  const { nodes, hosts, heads, costs, hostNodes } = fabric;
  const { depths } = fabric.treeFrom(source);
  const lines = [
    ...nodes.map(({ name }, node) => `n${node} [label="${name}"${node === source ? ' peripheries=2' : ''}]`),
    ...hosts.map(({ name }, host) => `h${host} [label="${name}" shape=box fillcolor=white]`),
    ...hosts.map((_, host) => `n${hostNodes[host]} -> h${host} [dir=none color="${GREY}"]`),
  ];
  for (let link = 0; link < fabric.linkCount; link += 2) {
    const [near, far] = [fabric.tail(link), heads[link]].sort((a, b) => depths[a] - depths[b]);
    const cost = costs[link] === AVOIDED_COST ? 'avoid' : `cost ${costs[link]}`;
    const label = costs[link] === 1 ? '' : ` label="${cost}" fontcolor="${GREY}"`;
    lines.push(
      `n${near} -> n${far} [dir=none color="${GREY}" constraint=${depths[near] < depths[far]}${label}]`,
    );
  }
  return lines;
}

function drawPlan(fabric: Fabric, { trees }: PortPlan, colour: string): string[] {
  const arrow = (from: number, to: string, isFalse: boolean): string =>
    `n${from} -> ${to} [color="${colour}" penwidth=2${isFalse ? ' style=dashed constraint=false' : ''}]`;
  return trees.flatMap(({ links, falseLinks, hosts }) => [
    ...links.map((link) => arrow(fabric.tail(link), `n${fabric.heads[link]}`, falseLinks.includes(link))),
    ...hosts.map((host) => arrow(fabric.hostNodes[host], `h${host}`, false)),
  ]);
}

/** The fabric in grey, and in each port's colour an arrow for every copy. No name has a character that needs escaping. */
export function drawPlans(fabric: Fabric, source: number, plans: readonly PortPlan[]): string {
  const colourOf = (port: number): string => COLOURS[port % COLOURS.length];
  const legend = plans.map(
    ({ name, links, unicastLinks }, port) =>
      `<font color="${colourOf(port)}">${name}: links ${links}, unicast ${unicastLinks}</font><br/>`,
  );
  const lines = [
    `graph [rankdir=LR fontname=Helvetica label=<${legend.join('')}>]`,
    'node [fontname=Helvetica style=filled fillcolor="#eeeeee"]',
    'edge [fontname=Helvetica fontsize=11 arrowsize=0.7]',
    ...drawNetwork(fabric, source),
    ...plans.flatMap((plan, port) => drawPlan(fabric, plan, colourOf(port))),
  ];
  return `digraph fabric {\n${lines.map((line) => `  ${line};\n`).join('')}}\n`;
}
