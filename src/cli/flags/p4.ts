import { InvalidArgumentError, Option, type Command } from 'commander';
import { UsageError } from '../../common/errors.js';
import { printable } from '../../common/printable.js';
import type { AsicPorts, Listener } from '../../compiler/p4/asic/image.js';
import type { ImageChoices } from '../../compiler/p4/image.js';
import {
  CAPACITIES,
  CAPACITY_NAMES,
  MAX_ASIC_PORT,
  PROFILES,
  type Capacities,
  type Profile,
} from '../../compiler/p4/limits.js';
import type { Resources } from '../../compiler/p4/report.js';
import type { Program } from '../../compiler/program.js';
import { parseDeviceUrl } from '../../control/p4runtime/device-url.js';
import type { LiveTarget } from '../../control/p4runtime/live-target.js';
import type { DeviceOptions } from '../../control/p4runtime/load.js';
import type { RuleSet } from '../../rules/rule-set.js';
import { wholeNumber } from './common.js';

interface ImageFlags {
  readonly p4Profile?: Profile;
  readonly p4Capacity?: Partial<Capacities>;
  readonly p4Ports?: AsicPorts;
}

export interface P4Flags extends ImageFlags {
  readonly p4?: string;
  readonly since?: string;
}

export interface DeviceFlags {
  readonly p4Info?: string;
  readonly p4Config?: string;
  readonly p4Replace?: boolean;
}

export interface TargetFlags extends ImageFlags, DeviceFlags {
  readonly p4Target?: string;
}

const IMAGE_FLAGS = ['p4Profile', 'p4Capacity', 'p4Ports'];
const DEVICE_FLAGS = ['p4Info', 'p4Config', 'p4Replace'];

/** The flags of `run` that cannot work beside each profile, and why. */
const CONFLICTS: Record<Profile, readonly [flags: readonly string[], reason: string]> = {
  bmv2: [
    [
      'rewind',
      'serveRewind',
      'serveSoup',
      'serveSnapshot',
      'snapshot',
      'books',
      'journal',
      'cluster',
      'onLoss',
    ],
    'the device serves the ports itself',
  ],
  asic: [['rewind', 'serveSnapshot', 'snapshot', 'books'], 'the device thins the feed out and renumbers it'],
};

function conflictWith(profile: Profile): string {
  return `cannot be used with a P4 target of the ${profile} profile: ${CONFLICTS[profile][1]}`;
}

function parseCapacities(text: string, earlier: Partial<Capacities> = {}): Partial<Capacities> {
  const settings = text.split(',').map((setting) => {
    const [, word, value] = /^(.*?)=(.*)$/.exec(setting.trim()) ?? [];
    const name = CAPACITY_NAMES.find((each) => each === word);
    if (name === undefined)
      throw new InvalidArgumentError(`Write NAME=N, with one of ${CAPACITY_NAMES.join(', ')}.`);
    return [name, wholeNumber(1, CAPACITIES[name].max)(value)] as const;
  });
  return { ...earlier, ...Object.fromEntries(settings) };
}

function parsePorts(text: string): AsicPorts {
  const numbers = text.split(',').map((number) => wholeNumber(0, MAX_ASIC_PORT)(number.trim()));
  const [feed, software] = numbers;
  if (numbers.length !== 2 || feed === software)
    throw new InvalidArgumentError('Write two different switch ports, as in 0,1.');
  return { feed, software };
}

/** Throws if any of the flags, named as commander stores them, was given. */
function refuseFlags(flags: object, names: readonly string[], problem: string): void {
  const given = names.find((name) => (flags as Record<string, unknown>)[name]);
  if (given) throw new UsageError(`--${given.replace(/[A-Z]/g, '-$&').toLowerCase()} ${problem}`);
}

function addImageOptions(command: Command): void {
  command
    .addOption(
      new Option(
        '--p4-profile <name>',
        'bmv2 (the default) does the whole job; asic thins the feed out for a software switch',
      ).choices(PROFILES),
    )
    .option('--p4-capacity <name=n>', `size the P4 program: ${CAPACITY_NAMES.join(', ')}`, parseCapacities)
    .option('--p4-ports <feed,software>', "the asic profile's two switch ports (default: 0,1)", parsePorts);
}

function imageChoices(flags: ImageFlags): ImageChoices {
  return { profile: flags.p4Profile, capacities: flags.p4Capacity, asicPorts: flags.p4Ports };
}

export function addP4Options(command: Command): void {
  command
    .option('--p4 <dir>', 'write a P4 program, its entries, and a page on loading them')
    .option('--since <old-dir>', 'with --p4, write only the changes from the image that is loaded');
  addImageOptions(command);
}

/** Writes the image if the flags ask for one, and tells what it needs: `resources` for JSON, and `text` for people. */
export async function writeP4Image(
  flags: P4Flags,
  ruleSet: RuleSet,
  program: Program,
): Promise<{ resources: Resources; text: string } | undefined> {
  const { p4: folder, since } = flags;
  if (folder === undefined) return void refuseFlags(flags, ['since', ...IMAGE_FLAGS], 'needs --p4 DIR');
  const { writeImage } = await import('../../compiler/p4/write-image.js');
  const { describeResources } = await import('../../compiler/p4/report.js');
  const resources = writeImage(ruleSet, program, { folder, since, ...imageChoices(flags) });
  return {
    resources,
    text: `P4 image in ${printable(folder)} (see LOAD.md)\n${describeResources(resources)}`,
  };
}

export function addDeviceOptions(command: Command): void {
  command
    .option(
      '--p4-info <file>',
      "the compiled program's P4Info, in binary (default: compile it with p4c-bm2-ss)",
    )
    .option('--p4-config <file>', "the compiled program itself, in the device's own form")
    .option('--p4-replace', 'set the program even if the device has one, which empties the device');
}

export function deviceOptions(
  url: string,
  { p4Info, p4Config, p4Replace = false }: DeviceFlags,
): DeviceOptions {
  if ((p4Info === undefined) !== (p4Config === undefined))
    throw new UsageError('give --p4-info and --p4-config together');
  const files =
    p4Info === undefined || p4Config === undefined ? undefined : { p4info: p4Info, deviceConfig: p4Config };
  return { url: parseDeviceUrl(url), files, replace: p4Replace };
}

export function addTargetOptions(command: Command): void {
  command.option('--p4-target <url>', 'keep the P4Runtime device at grpc://HOST:PORT loaded with the rules');
  addImageOptions(command);
  addDeviceOptions(command);
}

/** Where the device does the whole job, the software needs no feed, and listens at a port that nothing is sent to. */
export function defaultFeed({ p4Target, p4Profile }: TargetFlags): string[] | undefined {
  return p4Target !== undefined && p4Profile !== 'asic' ? ['udp://127.0.0.1:0'] : undefined;
}

/** Undefined if a line listens at any address or port, so that the device cannot tell its packets from others. */
async function lineAddresses(feeds: readonly string[]): Promise<Listener['lines']> {
  const { isSoup, resolveLine } = await import('../../io/transport/line-endpoint.js');
  const lines = await Promise.all(feeds.map(resolveLine));
  if (lines.some(isSoup)) throw new UsageError(`a Soup line ${conflictWith('asic')}`);
  if (lines.some(({ address, port }) => address === 0 || port === 0)) return undefined;
  return lines.map(({ address, port }) => [address >>> 0, port]);
}

/** Without `--p4-target`, gRPC is not even loaded. */
export async function openTarget(
  flags: TargetFlags,
  feeds: readonly string[],
): Promise<LiveTarget | undefined> {
  if (flags.p4Target === undefined)
    return void refuseFlags(flags, [...IMAGE_FLAGS, ...DEVICE_FLAGS], 'needs --p4-target');
  const options = deviceOptions(flags.p4Target, flags);
  const { chooseSettings } = await import('../../compiler/p4/image.js');
  const settings = chooseSettings(imageChoices(flags));
  refuseFlags(flags, CONFLICTS[settings.profile][0], conflictWith(settings.profile));
  const { LiveTarget } = await import('../../control/p4runtime/live-target.js');
  return new LiveTarget(options, {
    ...settings,
    lines: settings.profile === 'asic' ? await lineAddresses(feeds) : undefined,
  });
}
