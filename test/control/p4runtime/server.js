import { promisify } from 'node:util';
import { Metadata, Server, ServerCredentials, status } from '@grpc/grpc-js';
import { messageType } from '#source/compiler';
import { itch } from '../../support/messages.js';
import { Interpreter } from '../../compiler/p4/interpreter.js';
import { KEYS } from './p4info.js';

const [INSERT, MODIFY, DELETE] = [1, 2, 3];
const VERIFY_AND_COMMIT = 3;

class Refusal extends Error {
  constructor(code, details) {
    super(details);
    Object.assign(this, { code, details });
  }
}

function demand(condition, code, details) {
  if (!condition) throw new Refusal(code, details);
}

function canonical(bytes) {
  demand(bytes.length === 1 || bytes[0] > 0, status.INVALID_ARGUMENT, 'a value is not in its shortest form');
  return BigInt(`0x${Buffer.from(bytes).toString('hex')}`);
}

const encode = (name) => (message) => Buffer.from(messageType(name).encode(message).finish());
const electionOf = ({ electionId }) =>
  (BigInt(String(electionId?.high ?? 0)) << 64n) + BigInt(String(electionId?.low ?? 0));
const byId = (items, id) => items.find(({ preamble }) => preamble.id === id);

function method(name, request, response, streams = {}) {
  return {
    path: `/p4.v1.P4Runtime/${name}`,
    requestDeserialize: (bytes) => messageType(request).decode(bytes),
    responseSerialize: encode(response),
    ...streams,
  };
}

const unary = (name) => method(name, `${name}Request`, `${name}Response`);
const SERVICE = {
  write: unary('Write'),
  setProgram: unary('SetForwardingPipelineConfig'),
  getProgram: unary('GetForwardingPipelineConfig'),
  read: method('Read', 'ReadRequest', 'ReadResponse', { responseStream: true }),
  stream: method('StreamChannel', 'StreamMessage', 'StreamMessage', {
    requestStream: true,
    responseStream: true,
  }),
};

/** A P4Runtime server that refuses what the specification lets a server refuse, and forwards nothing. */
export class FakeDevice {
  /** By table and keys: `{ command, message }`, where `command` is the entry as simple_switch_CLI would add it. */
  entries = new Map();
  group;
  /** Counts by counter name and index. */
  counts = { packets_received: [0], packets_finished: [0] };
  updates = 0;
  programsSet = 0;
  /** The most entries that it takes, whatever its program says. */
  room = Infinity;
  /** Called after each update. */
  onUpdate;
  #config;
  #info;
  #controllers = new Map();
  #highest = 0n;
  #server;

  constructor({ deviceId = 0, credentials = ServerCredentials.createInsecure() } = {}) {
    Object.assign(this, { deviceId, credentials, port: 0 });
  }

  static async start(t, options) {
    const device = new FakeDevice(options);
    await device.listen();
    t.after(() => device.disconnect());
    return device;
  }

  get url() {
    return `grpc://127.0.0.1:${this.port}`;
  }

  async listen() {
    const answer = (handle) => (call, reply) => {
      try {
        reply(null, handle(call.request) ?? {});
      } catch (error) {
        reply(error);
      }
    };
    this.#server = new Server();
    this.#server.addService(SERVICE, {
      write: answer((request) => this.#write(request)),
      setProgram: answer((request) => this.#setProgram(request)),
      getProgram: answer(() => ({ config: this.#config })),
      read: (call) => this.#read(call),
      stream: (call) => this.#arbitrate(call),
    });
    const bind = promisify(this.#server.bindAsync).bind(this.#server);
    this.port = await bind(`127.0.0.1:${this.port}`, this.credentials);
  }

  /** Cuts every connection, and stops listening. The tables stay. */
  disconnect() {
    this.#server.forceShutdown();
    this.#controllers.clear();
  }

  /** Loses the program and all entries, as a restart does. */
  forget() {
    [this.#config, this.#info, this.group, this.#highest] = [undefined, undefined, undefined, 0n];
    this.entries.clear();
  }

  isIdle() {
    return this.#controllers.size === 0;
  }

  commands() {
    return [...this.entries.values()].map(({ command }) => command);
  }

  /** A model of the bmv2 program with the entries that the device holds now. */
  interpreter() {
    const interpreter = new Interpreter(itch);
    for (const command of this.commands()) interpreter.run(command);
    interpreter.group = this.group ?? [];
    return interpreter;
  }

  #arbitrate(call) {
    const leave = () => this.#controllers.delete(call);
    call.on('cancelled', leave).on('end', () => (leave(), call.end()));
    call.on('data', ({ arbitration }) => {
      const id = electionOf(arbitration);
      if (Number(arbitration.deviceId) !== this.deviceId)
        return call.emit('error', new Refusal(status.NOT_FOUND, 'no such device'));
      if ([...this.#controllers.values()].includes(id))
        return call.emit('error', new Refusal(status.INVALID_ARGUMENT, 'id in use'));
      this.#controllers.set(call, id);
      const takesOver = id >= this.#highest;
      if (takesOver) this.#highest = id;
      const electionId = {
        high: String(this.#highest >> 64n),
        low: String(BigInt.asUintN(64, this.#highest)),
      };
      const hasPrimary = [...this.#controllers.values()].includes(this.#highest);
      const backup = hasPrimary ? status.ALREADY_EXISTS : status.NOT_FOUND;
      for (const [each, own] of takesOver ? this.#controllers : [[call, id]])
        each.write({ arbitration: { electionId, status: { code: own === this.#highest ? 0 : backup } } });
    });
  }

  #checkPrimary(request) {
    demand(Number(request.deviceId) === this.deviceId, status.NOT_FOUND, 'no such device');
    const isPrimary =
      electionOf(request) === this.#highest && [...this.#controllers.values()].includes(this.#highest);
    demand(isPrimary, status.PERMISSION_DENIED, 'not the primary');
  }

  #setProgram(request) {
    this.#checkPrimary(request);
    demand(
      request.action === VERIFY_AND_COMMIT && request.config.p4DeviceConfig.length > 0,
      status.INVALID_ARGUMENT,
      'no program',
    );
    this.entries.clear();
    [this.#config, this.#info, this.group] = [
      request.config,
      messageType('P4Info').decode(request.config.p4info),
      undefined,
    ];
    this.programsSet++;
  }

  #write(request) {
    this.#checkPrimary(request);
    demand(this.#info, status.FAILED_PRECONDITION, 'no program');
    const errors = request.updates.map(() => ({}));
    // A server may take a request's updates in any order.
    for (const [index, { type, entity }] of [...request.updates.entries()].reverse()) {
      try {
        if (entity.tableEntry) this.#writeEntry(type, entity.tableEntry);
        else this.#writeGroup(type, entity.packetReplicationEngineEntry.multicastGroupEntry);
      } catch (error) {
        errors[index] = { canonicalCode: error.code ?? status.INTERNAL, message: error.message };
        continue;
      }
      this.updates++;
      this.onUpdate?.();
    }
    if (!errors.some((error) => error.canonicalCode)) return;
    const details = errors.map((error) => ({
      typeUrl: 'type.googleapis.com/p4.v1.Error',
      value: encode('Error')(error),
    }));
    const metadata = new Metadata();
    metadata.set('grpc-status-details-bin', encode('Status')({ code: status.UNKNOWN, details }));
    throw Object.assign(new Refusal(status.UNKNOWN, 'some updates failed'), { metadata });
  }

  #checkExistence(type, exists) {
    demand([INSERT, MODIFY, DELETE].includes(type), status.INVALID_ARGUMENT, 'no type');
    if (type === INSERT) demand(!exists, status.ALREADY_EXISTS, 'already there');
    else demand(exists, status.NOT_FOUND, 'not there');
  }

  #writeGroup(type, { multicastGroupId, replicas }) {
    const ports = replicas.map(({ egressPort }) => egressPort);
    demand(
      multicastGroupId === 1 && new Set(ports).size === ports.length,
      status.INVALID_ARGUMENT,
      'a bad group',
    );
    this.#checkExistence(type, this.group !== undefined);
    this.group = type === DELETE ? undefined : ports;
  }

  #keysOf(table, { match, priority }) {
    const kinds = KEYS.get(table.preamble.name);
    const valid = (condition, details) => demand(condition, status.INVALID_ARGUMENT, details);
    valid(priority > 0 === kinds.some(({ range }) => range), 'a wrong priority');
    valid(
      match.every(({ fieldId }) => table.matchFields.some(({ id }) => id === fieldId)),
      'an unknown field',
    );
    return table.matchFields.map(({ id, bitwidth }, index) => {
      const [key, largest] = [match.find(({ fieldId }) => fieldId === id), 2n ** BigInt(bitwidth) - 1n];
      valid(kinds[index].range ? !key?.exact : key?.exact, 'a wrong kind of match');
      if (key === undefined) return `0->${largest}`;
      if (key.exact) return canonical(key.exact.value);
      const [low, high] = [key.range.low, key.range.high].map(canonical);
      valid(low <= high && high <= largest, 'a wrong range');
      valid(low > 0n || high < largest, "a don't-care must be left out");
      return `${low}->${high}`;
    });
  }

  #writeEntry(type, message) {
    const table = byId(this.#info.tables, message.tableId);
    demand(table, status.NOT_FOUND, 'no such table');
    const keys = this.#keysOf(table, message).join(' ');
    const identity = `${table.preamble.name} ${keys}`;
    this.#checkExistence(type, this.entries.has(identity));
    if (type === DELETE) return void this.entries.delete(identity);
    demand(type === MODIFY || this.entries.size < this.room, status.RESOURCE_EXHAUSTED, 'the table is full');
    const { actionId, params } = message.action.action;
    const action = byId(this.#info.actions, actionId);
    demand(action?.params.length === params.length, status.INVALID_ARGUMENT, 'a wrong action');
    const args = action.params.map(({ id }) => canonical(params.find(({ paramId }) => paramId === id).value));
    const command = `table_add ${table.preamble.name} ${action.preamble.name} ${keys} => ${args.join(' ')}`;
    this.entries.set(identity, { command, message });
  }

  #read(call) {
    for (const { tableEntry, counterEntry } of call.request.entities) {
      if (tableEntry) {
        const held = [...this.entries.values()].filter(
          ({ message }) => message.tableId === tableEntry.tableId,
        );
        call.write({ entities: held.reverse().map(({ message }) => ({ tableEntry: message })) });
      } else if (counterEntry) {
        const counts = this.counts[byId(this.#info.counters, counterEntry.counterId).preamble.name] ?? [];
        const entity = (packetCount, index) => ({
          counterEntry: { ...counterEntry, index: { index }, data: { packetCount } },
        });
        call.write({ entities: counts.map(entity) });
      } else if (this.group) {
        const replicas = this.group.map((port) => ({ port: Buffer.from([port >> 8, port & 255]) }));
        const multicastGroupEntry = { multicastGroupId: 1, replicas };
        call.write({ entities: [{ packetReplicationEngineEntry: { multicastGroupEntry } }] });
      }
    }
    call.end();
  }
}
