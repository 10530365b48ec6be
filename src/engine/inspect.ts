import { membersOf } from '../compiler/describe.js';
import type { Diagram, IndexSets, Program } from '../compiler/program.js';
import type { Format } from '../format/format.js';
import { wireValue } from '../format/wire-value.js';
import type { AggregateState, Inspection, Path } from './inspection.js';
import type { Instance } from './instance.js';
import { KIND_MASK, Target } from './layout/diagrams.js';
import { Control, Region, Result, WIDE_LIMBS } from './layout/memory.js';
import { Aggregate } from './layout/state.js';
import { Tables } from './layout/tables.js';
import type { PreparedProgram } from './prepare.js';

const WIDE_BYTES = WIDE_LIMBS * 4;
const DAY_NS = 86_400n * 10n ** 9n;

const ascending = (a: number, b: number): number => a - b;

/** One of the kernel's scratch integers. */
function readWide(instance: Instance, index: number): bigint {
  const bytes = Buffer.from(instance.copyOf(Region.Wide + index * WIDE_BYTES, WIDE_BYTES)).reverse();
  return BigInt.asIntN(WIDE_BYTES * 8, BigInt(`0x${bytes.toString('hex')}`));
}

/** The way of the message through each of some diagrams, from its very root. */
function tracePaths(instance: Instance, diagrams: readonly Diagram[], roots: Tables): Path[] {
  const tables = instance.kernel.tables() >>> 0;
  // Nodes, branches and leaves all start with their number.
  const numberOf = (target: number): number => {
    const number = instance.word(tables + (target & ~KIND_MASK));
    return (target & Target.Leaf) === 0 ? number : ~number;
  };
  return diagrams.map((diagram, index) => {
    const steps: Path['steps'][number][] = [];
    let target = instance.word(tables + instance.word(tables + roots) + 4 + index * 4);
    for (let node = numberOf(target); node >= 0; node = numberOf(target)) {
      target = instance.kernel.inspectStep(target);
      steps.push({ node, test: diagram.nodeTest[node], target: numberOf(target) });
    }
    return { steps, leaf: ~numberOf(target) };
  });
}

function readAggregate(instance: Instance, index: number): AggregateState {
  const { kernel } = instance;
  const tables = kernel.tables() >>> 0;
  const record = tables + instance.word(tables + Tables.Aggregates) + index * Aggregate.Bytes;
  const fed = instance.view.getBigUint64(record + Aggregate.Serial, true) === kernel.serial();
  if (kernel.inspectAggregate(index) === 0) return { fed, value: undefined };
  return { fed, value: { numerator: readWide(instance, 0), denominator: readWide(instance, 1) } };
}

function readVariables(instance: Instance, { variables }: Program): bigint[] {
  return variables.map((_, index) => {
    instance.kernel.inspectVariable(index);
    return readWide(instance, 0);
  });
}

function resultPorts(instance: Instance): number[] {
  const sets = Array.from({ length: instance.word(Control.ResultCount) }, (_, result) =>
    instance.word(Region.Results + Result.Set + result * 4),
  );
  return sets
    .flatMap((set) => [...instance.words.subarray(set + 1, set + 1 + instance.words[set])])
    .sort(ascending);
}

function unite(sets: IndexSets, setOfLeaf: Int32Array, paths: readonly Path[]): number[] {
  return [...new Set(paths.flatMap(({ leaf }) => [...membersOf(sets, setOfLeaf[leaf])]))].sort(ascending);
}

function bookReason({ book }: Format, type: number): Inspection['bookReason'] {
  if (book?.alwaysTypes.includes(type)) return 'always';
  return book?.steps.some(({ typeCode, effect }) => typeCode === type && effect !== 'add')
    ? 'order'
    : 'rules';
}

/** Takes the block at which the kernel stands through its own steps, and looks around between them. */
export function inspectBlock(
  instance: Instance,
  program: Program,
  { fieldOffsets }: PreparedProgram,
): Inspection | undefined {
  const { kernel } = instance;
  const { format } = program;
  if (fieldOffsets === undefined) throw new Error('the program was not prepared for inspection');
  const block = instance.word(Control.Block);
  const type = format.typeOffset === undefined ? 0 : instance.bytes[block + 2 + format.typeOffset];
  if (kernel.beginInspection() === 0) return undefined;
  instance.refresh();
  const fields = fieldOffsets.map((offset, id) => {
    const isKnown = kernel.keepsBooks() !== 0 || format.fields[id].source !== 'book';
    return isKnown && kernel.inspectField(offset) !== 0 ? wireValue(readWide(instance, 0)) : undefined;
  });
  const now = BigInt.asUintN(64, kernel.now());
  const matchPaths = tracePaths(instance, program.matchDiagrams, Tables.MatchRoots);
  const seen = {
    fields,
    symbolFromDirectory:
      fields[format.symbolField ?? -1] !== undefined &&
      !format.fields[format.symbolField ?? -1].spans.some(({ typeCode }) => typeCode === type),
    // A time that counts from a date, such as 1970, is too large for a number.
    nowNs: Number(now > Number.MAX_SAFE_INTEGER ? now % DAY_NS : now),
    guardPaths: tracePaths(instance, program.guardDiagrams, Tables.GuardRoots),
    matchPaths,
    comparisons: program.comparisons.map((_, index) => kernel.inspectComparison(index) !== 0),
    aggregates: program.aggregates.map((_, index) => readAggregate(instance, index)),
    variablesBefore: readVariables(instance, program),
  };
  kernel.endInspection();
  instance.refresh();
  return {
    ...seen,
    updates: unite(program.updateSets, program.leafUpdateSet, matchPaths),
    variablesAfter: readVariables(instance, program),
    rulePorts: unite(program.portSets, program.leafPortSet, matchPaths),
    ports: resultPorts(instance),
    bookReason: program.ports.some(({ book }) => book) ? bookReason(format, type) : 'rules',
  };
}
