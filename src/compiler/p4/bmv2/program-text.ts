import { readFileSync } from 'node:fs';
import { UsageError } from '../../../common/errors.js';
import type { FieldSource, Format, MessageLayout } from '../../../format/format.js';
import { WIDEST_P4_FIELD_BITS, type Capacities } from '../limits.js';
import {
  banner,
  comment,
  formatDigest,
  identityLines,
  macro,
  packetFields,
  programVersion,
} from '../p4-text.js';
import { ALL_PORTS_GROUP, BMV2_EVENTS } from './tables.js';

const ROW_ITEMS = 10;
const DATAGRAM_SOURCES: Partial<Record<FieldSource, string>> = {
  sourceAddress: 'hdr.ipv4.source',
  destinationAddress: 'hdr.ipv4.destination',
  sourcePort: 'hdr.udp.source_port',
  destinationPort: 'hdr.udp.destination_port',
};

/** The number of a field that every message has, and whose value is 1. */
export function oneField(format: Format): number {
  return packetFields(format).length;
}

function part(name: string): string {
  return readFileSync(new URL(`./program/${name}.p4`, import.meta.url), 'utf8').trimEnd();
}

function countingMacro(name: string, count: number): string {
  const calls = Array.from({ length: count }, (_, index) => `DO(${index})`);
  return macro(`${name}(DO)`, calls, ROW_ITEMS);
}

function capacityLines(format: Format, capacities: Capacities): string[] {
  const messages = format.framing === 'datagram' ? 1 : capacities.messages;
  return [
    `#define PORT_BITS ${capacities.ports + 1}`,
    `#define ALL_PORTS_GROUP ${ALL_PORTS_GROUP}`,
    `#define MAX_MESSAGES ${messages}`,
    ...(['entries', 'aggregates', 'variables', 'updates', 'windows', 'samples'] as const).map(
      (name) => `#define MAX_${name.toUpperCase()} ${capacities[name]}`,
    ),
    countingMacro('EACH_STAGE', capacities.stages),
    countingMacro('EACH_MESSAGE', messages),
  ];
}

function formatLines(format: Format): string[] {
  const lines = [`#define SEQUENCED ${Number(format.framing === 'moldudp64')}`];
  const defineField = (name: string, field: number): number =>
    lines.push(`#define ${name} ${field}${comment(format.fields[field].name)}`);
  if (format.typeOffset !== undefined) {
    const bits = 8 * (format.typeOffset + 1);
    if (bits > WIDEST_P4_FIELD_BITS) {
      throw new UsageError(
        `a P4 image needs the type byte within the first ${WIDEST_P4_FIELD_BITS / 8} bytes`,
      );
    }
    lines.push(`#define TYPE_END_BITS ${bits}`);
  }
  lines.push(`#define ONE ${oneField(format)}  // Every message has this field, and it is 1.`);
  if (format.timeField !== undefined) defineField('TIME_FIELD', format.timeField);
  if (format.directory !== undefined && format.symbolField !== undefined) {
    defineField('SYMBOL_FIELD', format.symbolField);
    defineField('INDEX_FIELD', format.directory.indexField);
    const tests = format.directory.indirectTypes.map((code) => `code == ${code}`);
    lines.push(`#define TAKES_SYMBOL_FROM_INDEX(code) (${tests.join(' || ') || 'false'})`);
  }
  const layouts = format.messages.map(
    ({ typeCode, length }) => `DO(type_${typeCode}, ${typeCode}, ${length})`,
  );
  return [...lines, macro('EACH_LAYOUT(DO)', layouts, 4)];
}

function layoutHeader({ name, typeCode, length, members }: MessageLayout): string {
  const lines = [`header type_${typeCode}_t {${comment(name)}`];
  const declare = (from: number, to: number, note: string): void => {
    for (let at = from; at < to; at += WIDEST_P4_FIELD_BITS)
      lines.push(`    bit<${Math.min(to - at, WIDEST_P4_FIELD_BITS)}> at_${at};${note}`);
  };
  let end = 0;
  for (const member of members) {
    declare(end, member.bitOffset, '');
    end = member.bitOffset + member.bitWidth;
    declare(member.bitOffset, end, comment(member.name));
  }
  declare(end, 8 * length, '');
  return [...lines, '}'].join('\n');
}

function readFieldsControl(format: Format): string {
  const fields = packetFields(format);
  const setField = (id: number, source: string): string =>
    `SET_FIELD(${id}, ${source});${comment(fields[id].name)}`;
  const lines = [
    ...fields.filter(({ source }) => source === 'type').map(({ id }) => setField(id, 'meta.type_code')),
    'if (meta.known_type) {',
    ...fields.flatMap(({ id, source }) => {
      const header = DATAGRAM_SOURCES[source];
      return header === undefined ? [] : [`    ${setField(id, header)}`];
    }),
    '}',
  ];
  for (const { name, typeCode } of format.messages) {
    lines.push(`if (hdr.type_${typeCode}.isValid()) {${comment(name)}`);
    for (const { id, spans } of fields) {
      const span = spans.find((each) => each.typeCode === typeCode);
      if (span) lines.push(`    ${setField(id, `hdr.type_${typeCode}.at_${span.bitOffset}`)}`);
    }
    lines.push('}');
  }
  return [
    'control ReadFields(in headers_t hdr, in metadata_t meta) {',
    '    apply {',
    ...lines.map((line) => `        ${line}`),
    '    }',
    '}',
  ].join('\n');
}

/** The whole P4_16 program. It knows nothing of the rules. */
export function bmv2Program(format: Format, capacities: Capacities): string {
  const sections = [
    '// Written by itchswitch for v1model. It depends only on the format and the capacities: rules are entries.',
    '#include <core.p4>\n#include <v1model.p4>',
    identityLines(programVersion('bmv2', formatDigest(format), capacities), BMV2_EVENTS).join('\n'),
    banner('Capacities'),
    capacityLines(format, capacities).join('\n'),
    banner('The format. A header is named for its type byte, and a field for its offset in bits'),
    formatLines(format).join('\n'),
    ...format.messages.map(layoutHeader),
    part('headers'),
    part('parser'),
    ...(format.framing === 'moldudp64' ? [part('sequence')] : []),
    banner("The format's fields, by the numbers that entries use"),
    readFieldsControl(format),
    ...['match', 'state', 'ingress', 'egress'].map(part),
  ];
  return `${sections.join('\n\n')}\n`;
}
