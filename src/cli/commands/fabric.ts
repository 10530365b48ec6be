import type { Command } from 'commander';
import { defineNode } from '../fabric/node.js';
import { definePlan } from '../fabric/plan.js';
import { defineSimulate } from '../fabric/simulate.js';
import { examples } from '../flags/common.js';

export function define(command: Command): void {
  command
    .description('carry ports over a network without multicast: run a relay, plan the trees, or simulate')
    .addHelpText('after', examples('itchswitch fabric node sites.fabric ld'));
  defineNode(command.command('node'));
  definePlan(command.command('plan'));
  defineSimulate(command.command('simulate'));
}
