import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { test } from 'node:test';
import { messageType, P4C_IDS, requestFiles } from '#source/compiler';
import { needs } from '../../support/environment.js';
import { imageMaker } from './images.js';

const WriteRequest = messageType('WriteRequest');
const PROTO_PATH = process.env.P4RUNTIME_PROTO_PATH;
const NO_PROTO = {
  skip: 'needs P4RUNTIME_PROTO_PATH: the folders with p4/v1/p4runtime.proto and its imports',
};

function images(t) {
  const makeImage = imageMaker(t);
  const first = makeImage(`
    port desk = udp://239.1.1.1:31001
    var seen
    stock == AAPL and price > 50 and avg(shares, 5) > -1 : fwd(desk); seen <- add(-2)
    shares > 100 : fwd(goes)`);
  return [
    first,
    makeImage('port desk = udp://239.1.1.2:31001\nstock == MSFT : fwd(desk, 7)', { since: first }),
  ];
}

function updatesOf(request) {
  return WriteRequest.toObject(WriteRequest.decode(request), { enums: String, arrays: true }).updates;
}

function number(bytes) {
  assert.ok(bytes.length === 1 || bytes[0] !== 0, 'in as few bytes as hold it');
  return BigInt(`0x${Buffer.from(bytes).toString('hex')}`);
}

test('the write requests say what the commands say', (t) => {
  for (const { requests, commands } of images(t)) {
    const updates = requests.flatMap(updatesOf);
    const entries = updates.filter(({ entity }) => entity.tableEntry);
    const tableCommands = commands.filter((command) => command.startsWith('table_'));
    assert.equal(entries.length, tableCommands.length);
    entries.forEach(({ type, entity: { tableEntry } }, at) => {
      const { tableId, match, action, priority } = tableEntry;
      const [verb, table, actionName, ...words] = tableCommands[at].split(' ');
      assert.equal(verb, { INSERT: 'table_add', MODIFY: 'table_modify', DELETE: 'table_delete' }[type]);
      assert.equal(tableId, P4C_IDS.table(table));
      assert.equal(priority, match.some(({ range }) => range) ? 1 : undefined);
      assert.equal(action?.action.actionId, type === 'DELETE' ? undefined : P4C_IDS.action(actionName));
      if (type === 'DELETE') return;
      const keys = match.map(({ exact, range }) =>
        exact ? number(exact.value) : `${number(range.low)}->${number(range.high)}`,
      );
      const args = action.action.params.map(({ value }) => number(value));
      if (type === 'MODIFY') assert.equal(args.join(' '), words.slice(2).join(' '));
      else assert.equal([...keys, '=>', ...args, ...(priority ? [priority] : [])].join(' '), words.join(' '));
    });
    assert.deepEqual(
      updates
        .flatMap(({ entity }) => entity.packetReplicationEngineEntry ?? [])
        .map(({ multicastGroupEntry }) =>
          multicastGroupEntry.replicas.map(({ egressPort }) => egressPort).join(' '),
        ),
      commands.flatMap((command) => /^mc_node_(?:create|update) 0 (.*)/.exec(command)?.[1] ?? []),
    );
  }
});

test('a range of all values is left out, as a server demands', () => {
  const write = (table, range) => ({
    kind: 'insert',
    entry: { table: `SwitchIngress.${table}`, keys: [7n, range], action: 'go', args: [8n] },
  });
  const writes = [
    write('by_range', [0n, 2n ** 64n - 1n]),
    write('by_code', [0n, 4095n]),
    write('by_range', [0n, 4095n]),
  ];
  const entries = updatesOf(requestFiles([writes])[0]).map(({ entity }) => entity.tableEntry);
  assert.deepEqual(
    entries.map(({ match, priority }) => [match.length, priority]),
    [
      [1, 1],
      [1, 1],
      [2, 1],
    ],
  );
});

test('no request outgrows what gRPC takes', (t) => {
  const { requests, resources } = imageMaker(t)(
    `stock in (${Array.from({ length: 12_000 }, (_, n) => `S${n}`)}) : fwd(1)`,
  );
  assert.equal(requests.flatMap(updatesOf).length, resources.writes.insert);
  assert.ok(requests.length > 2 && requests.every((request) => request.length < 2 ** 20));
});

test(
  'protoc reads the requests with the public schema',
  PROTO_PATH ? needs({ tools: ['protoc'] }) : NO_PROTO,
  (t) => {
    const protoc = (mode, input) =>
      execFileSync(
        'protoc',
        [`--proto_path=${PROTO_PATH}`, `--${mode}=p4.v1.WriteRequest`, 'p4/v1/p4runtime.proto'],
        { input, stdio: 'pipe' },
      );
    const requests = images(t).flatMap((image) => image.requests);
    const texts = requests.map((request) => protoc('decode', request));
    // A field that the schema lacks would print as a bare number, which --encode refuses.
    texts.forEach((text, at) => assert.deepEqual(updatesOf(protoc('encode', text)), updatesOf(requests[at])));
    const names = new Set(texts.join('').match(/(?<=^ *)\w+(?=:| \{)/gm));
    const wanted = `action action_id egress_port entity exact field_id high low match metadata multicast_group_entry multicast_group_id
    packet_replication_engine_entry param_id params priority range replicas table_entry table_id type updates value`;
    assert.deepEqual([...names].sort(), wanted.split(/\s+/));
  },
);
