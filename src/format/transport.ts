import type { Header } from './declarations.js';
import type { Field } from './format.js';

const TRANSPORT_HEADERS = /^(ethernet|eth|vlan|vlan_tag|arp|ip|ipv4|ipv6|icmp|tcp|udp)$/;

const TRANSPORT_FIELDS = [
  { name: 'ip.src', alias: 'ipv4.srcaddr', source: 'sourceAddress', header: /^ip(v4)?$/, bitOffset: 96 },
  {
    name: 'ip.dst',
    alias: 'ipv4.dstaddr',
    source: 'destinationAddress',
    header: /^ip(v4)?$/,
    bitOffset: 128,
  },
  { name: 'udp.sport', alias: 'udp.srcport', source: 'sourcePort', header: /^udp$/, bitOffset: 0 },
  { name: 'udp.dport', alias: 'udp.dstport', source: 'destinationPort', header: /^udp$/, bitOffset: 16 },
] as const;

/** Such a header stands for the datagram around a message, and is no part of the message. */
export function isTransportHeader(name: string): boolean {
  return TRANSPORT_HEADERS.test(name);
}

function nameAt(header: Header, bitOffset: number): string[] {
  let offset = 0;
  for (const field of header.fields) {
    if (offset === bitOffset) return [`${header.name}.${field.name.text.toLowerCase()}`];
    offset += field.bitWidth;
  }
  return [];
}

/** The datagram's addresses and ports, also under the names that the program's own headers give them. */
export function transportFields(headers: readonly Header[]): Omit<Field, 'id'>[] {
  return TRANSPORT_FIELDS.map(({ name, alias, source, header, bitOffset }) => {
    const own = headers.filter((each) => header.test(each.name)).flatMap((each) => nameAt(each, bitOffset));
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
