import { UsageError } from '../../../common/errors.js';
import type { Program } from '../../program.js';
import {
  byIdentity,
  difference,
  entry,
  planOf,
  type Digits,
  type Entry,
  type EntryWrite,
  type Plan,
} from '../entries.js';
import { MAX_ASIC_ENTRIES, type Capacities } from '../limits.js';
import { followsFeedTime, needsOfType, type PriceBand } from './superset.js';
import { carries, visibleFields } from './visible-fields.js';

const ASIC_TABLES = {
  feed: 'SwitchIngress.feed',
  lines: 'SwitchIngress.lines',
  types: 'SwitchIngress.types',
  symbols: 'SwitchIngress.symbols',
} as const;

/** What the `events` counter counts, by index. Each packet is one of them. */
export const ASIC_EVENTS = [
  'forwarded_packet',
  'filtered_packet',
  'stale_packet',
  'relayed_packet',
  'stray_packet',
] as const;

const SYMBOL_SOURCES = { none: 1, own: 2, locate: 3 };
/** The UDP header, the MoldUDP64 header and one length prefix. */
const HEADER_BYTES = 8 + 20 + 2;

/** The switch ports at which the feed arrives, and behind which the software switch stands. */
export interface AsicPorts {
  readonly feed: number;
  readonly software: number;
}

/** What a running software switch tells its device. An image in a folder has neither. */
export interface Listener {
  /** Differs for each start of the software switch, which is then told every symbol again. Only with a directory. */
  readonly softwareRun?: number;
  /** Where the feed is sent. Without them, every MoldUDP64 packet on the feed's switch port is taken for the feed. */
  readonly lines?: readonly (readonly [address: number, port: number])[];
}

/** All that a loaded ASIC holds. It is stored in the manifest as it is. */
export interface AsicImage extends Listener {
  readonly profile: 'asic';
  readonly capacities: Capacities;
  readonly ports: AsicPorts;
  /** Whether the rules have a time window, for which the software switch needs every message. */
  readonly forwardsAll: boolean;
  readonly types: readonly {
    readonly code: number;
    readonly length: number;
    readonly symbolSource: keyof typeof SYMBOL_SOURCES;
    /** The code of the first type with the same entries for symbols. */
    readonly typeClass: number;
    readonly otherSymbols: PriceBand;
  }[];
  readonly symbols: readonly (readonly [typeClass: number, symbol: Digits, band: PriceBand])[];
}

export function layOutAsic(
  program: Program,
  capacities: Capacities,
  ports: AsicPorts,
  { softwareRun = 0, lines }: Listener,
): AsicImage {
  const { messages, directory } = program.format;
  const visible = visibleFields(program.format);
  const classes = new Map<string, number>();
  const symbols: AsicImage['symbols'][number][] = [];
  const types = messages.map(({ typeCode: code, length }) => {
    const { otherSymbols, bySymbol } = needsOfType(program, visible, code);
    const signature = [...bySymbol].join(';');
    if (!classes.has(signature)) {
      classes.set(signature, code);
      for (const [symbol, band] of bySymbol) symbols.push([code, String(symbol), band]);
    }
    const isIndirect = directory?.indirectTypes.includes(code);
    const symbolSource = carries(visible.symbol, code) ? 'own' : isIndirect ? 'locate' : 'none';
    return { code, length, symbolSource, typeClass: classes.get(signature)!, otherSymbols } as const;
  });
  if (symbols.length > capacities.entries) {
    throw new UsageError(
      `the P4 image has no room for these rules: ${ASIC_TABLES.symbols} needs ${symbols.length} entries, and its capacity is ${capacities.entries}\n` +
        `  the asic profile takes --p4-capacity entries=N, up to ${MAX_ASIC_ENTRIES}`,
    );
  }
  return {
    profile: 'asic',
    capacities,
    ports,
    softwareRun: directory && softwareRun,
    lines,
    forwardsAll: followsFeedTime(program),
    types,
    symbols,
  };
}

function feedEntry({ ports, softwareRun, lines }: AsicImage, action: 'renumber' | 'filter'): Entry {
  const args = [ports.software, Number(lines === undefined)];
  return entry(
    ASIC_TABLES.feed,
    [ports.feed],
    action,
    softwareRun === undefined ? args : [...args, softwareRun],
  );
}

export function asicEntries(image: AsicImage): Entry[] {
  return [
    ...image.types.map(({ code, length, symbolSource, typeClass, otherSymbols }) => {
      const args = [typeClass, SYMBOL_SOURCES[symbolSource], ...otherSymbols];
      return entry(ASIC_TABLES.types, [code, length, HEADER_BYTES + length], 'examine', args);
    }),
    ...image.symbols.map(([typeClass, symbol, band]) => {
      const halves = [BigInt(symbol) >> 32n, BigInt.asUintN(32, BigInt(symbol))];
      return entry(ASIC_TABLES.symbols, [typeClass, ...halves], 'want', band);
    }),
    ...(image.lines ?? []).map((line) => entry(ASIC_TABLES.lines, line, 'own_line', [])),
    // The way back carries the software switch's ARP and IGMP.
    entry(ASIC_TABLES.feed, [image.ports.software], 'relay', [image.ports.feed]),
    feedEntry(image, 'filter'),
  ];
}

/**
 * The ASIC stops filtering while its tables change, so no packet is dropped by half of the rules. It starts again
 * only in the clean-up, which gives the software switch time to change over too.
 */
export function planAsic(image: AsicImage, held: readonly Entry[]): Plan {
  const [before, after] = [byIdentity(held), byIdentity(asicEntries(image))];
  if (difference(before, after).length === 0) return planOf([], []);
  const unfiltered = new Map([...after, ...byIdentity([feedEntry(image, 'renumber')])]);
  const writes = difference(before, unfiltered);
  // A line is listed before the feed's entry relies on that, and deleting first leaves room for the inserts.
  const stepOf = ({ kind, entry: { table } }: EntryWrite): number => {
    if (table === ASIC_TABLES.lines && kind !== 'delete') return 0;
    return (table === ASIC_TABLES.feed ? 1 : 3) + Number(kind !== 'delete');
  };
  const change = [0, 1, 2, 3, 4].map((step) => writes.filter((write) => stepOf(write) === step));
  return planOf(change, [difference(unfiltered, after)]);
}
