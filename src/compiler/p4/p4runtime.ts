// Entries as P4Runtime messages.
import { fileURLToPath } from 'node:url';
import protobuf from 'protobufjs';
import { ALL_PORTS_GROUP } from './bmv2/tables.js';
import { actionName, rangeOf, type Batch, type Entry, type Write } from './entries.js';
import { CODE_BITS, UPDATES_PER_REQUEST } from './limits.js';

const schema = protobuf.loadSync(fileURLToPath(new URL('./p4runtime.proto', import.meta.url)));

export function messageType(name: string): protobuf.Type {
  return schema.lookupType(`p4.v1.${name}`);
}

/** The priority of every entry with a range. */
export const RANGE_PRIORITY = 1;

/** The numbers by which a compiled program knows its parts. */
export interface ProgramIds {
  table(name: string): number;
  key(table: string, index: number): { readonly id: number; readonly bitwidth: number };
  action(name: string): number;
  parameter(action: string, index: number): number;
}

/** Jenkins's one-at-a-time hash, cut to 24 bits. */
function hashName(name: string): number {
  let hash = 0;
  for (const byte of Buffer.from(name)) {
    hash = Math.imul(hash + byte, 1025);
    hash ^= hash >>> 6;
  }
  hash = Math.imul(hash, 9);
  return Math.imul(hash ^ (hash >>> 11), 32_769) & 0xffffff;
}

/**
 * For the request files, which are written before there is a P4Info. p4c derives an id from a byte for the kind and a
 * hash of the name. It would move a name whose hash is taken, but none of ours is. Only a range's width is used.
 */
export const P4C_IDS: ProgramIds = {
  table: (name) => 0x02000000 | hashName(name),
  key: (table, index) => ({ id: index + 1, bitwidth: table.endsWith('.by_code') ? CODE_BITS : 64 }),
  action: (name) => 0x01000000 | hashName(name),
  parameter: (_, index) => index + 1,
};

/** P4Runtime's canonical form: big-endian, in as few bytes as hold the value. */
function bytes(value: bigint): Buffer {
  const hex = value.toString(16);
  return Buffer.from(hex.length % 2 ? `0${hex}` : hex, 'hex');
}

export function largestKey(bitwidth: number): bigint {
  return (1n << BigInt(bitwidth)) - 1n;
}

/** A range of all values is a don't-care, which a server must refuse unless it is left out. */
function fieldMatches({ table, keys }: Entry, ids: ProgramIds): object[] {
  return keys.flatMap((key, index): object[] => {
    const { id: fieldId, bitwidth } = ids.key(table, index);
    if (typeof key === 'bigint') return [{ fieldId, exact: { value: bytes(key) } }];
    const [low, high] = key;
    return low === 0n && high === largestKey(bitwidth)
      ? []
      : [{ fieldId, range: { low: bytes(low), high: bytes(high) } }];
  });
}

function tableEntry(entry: Entry, withAction: boolean, ids: ProgramIds): object {
  const identity = {
    tableId: ids.table(entry.table),
    match: fieldMatches(entry, ids),
    priority: rangeOf(entry) && (entry.priority ?? RANGE_PRIORITY),
  };
  if (!withAction) return identity;
  const name = actionName(entry);
  const params = entry.args.map((value, index) => ({
    paramId: ids.parameter(name, index),
    value: bytes(value),
  }));
  const metadata = entry.label === undefined ? undefined : Buffer.from(entry.label);
  return { ...identity, action: { action: { actionId: ids.action(name), params } }, metadata };
}

const UPDATE_TYPES = { insert: 1, modify: 2, delete: 3 };

export function groupUpdate(kind: Write['kind'], ports: readonly number[]): object {
  const replicas = ports.map((egressPort) => ({ egressPort }));
  const multicastGroupEntry = { multicastGroupId: ALL_PORTS_GROUP, replicas };
  return { type: UPDATE_TYPES[kind], entity: { packetReplicationEngineEntry: { multicastGroupEntry } } };
}

export function toUpdate(write: Write, ids: ProgramIds): object {
  if ('group' in write) return groupUpdate(write.kind, write.group);
  return {
    type: UPDATE_TYPES[write.kind],
    entity: { tableEntry: tableEntry(write.entry, write.kind !== 'delete', ids) },
  };
}

/** A server may apply one request's updates in any order, so no request holds those of two batches. */
export function splitIntoRequests(batch: Batch): Batch[] {
  const count = Math.ceil(batch.length / UPDATES_PER_REQUEST);
  return Array.from({ length: count }, (_, at) =>
    batch.slice(at * UPDATES_PER_REQUEST, (at + 1) * UPDATES_PER_REQUEST),
  );
}

export function requestFiles(batches: readonly Batch[]): Uint8Array[] {
  const request = messageType('WriteRequest');
  return batches
    .flatMap(splitIntoRequests)
    .map((writes) => request.encode({ updates: writes.map((write) => toUpdate(write, P4C_IDS)) }).finish());
}
