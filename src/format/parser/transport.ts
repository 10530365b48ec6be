import { sum } from '../../common/sum.js';
import type { DeclaredField, Header } from './header.js';
import type { Field } from '../format.js';

const TRANSPORT_NAME =
  /^(?:outer_?)?(ethernet|eth|vlan|vlan_tag|dot1q|arp|ip|ipv?4|ipv4_options?|ipv6|icmp|tcp|udp)(?:_?(?:hdr|header))?$/;
/** The session, the sequence number and the count, with or without the first message's length. */
const MOLD_WIDTHS = /^80,64,16(,16)?$/;

const TRANSPORT_FIELDS = [
  { name: 'ip.src', alias: 'ipv4.srcaddr', source: 'sourceAddress', header: /^ip(v?4)?$/, bitOffset: 96 },
  {
    name: 'ip.dst',
    alias: 'ipv4.dstaddr',
    source: 'destinationAddress',
    header: /^ip(v?4)?$/,
    bitOffset: 128,
  },
  { name: 'udp.sport', alias: 'udp.srcport', source: 'sourcePort', header: /^udp$/, bitOffset: 0 },
  { name: 'udp.dport', alias: 'udp.dstport', source: 'destinationPort', header: /^udp$/, bitOffset: 16 },
] as const;

export function isTransportName(name: string): boolean {
  return TRANSPORT_NAME.test(name);
}

/** Such as `udp`, by the name of the header or of its type. A tunnel's inner headers are part of the message. */
export function transportKind({ name, typeName }: Header): string | undefined {
  if (name.includes('inner')) return undefined;
  return (TRANSPORT_NAME.exec(name) ?? TRANSPORT_NAME.exec(typeName))?.[1];
}

/** Such a header stands for the datagram around a message, and is no part of the message. */
export function isTransportHeader(header: Header): boolean {
  return transportKind(header) !== undefined;
}

export function isMoldHeader({ name, typeName, fields }: Header): boolean {
  if (fields.length > 8) return false;
  const widths = fields.map(({ bitWidth }) => bitWidth);
  if (MOLD_WIDTHS.test(widths.join()) && /^sess/i.test(fields[0].name.text)) return true;
  return `${name} ${typeName}`.includes('mold') && [160, 176].includes(sum(widths));
}

export function isBlockLength(field: DeclaredField | undefined): boolean {
  return field?.bitWidth === 16 && /len|size/i.test(field.name.text);
}

function nameAt(header: Header, bitOffset: number): string[] {
  let offset = 0;
  for (const field of header.fields) {
    if (offset === bitOffset) return [`${header.name}.${field.name.text.toLowerCase()}`];
    offset += field.bitWidth;
    if (!(offset <= bitOffset)) break;
  }
  return [];
}

/** The datagram's addresses and ports, also under the names that the program's own headers give them. */
export function transportFields(headers: readonly Header[]): Omit<Field, 'id'>[] {
  return TRANSPORT_FIELDS.map(({ name, alias, source, header, bitOffset }) => {
    const own = headers
      .filter((each) => header.test(transportKind(each) ?? ''))
      .flatMap((each) => nameAt(each, bitOffset));
    const isAddress = name.startsWith('ip.');
    return {
      name,
      aliases: [...new Set([alias, ...own])].filter((each) => each !== name),
      source,
      kind: isAddress ? 'address' : 'number',
      scale: 0,
      bitWidth: isAddress ? 32 : 16,
      match: 'any',
      upperCase: false,
      words: {},
      spans: [],
    };
  });
}
