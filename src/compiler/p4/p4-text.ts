import { createHash } from 'node:crypto';
import type { Field, Format } from '../../format/format.js';
import type { Capacities, Profile } from './limits.js';

/** The name in the P4Info of every program. */
export const PACKAGE_NAME = 'itchswitch';

/** The fields that are in the packet itself. They come before those that the software switch derives from the book. */
export function packetFields({ fields }: Format): Field[] {
  return fields.filter(({ source }) => source !== 'book');
}

export function digest(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex');
}

/** Of all in a format that a program's behaviour depends on. Names are no part of that. */
export function formatDigest(format: Format): string {
  const { framing, typeOffset, timeField, symbolField, directory } = format;
  return digest([
    [framing, typeOffset, timeField, symbolField, directory?.indexField, directory?.indirectTypes],
    format.messages.map(({ typeCode, length }) => [typeCode, length]),
    packetFields(format).map(({ source, spans }) => [
      source,
      spans.map(({ typeCode, bitOffset, bitWidth }) => [typeCode, bitOffset, bitWidth]),
    ]),
  ]);
}

/** The version in a program's P4Info. Programs with the same one take the same entries to mean the same. */
export function programVersion(profile: Profile, formatHash: string, capacities: Capacities): string {
  return `${profile}-${digest([formatHash, Object.entries(capacities).sort()]).slice(0, 16)}`;
}

/** Lines that every program has: `PACKAGE_INFO`, and the index of each event in the `events` counter. */
export function identityLines(version: string, events: readonly string[]): string[] {
  return [
    `#define PACKAGE_INFO @pkginfo(name="${PACKAGE_NAME}", version="${version}")`,
    ...events.map((name, index) => `#define ${name.toUpperCase()} ${index}`),
    `#define EVENT_KINDS ${events.length}`,
  ];
}

/** Names from the format appear only in comments, and only with characters that cannot end or continue one. */
export function comment(name: string): string {
  return `  // ${name.replace(/[^\w.-]/g, '_')}`;
}

export function banner(title: string): string {
  return `// ${'-'.repeat(64)} ${title}`;
}

export function macro(name: string, items: readonly string[], rowItems: number): string {
  const rows = [`#define ${name}`];
  for (let at = 0; at < items.length; at += rowItems) rows.push(items.slice(at, at + rowItems).join(' '));
  return rows.join(' \\\n    ');
}
