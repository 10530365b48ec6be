// The two profiles behind one face: from rules to an image, and from an image to the writes that load it.
import { UsageError } from '../../common/errors.js';
import type { Format } from '../../format/format.js';
import type { RuleSet } from '../../rules/rule-set.js';
import type { Program } from '../program.js';
import {
  ASIC_EVENTS,
  asicEntries,
  layOutAsic,
  planAsic,
  type AsicImage,
  type AsicPorts,
  type Listener,
} from './asic/image.js';
import { asicProgram } from './asic/program-text.js';
import { demandOfImage } from './bmv2/demand.js';
import { planAtomic } from './bmv2/detour.js';
import type { Bmv2Image } from './bmv2/image.js';
import { layOut } from './bmv2/lay-out.js';
import { demandOfProgram } from './bmv2/program-demand.js';
import { bmv2Program } from './bmv2/program-text.js';
import { recoverImage } from './bmv2/recover.js';
import { BMV2_EVENTS } from './bmv2/tables.js';
import { planBmv2 } from './bmv2/writes.js';
import type { Contents, Plan } from './entries.js';
import {
  CAPACITY_NAMES,
  MAX_ASIC_ENTRIES,
  STANDARD_CAPACITIES,
  type Capacities,
  type Profile,
} from './limits.js';

export type Image = Bmv2Image | AsicImage;

/** What the user asked for. Whatever is left out is as in the loaded image, or else the default. */
export interface ImageChoices {
  readonly profile?: Profile;
  readonly capacities?: Partial<Capacities>;
  readonly asicPorts?: AsicPorts;
}

export interface ImageSettings extends Listener {
  readonly profile: Profile;
  readonly capacities: Capacities;
  readonly asicPorts: AsicPorts;
}

/** An image, and the writes that bring a device to it. */
export interface Transition {
  readonly image: Image;
  readonly plan: Plan;
}

export const EVENTS: Record<Profile, readonly string[]> = { bmv2: BMV2_EVENTS, asic: ASIC_EVENTS };

export function isAsic(image: Image): image is AsicImage {
  return 'profile' in image;
}

export function profileOf(image: Image): Profile {
  return isAsic(image) ? 'asic' : 'bmv2';
}

export function chooseSettings(asked: ImageChoices, loaded?: Image): ImageSettings {
  const profile = asked.profile ?? (loaded ? profileOf(loaded) : 'bmv2');
  if (loaded && profile !== profileOf(loaded))
    throw new UsageError(`the loaded program has the profile ${profileOf(loaded)}, so leave out --since`);
  const capacities = { ...(loaded?.capacities ?? STANDARD_CAPACITIES), ...asked.capacities };
  const changed = CAPACITY_NAMES.find((name) => loaded && loaded.capacities[name] !== capacities[name]);
  if (changed !== undefined) {
    throw new UsageError(
      `the loaded program has ${changed}=${loaded!.capacities[changed]}; another capacity is another program, so leave out --since`,
    );
  }
  const hasOthers = Object.keys(asked.capacities ?? {}).some((name) => name !== 'entries');
  if (profile === 'asic' && (hasOthers || capacities.entries > MAX_ASIC_ENTRIES))
    throw new UsageError(`the only capacity of the asic profile is entries, up to ${MAX_ASIC_ENTRIES}`);
  if (profile !== 'asic' && asked.asicPorts) throw new UsageError('--p4-ports needs --p4-profile asic');
  const asicPorts = asked.asicPorts ?? (loaded && isAsic(loaded) ? loaded.ports : { feed: 0, software: 1 });
  return { profile, capacities, asicPorts };
}

/** The program for v1model. */
export function programText(format: Format, { profile, capacities }: ImageSettings): string {
  return profile === 'asic' ? asicProgram(format, capacities, 'v1model') : bmv2Program(format, capacities);
}

/** The programs of an image, by their files' names. */
export function programFiles(format: Format, settings: ImageSettings): Map<string, string> {
  const files = new Map([['switch.p4', programText(format, settings)]]);
  if (settings.profile === 'asic')
    files.set('switch-tna.p4', asicProgram(format, settings.capacities, 'tna'));
  return files;
}

interface ChangeOptions {
  /** The image that the device holds. It has the same settings. */
  readonly old?: Image;
  /** The rules of the program, so that a refusal can name its place. */
  readonly ruleSet?: RuleSet;
  /** Whether the new rules must take effect with one write, even if that takes more writes in all. */
  readonly atomic?: boolean;
}

/** Lays the rules out, or throws a `UserError` if they do not fit. */
export function planRules(
  program: Program,
  settings: ImageSettings,
  options: ChangeOptions = {},
): Transition {
  const { profile, capacities, asicPorts } = settings;
  if (profile === 'asic') {
    const image = layOutAsic(program, capacities, asicPorts, settings);
    return { image, plan: planAsic(image, options.old ? asicEntries(options.old as AsicImage) : []) };
  }
  const old = options.old as Bmv2Image | undefined;
  const image = layOut(
    demandOfProgram(program, capacities, options.ruleSet),
    capacities,
    old,
    options.atomic,
  );
  return options.atomic ? planAtomic(image, old) : { image, plan: planBmv2(image, old) };
}

/**
 * Brings a device to the rules of `wanted` from whatever it holds: nothing, other rules, or half a change. Unless
 * `keepsPortNumbers`, a named port that the device already has stays on its switch port.
 */
export function planReconcile(wanted: Image, held: Contents, keepsPortNumbers: boolean): Transition {
  if (isAsic(wanted)) return { image: wanted, plan: planAsic(wanted, held.entries) };
  const old = recoverImage(held.entries, wanted);
  const image = layOut(demandOfImage(wanted, keepsPortNumbers), wanted.capacities, old, true);
  return planAtomic(image, old, held);
}
