import { UserError } from '../../common/errors.js';
import { SourceError } from '../../common/source.js';
import type { Fabric } from '../../protocols/lipsin/fabric.js';
import { type Plan, Planner } from '../../protocols/lipsin/planner.js';
import type { RuleSet } from '../../rules/rule-set.js';
import { findHosts } from '../../switch/fabric/load-fabric.js';

export interface PortPlan extends Plan {
  readonly name: string;
}

/** Plans the `fabric://` ports of a rule set as the switch at `source` would. */
export function planPorts(fabric: Fabric, source: number, { ports }: Pick<RuleSet, 'ports'>): PortPlan[] {
  const planner = new Planner(fabric, source);
  return ports.flatMap(({ name, url, place }) => {
    try {
      return url?.scheme === 'fabric' ? [{ name, ...planner.plan(findHosts(fabric, url.hosts)) }] : [];
    } catch (error) {
      throw error instanceof UserError ? SourceError.at(place, `port ${name}: ${error.message}`) : error;
    }
  });
}

/** A plan with names in place of numbers. Parts of a whole are in per cent. */
export interface PlanReport {
  readonly name: string;
  readonly links: number;
  readonly idealLinks: number;
  readonly unicastLinks: number;
  readonly efficiency: number;
  readonly trees: readonly {
    readonly hosts: readonly string[];
    readonly links: readonly string[];
    readonly falseLinks: readonly string[];
    readonly virtualLinks: readonly string[];
    readonly fill: number;
    readonly hostFill: number;
  }[];
}

export function reportPlan(
  fabric: Fabric,
  { name, links, idealLinks, unicastLinks, trees }: PortPlan,
): PlanReport {
  const percent = (part: number): number => Math.round(1000 * part) / 10;
  const nodeName = (node: number): string => fabric.nodes[node].name;
  const linkName = (link: number): string => `${nodeName(fabric.tail(link))}>${nodeName(fabric.heads[link])}`;
  return {
    name,
    links,
    idealLinks,
    unicastLinks,
    efficiency: percent(links === 0 ? 1 : idealLinks / links),
    trees: trees.map((tree) => ({
      hosts: tree.hosts.map((host) => fabric.hosts[host].name).sort(),
      links: tree.links.map(linkName),
      falseLinks: tree.falseLinks.map(linkName),
      virtualLinks: tree.virtualLinks.map(nodeName),
      fill: percent(tree.fill),
      hostFill: percent(tree.hostFill),
    })),
  };
}
