import assert from 'node:assert/strict';
import { readValue } from '#source/format';
import { referenceFilter } from '../../support/reference.js';

/** The datagram that `udpFrame` builds. */
export const ORIGIN = {
  inDatagram: true,
  sourceAddress: 0x0a000005,
  destinationAddress: 0xef010101 | 0,
  sourcePort: 31_000,
  destinationPort: 26_477,
};

const signed = (bits) => BigInt.asIntN(128, bits);
const period = (now, reciprocal) => (now * reciprocal) >> 128n;
const bitsOf = (mask) => [...mask.toString(2)].reverse().flatMap((digit, at) => (digit === '1' ? [at] : []));
const sum = (values) => values.reduce((total, value) => total + value, 0n);

/** A small model of the P4 program. All that it knows of the rules comes from simple_switch_CLI commands. */
export class Interpreter {
  group = [];
  #tables = new Map();
  #directory = new Map();
  /** Aggregates' windows and variables' values, by instance. */
  #registers = new Map();
  #now = 0n;

  constructor(format, stages = 4) {
    this.format = format;
    this.stages = stages;
  }

  run(command) {
    const [verb, table, ...words] = command.split(' ');
    if (verb === 'mc_node_create' || verb === 'mc_node_update') this.group = words.map(Number);
    if (!verb.startsWith('table_')) return;
    const name = table.replace(/^.*?((stage_\d+\.|left\.|right\.)?\w+)$/, '$1');
    if (!this.#tables.has(name)) this.#tables.set(name, []);
    const rows = this.#tables.get(name);
    const byHandle = (handle) => {
      const row = rows[handle & 0xffffff];
      assert.ok(row?.entry && row.frees % 256 === handle >>> 24, `no such handle: ${command}`);
      return row;
    };
    if (verb === 'table_delete') {
      const row = byHandle(Number(words[0]));
      Object.assign(row, { entry: undefined, frees: row.frees + 1 });
      return;
    }
    const arrow = words.indexOf('=>');
    const effect = { action: words[0].split('.').at(-1), args: words.slice(arrow + 1).map(BigInt) };
    if (verb === 'table_modify') {
      Object.assign(byHandle(Number(words[1])).entry, effect);
      return;
    }
    const keys = words.slice(1, arrow).map((key) => key.split('->').map(BigInt));
    const text = keys.join(' ');
    assert.ok(!rows.some((row) => row.entry?.text === text), `already there: ${command}`);
    const free = rows.find((row) => !row.entry) ?? rows[rows.push({ frees: 0 }) - 1];
    free.entry = { keys, text, ...effect };
  }

  get entryCount() {
    return [...this.#tables.values()].flat().filter((row) => row.entry).length;
  }

  /** Forgets all that messages have left behind, as a new session does. */
  reset() {
    this.#directory.clear();
    this.#registers.clear();
    this.#now = 0n;
  }

  /** Gives the message's switch ports. `transport` has the values of the datagram's fields. */
  match(bytes, transport) {
    const values = this.#decode(bytes, transport);
    if (values === undefined) return [];
    const [bank, diagrams] = this.#find('feed', 0).args;
    const results = new Map();
    let [ports, updates] = [0n, 0n];
    for (let diagram = 0; diagram < diagrams; diagram++) {
      const leaf = this.#walk(this.#find('roots', bank, diagram).args[0], values, results);
      ports |= leaf[0];
      for (const bit of bitsOf(leaf[1]))
        this.#updateAggregate(this.#find('aggregates', 1n << BigInt(bit)).args, values, results);
      updates |= leaf[2];
    }
    for (const bit of bitsOf(updates)) {
      const [, instance, reciprocal, adds, field, multiplier] = this.#find(
        'updates',
        bank,
        1n << BigInt(bit),
      ).args;
      if (!values.has(field)) continue;
      const cell = this.#cell(instance, reciprocal);
      cell.value = cell.value * adds + signed(multiplier) * values.get(field);
    }
    return this.group.filter((port) => ports & (this.#find('ports', port)?.args[0] ?? 0n));
  }

  #find(table, ...values) {
    const matches = ({ entry }) =>
      entry?.keys.every(([low, high = low], at) => low <= values[at] && values[at] <= high);
    return this.#tables.get(table)?.find(matches)?.entry;
  }

  #decode(bytes, transport) {
    const { fields, messages, typeOffset, timeField, symbolField, directory } = this.format;
    const type = typeOffset === undefined ? 0 : bytes[typeOffset];
    const layout = messages.find(({ typeCode }) => typeCode === type);
    if (bytes.length < (layout?.length ?? typeOffset + 1)) return undefined;
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    const values = new Map([[BigInt(fields.filter(({ source }) => source !== 'book').length), 1n]]);
    for (const { id, source, spans } of fields) {
      const span = spans.find(({ typeCode }) => typeCode === type);
      if (span) values.set(BigInt(id), BigInt(readValue(view, 0, span)));
      else if (source === 'type') values.set(BigInt(id), BigInt(type));
      else if (source in transport && layout) values.set(BigInt(id), BigInt(transport[source] >>> 0));
    }
    const valueOf = (field) => values.get(BigInt(field ?? -1));
    if (valueOf(timeField) > this.#now) this.#now = valueOf(timeField);
    const index = valueOf(directory?.indexField);
    if (index && valueOf(symbolField) !== undefined) this.#directory.set(index, valueOf(symbolField));
    else if (this.#directory.has(index) && directory.indirectTypes.includes(type)) {
      values.set(BigInt(symbolField), this.#directory.get(index));
    }
    return values;
  }

  #walk(root, values, results) {
    for (let state = root, passes = 1; ; passes++) {
      const entered = state;
      for (let stage = 0; stage < this.stages; stage++) state = this.#step(`stage_${stage}`, state, values);
      state = this.#compare(state, values, results);
      const leaf = this.#find('leaves', state);
      this.mostPasses = Math.max(this.mostPasses ?? 0, passes);
      if (leaf) return leaf.args;
      assert.notEqual(state, entered, 'no table knows the state');
    }
  }

  #step(stage, state, values) {
    const node = this.#find(`${stage}.nodes`, state);
    if (!node) return state;
    const [field, absent, otherwise, codebook] = node.args;
    const value = values.get(field);
    if (value === undefined) return absent;
    const code = this.#find(`${stage}.codes`, codebook, value)?.args[0];
    const ranged = codebook
      ? this.#find(`${stage}.by_code`, state, code)
      : this.#find(`${stage}.by_range`, state, value);
    return (this.#find(`${stage}.by_value`, state, value) ?? ranged)?.args[0] ?? otherwise;
  }

  #compare(state, values, results) {
    const branch = this.#find('comparisons', state);
    if (!branch) return state;
    const [[a, b], [c, d]] = ['left', 'right'].map((side) => {
      const { action, args } = this.#find(`${side}.operands`, state);
      const [factor, index, instance, reciprocal] = args;
      if (action === 'variable') return [signed(factor) * this.#cell(instance, reciprocal).value, 1n];
      const fraction =
        action === 'aggregate' ? results.get(index) : values.has(index) && [values.get(index), 1n];
      return fraction ? [signed(factor) * fraction[0], fraction[1]] : [0n, 0n];
    });
    return branch.args[b * d === 0n ? 0 : 2 + Math.sign(Number(a * d - c * b))];
  }

  #cell(name, reciprocal) {
    const now = period(this.#now, reciprocal);
    if (this.#registers.get(name)?.period !== now)
      this.#registers.set(name, { period: now, value: 0n, samples: [] });
    return this.#registers.get(name);
  }

  #updateAggregate([slot, instance, kind, value, weight, symbol, , , , length, reciprocal], values, results) {
    const { samples } = this.#cell(`${instance} ${values.get(symbol)}`, reciprocal);
    samples.push([values.get(value) * values.get(weight), values.get(weight)]);
    if (length > 0 && samples.length > length) samples.shift();
    const amounts = samples.map((sample) => sample[0]).sort((a, b) => Number(a - b));
    const byKind = [sum(amounts), sum(amounts), amounts[0], amounts.at(-1)];
    results.set(slot, [byKind[kind], kind === 0n ? sum(samples.map((sample) => sample[1])) : 1n]);
  }
}

/** The switch ports of each message, by the reference evaluator. No two messages may be the same buffer. */
export function referencePorts({ ruleSet, resources }, messages) {
  const ports = new Map(messages.map((bytes) => [bytes, []]));
  for (const [name, received] of referenceFilter(ruleSet, messages, ORIGIN).ports)
    for (const bytes of received) ports.get(bytes).push(resources.ports[name]);
  return [...ports.values()].map((numbers) => numbers.sort((a, b) => a - b));
}

export function tablePorts(interpreter, messages) {
  interpreter.reset();
  return messages.map((bytes) => interpreter.match(bytes, ORIGIN));
}
