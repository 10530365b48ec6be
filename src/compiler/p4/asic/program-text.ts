import { readFileSync } from 'node:fs';
import type { Format } from '../../../format/format.js';
import { MESSAGES_UNFILTERED_AFTER_GAP, WIDEST_P4_FIELD_BITS, type Capacities } from '../limits.js';
import { banner, formatDigest, identityLines, macro, programVersion } from '../p4-text.js';
import { ASIC_EVENTS } from './image.js';
import { visibleFields, type VisibleFields } from './visible-fields.js';

const COMMON_PART = '// The common part goes here.';
const TYPE_BITS = 8;

/** The visible fields of a message type, in wire order. Types with the same shape share a header. */
type Shape = readonly { readonly name: string; readonly offset: number; readonly bits: number }[];

function part(name: string): string {
  return readFileSync(new URL(`./program/${name}.p4`, import.meta.url), 'utf8').trimEnd();
}

function shapeOf({ symbol, locate, price }: VisibleFields, type: number): Shape {
  const pieces = [
    [locate, 'locate', 0, 16],
    [symbol, 'symbol_high', 0, 32],
    [symbol, 'symbol_low', 32, 32],
    [price, 'price', 0, 32],
  ] as const;
  return pieces
    .flatMap(([field, name, start, bits]) => {
      const span = field?.spans.find(({ typeCode }) => typeCode === type);
      return span ? [{ name, offset: span.bitOffset + start, bits }] : [];
    })
    .sort((a, b) => a.offset - b.offset);
}

function shapeHeader(name: string, shape: Shape): string {
  const lines = [`header ${name}_t {`];
  let end = TYPE_BITS;
  for (const field of shape) {
    for (; end < field.offset; end = Math.min(field.offset, end + WIDEST_P4_FIELD_BITS))
      lines.push(`    bit<${Math.min(field.offset - end, WIDEST_P4_FIELD_BITS)}> at_${end};`);
    lines.push(`    bit<${field.bits}> ${field.name};`);
    end += field.bits;
  }
  return [...lines, '}'].join('\n');
}

function formatSections(format: Format): string[] {
  const visible = visibleFields(format);
  const shapes = new Map<string, { name: string; shape: Shape }>();
  const types = format.messages.flatMap(({ typeCode }) => {
    const shape = shapeOf(visible, typeCode);
    if (shape.length === 0) return [];
    const key = JSON.stringify(shape);
    if (!shapes.has(key)) shapes.set(key, { name: `shape_${shapes.size}`, shape });
    return [`DO(${typeCode}, ${shapes.get(key)!.name})`];
  });
  const copies = [...shapes.values()].map(
    ({ name, shape }) =>
      `DO(${name}, ${shape.map((field) => `meta.${field.name} = hdr.${name}.${field.name};`).join(' ')})`,
  );
  return [
    banner('The format. A shape is a message, from its second byte to its last field that is read here'),
    `#define HAS_DIRECTORY ${Number(visible.locate !== undefined)}`,
    macro('EACH_TYPE(DO)', types, 6),
    macro('EACH_SHAPE(DO)', copies, 1),
    ...[...shapes.values()].map(({ name, shape }) => shapeHeader(name, shape)),
  ];
}

/** The whole P4_16 program. It knows nothing of the rules, and takes the same entries in either architecture. */
export function asicProgram(format: Format, capacities: Capacities, architecture: 'v1model' | 'tna'): string {
  const [opening, closing] = part(architecture).split(`\n\n${COMMON_PART}\n\n`);
  const sections = [
    `// Written by itchswitch for ${architecture}. It depends only on the format and the capacities: rules are entries.`,
    opening,
    banner('Constants'),
    [
      ...identityLines(programVersion('asic', formatDigest(format), capacities), ASIC_EVENTS),
      `#define MAX_ENTRIES ${capacities.entries}`,
      `#define MESSAGES_UNFILTERED_AFTER_GAP ${MESSAGES_UNFILTERED_AFTER_GAP}`,
    ].join('\n'),
    ...formatSections(format),
    part('packet'),
    part('filter'),
    closing,
  ];
  return `${sections.join('\n\n')}\n`;
}
