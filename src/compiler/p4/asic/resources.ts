import type { Format } from '../../../format/format.js';
import { ASIC_BUDGET } from '../limits.js';
import { asicEntries, type AsicImage, type AsicPorts } from './image.js';

/** What the program needs of an ASIC. Its tables and registers have fixed sizes, so only `entries` follows the rules. */
export interface AsicResources {
  readonly profile: 'asic';
  readonly entries: { readonly exact: number; readonly range: number };
  readonly stages: number;
  readonly sramBytes: number;
  readonly tcamBytes: number;
  readonly tcamRows: number;
  readonly passes: number;
  readonly budget: typeof ASIC_BUDGET;
  readonly forwardsAll: boolean;
  readonly ports: AsicPorts;
  readonly capacities: { readonly entries: number };
}

/** What Tofino's compiler needs for filter.p4, in which nearly every step waits for the one before. */
const STAGES = 12;
/** A block of SRAM is 1,024 words of 128 bits. */
const BLOCK_WORDS = 1024;
const BLOCK_BYTES = 16 * BLOCK_WORDS;

/** A register or a counter takes one block more than its cells fill. */
function statefulBlocks(bytes: number): number {
  return Math.ceil(bytes / BLOCK_BYTES) + 1;
}

/** A word for each key, in a hash table of at least four ways, and a word for each entry's arguments. */
function tableBlocks(entries: number): number {
  const blocks = Math.ceil(entries / BLOCK_WORDS);
  return Math.max(4, blocks) + blocks;
}

export function asicResources(image: AsicImage, { directory }: Format): AsicResources {
  const sessionBlocks = 5 * statefulBlocks(4 * 4096);
  const directoryBlocks = directory ? 3 * statefulBlocks(4 * 65_536) : 0;
  const counterBlocks = 3 * statefulBlocks(1);
  const tables = tableBlocks(2) + tableBlocks(4) + tableBlocks(256) + tableBlocks(image.capacities.entries);
  return {
    profile: 'asic',
    entries: { exact: asicEntries(image).length, range: 0 },
    stages: STAGES,
    sramBytes: (sessionBlocks + directoryBlocks + counterBlocks + tables) * BLOCK_BYTES,
    tcamBytes: 0,
    tcamRows: 0,
    passes: 1,
    budget: ASIC_BUDGET,
    forwardsAll: image.forwardsAll,
    ports: image.ports,
    capacities: { entries: image.capacities.entries },
  };
}
