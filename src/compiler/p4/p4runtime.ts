import { fileURLToPath } from 'node:url';
import protobuf from 'protobufjs';
import { rangeOf, type Entry, type Key } from './bmv2/image-entries.js';
import { UPDATES_PER_REQUEST } from './limits.js';
import { ALL_PORTS_GROUP } from './bmv2/program-text.js';
import { actionName, runtimeId } from './bmv2/tables.js';
import type { Batch, Write } from './bmv2/writes.js';

export const WriteRequest = protobuf
  .loadSync(fileURLToPath(new URL('./write-request.proto', import.meta.url)))
  .lookupType('p4.v1.WriteRequest');

/** P4Runtime's canonical form: big-endian, in as few bytes as hold the value. */
function bytes(value: bigint): Buffer {
  const hex = value.toString(16);
  return Buffer.from(hex.length % 2 ? `0${hex}` : hex, 'hex');
}

function fieldMatch(key: Key, index: number): object {
  const fieldId = index + 1;
  if (typeof key === 'bigint') return { fieldId, exact: { value: bytes(key) } };
  return { fieldId, range: { low: bytes(key[0]), high: bytes(key[1]) } };
}

function tableEntry(entry: Entry, withAction: boolean): object {
  const action = {
    actionId: runtimeId('action', actionName(entry.table, entry.action)),
    params: entry.args.map((value, index) => ({ paramId: index + 1, value: bytes(value) })),
  };
  return {
    tableId: runtimeId('table', entry.table),
    match: entry.keys.map(fieldMatch),
    action: withAction ? { action } : undefined,
    priority: rangeOf(entry) ? 1 : undefined,
  };
}

function update(write: Write): object {
  const type = write.kind.toUpperCase();
  if ('entry' in write)
    return { type, entity: { tableEntry: tableEntry(write.entry, write.kind !== 'delete') } };
  const replicas = write.group.map((egressPort) => ({ egressPort }));
  const multicastGroupEntry = { multicastGroupId: ALL_PORTS_GROUP, replicas };
  return { type, entity: { packetReplicationEngineEntry: { multicastGroupEntry } } };
}

/** A server may apply one request's updates in any order, so no request holds those of two batches. */
export function writeRequests(batches: readonly Batch[]): Uint8Array[] {
  const requests: Uint8Array[] = [];
  for (const batch of batches) {
    for (let at = 0; at < batch.length; at += UPDATES_PER_REQUEST) {
      const updates = batch.slice(at, at + UPDATES_PER_REQUEST).map(update);
      requests.push(WriteRequest.encode(WriteRequest.fromObject({ updates })).finish());
    }
  }
  return requests;
}
