import { InvalidArgumentError, type Command } from 'commander';
import { UsageError } from '../common/errors.js';
import { printable } from '../common/printable.js';
import type { Program } from '../compiler/program.js';
import { CAPACITIES, CAPACITY_NAMES, type Capacities } from '../compiler/p4/limits.js';
import type { Resources } from '../compiler/p4/bmv2/resources.js';
import type { RuleSet } from '../rules/rule-set.js';
import { wholeNumber } from './options.js';

export interface P4Flags {
  readonly p4?: string;
  readonly since?: string;
  readonly p4Capacity?: Partial<Capacities>;
}

function parseCapacities(text: string, earlier: Partial<Capacities> = {}): Partial<Capacities> {
  const settings = text.split(',').map((setting) => {
    const [, word, value] = /^(.*?)=(.*)$/.exec(setting.trim()) ?? [];
    const name = CAPACITY_NAMES.find((each) => each === word);
    if (name === undefined)
      throw new InvalidArgumentError(`Write NAME=N, with one of ${CAPACITY_NAMES.join(', ')}.`);
    return [name, wholeNumber(1, CAPACITIES[name].most)(value)] as const;
  });
  return { ...earlier, ...Object.fromEntries(settings) };
}

export function addP4Options(command: Command): void {
  command
    .option('--p4 <dir>', 'write a P4 program, its entries, and a page on loading them')
    .option('--since <old-dir>', 'with --p4, write only the changes from the image that is loaded')
    .option('--p4-capacity <name=n>', `size the P4 program: ${CAPACITY_NAMES.join(', ')}`, parseCapacities);
}

/** Writes the image if the flags ask for one, and tells what it needs: `resources` for JSON, and `text` for people. */
export async function writeP4Image(
  flags: P4Flags,
  ruleSet: RuleSet,
  program: Program,
): Promise<{ resources: Resources; text: string } | undefined> {
  const { p4: folder, since, p4Capacity: capacities } = flags;
  if (folder === undefined) {
    if (since === undefined && capacities === undefined) return undefined;
    throw new UsageError(`${since === undefined ? '--p4-capacity' : '--since'} needs --p4 DIR`);
  }
  const { writeImage } = await import('../compiler/p4/write-image.js');
  const { describeResources } = await import('../compiler/p4/bmv2/resources.js');
  const resources = writeImage(ruleSet, program, { folder, since, capacities });
  return {
    resources,
    text: `P4 image in ${printable(folder)} (see LOAD.md)\n${describeResources(resources)}`,
  };
}
