import { accessSync, constants, existsSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { fileError, UsageError } from '../common/errors.js';
import type { Source } from '../common/source.js';
import { isSoup } from '../io/transport/line-endpoint.js';
import { checkLine } from '../io/xdp/interfaces.js';
import { readRuleSources } from '../rules/read-rules.js';
import { compileFiles, prepareRules } from './compile/jobs.js';
import { type Address, ownAddresses, PortPlanner } from './ports/plan-ports.js';
import { type Settings, resolveSettings } from './settings.js';
import type { SwitchOptions } from './switch.js';

export interface CheckedSwitch {
  readonly settings: Settings;
  readonly files: readonly Source[];
  /** Where it would listen or ask. */
  readonly ownEndpoints: readonly Address[];
  /** The compiled rules. */
  readonly bytes: Uint8Array;
  readonly rules: number;
  readonly ports: readonly string[];
  readonly warnings: readonly string[];
}

/** Throws unless the folder can be written, or made. */
export function checkFolder(path: string): void {
  let existing = resolve(path);
  while (!existsSync(existing)) existing = dirname(existing);
  if (!statSync(existing).isDirectory())
    throw new UsageError(`${path} cannot be a folder, since ${existing} is a file`);
  try {
    accessSync(existing, constants.W_OK);
  } catch (error) {
    throw fileError('write', path, error, 2);
  }
}

/** A warning for each Soup user whose port is none of `ports`. It quotes nothing, since a misplaced word may be a password. */
export function checkSoupUsers({ soup }: Settings, path: string, ports: ReadonlySet<string>): string[] {
  const users = (soup.streams ?? soup.snapshots)?.users?.values() ?? [];
  return [...users]
    .filter(({ port }) => !ports.has(port))
    .map(
      ({ line }) =>
        `warning: ${path}:${line}: no rule file or stored set has this user's port, so the user cannot log in until one does; ` +
        "a team's port is written TEAM/PORT",
    );
}

/** Does all of a start that needs no socket and changes no file, and throws what the start would. */
export async function checkSwitch(options: SwitchOptions): Promise<CheckedSwitch> {
  const settings = await resolveSettings(options);
  const { format, workers, cluster, journal, feed, network } = settings;
  for (const line of feed.lines) if (network.io === 'xdp' && !isSoup(line)) checkLine(line);
  const files = readRuleSources(options.rules);
  const { ports, bytes, ruleCount, warnings } = compileFiles(files, format, cluster !== undefined);
  const plans = await new PortPlanner(settings).planStart(ports);
  prepareRules(bytes, { workers, owners: plans.map(({ worker }) => worker), needsWhole: false });
  if (journal !== undefined) checkFolder(journal);
  return {
    settings,
    files,
    ownEndpoints: ownAddresses(settings),
    bytes,
    rules: ruleCount,
    ports: ports.map(({ name }) => name),
    warnings: warnings.map(({ text }) => text),
  };
}
