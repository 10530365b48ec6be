// The records of aggregates, variables and book ports, and of the comparisons and updates that use them.
import { createSha256 } from '../../common/sha256.js';
import type { Program } from '../../compiler/program.js';
import type * as rules from '../../rules/rule-set.js';
import { Comparison, Operand } from '../layout/diagrams.js';
import { Aggregate, Binding, Port, Reducer, StateKind, Update, Variable, Window } from '../layout/state.js';
import { Tables } from '../layout/tables.js';
import { entryBytes } from '../window-memory.js';
import type { FieldTable } from './fields.js';
import type { TableWriter } from './writer.js';

const REDUCERS = {
  avg: Reducer.Avg,
  vwap: Reducer.Vwap,
  sum: Reducer.Sum,
  count: Reducer.Count,
  min: Reducer.Min,
  max: Reducer.Max,
};
const WINDOWS = { count: Window.Count, sliding: Window.Sliding, tumbling: Window.Tumbling };
const OUTCOMES: Record<rules.Operator, number> = { '<': 1, '==': 2, '<=': 3, '>': 4, '!=': 5, '>=': 6 };
const DIGEST_BYTES = 16;
const CACHE_LINE_BYTES = 64;

export class StateTables {
  /** The offset of each comparison. */
  readonly comparisons: readonly number[];
  private readonly aggregates: number;
  private readonly variables: number;
  private readonly bindings: { kind: StateKind; name: string; owner: number }[] = [];

  constructor(
    private readonly writer: TableWriter,
    private readonly fields: FieldTable,
    program: Program,
    bookPorts: readonly number[],
  ) {
    this.aggregates = this.writeArray(Tables.Aggregates, Aggregate.Bytes, program.aggregates, (at, each) =>
      this.writeAggregate(at, each),
    );
    this.variables = this.writeArray(Tables.Variables, Variable.Bytes, program.variables, (at, each) =>
      this.writeVariable(at, each),
    );
    this.writeArray(Tables.Updates, Update.Bytes, program.updates, (at, each) => this.writeUpdate(at, each));
    this.comparisons = program.comparisons.map((comparison) => this.addComparison(comparison));
    writer.set(Tables.Comparisons, writer.addList(this.comparisons));
    this.writePorts(program, bookPorts);
    this.writeBindings();
  }

  aggregateAt(index: number): number {
    return this.aggregates + index * Aggregate.Bytes;
  }

  private writeArray<Item>(
    root: Tables,
    bytes: number,
    items: readonly Item[],
    write: (at: number, item: Item) => void,
  ): number {
    const first = this.writer.reserve(items.length * bytes, CACHE_LINE_BYTES);
    this.writer.set(root, first);
    items.forEach((item, index) => write(first + index * bytes, item));
    return first;
  }

  private writeAggregate(at: number, aggregate: rules.Aggregate): void {
    const { writer, fields } = this;
    const { window } = aggregate;
    writer.view.setUint8(at + Aggregate.Reducer, REDUCERS[aggregate.function]);
    writer.view.setUint8(at + Aggregate.Window, WINDOWS[window.kind]);
    writer.view.setUint8(at + Aggregate.BySymbol, Number(aggregate.bySymbol));
    writer.view.setUint8(at + Aggregate.EntryBytes, entryBytes(aggregate));
    writer.set(at + Aggregate.Field, fields.offsetOf(aggregate.field));
    writer.set(at + Aggregate.WeightField, fields.offsetOf(aggregate.weightField));
    writer.setLong(at + Aggregate.Span, window.kind === 'count' ? window.messages : window.durationNs);
    writer.set(
      at + Aggregate.MaxBytes,
      aggregate.maxBytes === undefined ? 0 : Math.max(1, aggregate.maxBytes),
    );
    this.bindings.push({ kind: StateKind.Aggregate, name: aggregate.key, owner: at });
  }

  private writeVariable(at: number, { name, tumblingNs = 0, scale }: rules.Variable): void {
    this.writer.setLong(at + Variable.TumblingNs, tumblingNs);
    this.writer.set(at + Variable.Scale, scale);
    this.bindings.push({ kind: StateKind.Variable, name: `${tumblingNs} ${name}`, owner: at });
  }

  private writeUpdate(at: number, { variable, operation, field, multiplier }: rules.Update): void {
    const { writer } = this;
    writer.view.setFloat64(at + Update.Multiplier, Number(multiplier), true);
    writer.set(at + Update.ExactMultiplier, writer.addConstant(multiplier));
    writer.set(at + Update.Variable, this.variables + variable * Variable.Bytes);
    writer.set(at + Update.Field, this.fields.offsetOf(field));
    writer.set(at + Update.Replaces, Number(operation === 'set'));
  }

  private packOperand(operand: rules.Operand): number {
    switch (operand.kind) {
      case 'one':
        return Operand.One;
      case 'field':
        return this.fields.offsetOf(operand.index) + Operand.Field;
      case 'aggregate':
        return this.aggregateAt(operand.index) + Operand.Aggregate;
      case 'variable':
        return this.variables + operand.index * Variable.Bytes + Operand.Variable;
    }
  }

  private addComparison({ left, leftFactor, operator, right, rightFactor }: rules.Comparison): number {
    const { writer } = this;
    const at = writer.reserve(Comparison.Bytes, 8);
    writer.view.setFloat64(at + Comparison.LeftFactor, Number(leftFactor), true);
    writer.view.setFloat64(at + Comparison.RightFactor, Number(rightFactor), true);
    writer.set(at + Comparison.Left, this.packOperand(left));
    writer.set(at + Comparison.Right, this.packOperand(right));
    writer.set(at + Comparison.ExactLeftFactor, writer.addConstant(leftFactor));
    writer.set(at + Comparison.ExactRightFactor, writer.addConstant(rightFactor));
    writer.set(at + Comparison.Outcomes, OUTCOMES[operator]);
    return at;
  }

  private writePorts({ ports, portDigests }: Program, bookPorts: readonly number[]): void {
    const { writer } = this;
    const first = writer.reserve(ports.length * Port.Bytes, 8);
    writer.set(Tables.Ports, first);
    writer.set(Tables.PortCount, ports.length);
    writer.set(Tables.BookPorts, bookPorts.length === 0 ? 0 : writer.addList(bookPorts));
    for (const port of bookPorts) {
      const owner = first + port * Port.Bytes;
      writer.view.setBigUint64(owner + Port.RulesDigest, portDigests[port], true);
      this.bindings.push({ kind: StateKind.Port, name: ports[port].name, owner });
    }
  }

  private writeBindings(): void {
    const { writer, bindings } = this;
    writer.set(Tables.BindingCount, bindings.length);
    this.writeArray(Tables.Bindings, Binding.Bytes, bindings, (at, { kind, name, owner }) => {
      const digest = createSha256().update(`${kind} ${name}`).digest();
      for (let byte = 0; byte < DIGEST_BYTES; byte += 4)
        writer.set(at + Binding.Digest + byte, digest.readUInt32LE(byte));
      writer.set(at + Binding.Kind, kind);
      writer.set(at + Binding.Owner, owner);
    });
  }
}
