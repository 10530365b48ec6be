import type { Program } from '../compiler/program.js';
import type { Format } from '../format/format.js';
import type { Port } from '../rules/rule-set.js';
import { EMPTY_LEAF, Leaf, Target } from './layout/diagrams.js';
import { Tables } from './layout/tables.js';
import { DiagramWriter } from './tables/diagrams.js';
import { FieldTable } from './tables/fields.js';
import { guardLeaves, matchLeaves } from './tables/leaves.js';
import { StateTables } from './tables/state.js';
import { writeTypes } from './tables/types.js';
import { TableWriter } from './tables/writer.js';
import { checkWindowMemory } from './window-memory.js';

/**
 * A program as the kernel's tables. It is plain data, with all that is large in shared memory, so it can be made in
 * one thread and posted to others cheaply.
 */
export interface PreparedProgram {
  /** Posting it as objects would pause a worker for longer than all the rest of a reload. */
  readonly formatJson: string;
  readonly ports: readonly Port[];
  /** Whether some window moves with the clock. */
  readonly usesTime: boolean;
  /** As layout/tables.ts draws them. */
  readonly tables: Uint8Array;
  /** The label of each aggregate, as a line of UTF-8. */
  readonly aggregateLabels: Uint8Array;
  /** The offset in the tables of each field, if it was prepared for `inspect`. */
  readonly fieldOffsets: readonly number[] | undefined;
}

export function formatOf({ formatJson }: PreparedProgram): Format {
  return JSON.parse(formatJson) as Format;
}

function sharedText(text: string): Uint8Array {
  const bytes = new Uint8Array(new SharedArrayBuffer(Buffer.byteLength(text)));
  bytes.set(Buffer.from(text));
  return bytes;
}

/** Whether the rules read a field such as `resting.price`, for which every order must be kept. */
function needsBooks({ format, tests, aggregates, comparisons, updates }: Program): boolean {
  const isFromBook = (field: number | undefined): boolean =>
    field !== undefined && format.fields[field].source === 'book';
  return (
    tests.some((test) => test.kind === 'field' && isFromBook(test.field)) ||
    [...aggregates, ...updates].some(({ field }) => isFromBook(field)) ||
    comparisons.some(({ left, right }) =>
      [left, right].some((side) => side.kind === 'field' && isFromBook(side.index)),
    )
  );
}

/** Throws a `UserError` if the program passes a limit. */
export function prepare(program: Program, { inspectable = false } = {}): PreparedProgram {
  checkWindowMemory(program);
  const { format, ports, variables, aggregates, guardDiagrams, matchDiagrams } = program;
  const bookPorts = format.book === undefined ? [] : [...ports.keys()].filter((port) => ports[port].book);
  const writer = new TableWriter();
  writer.reserve(EMPTY_LEAF - Target.Leaf + Leaf.Bytes);
  const fields = new FieldTable(writer, format);
  const state = new StateTables(writer, fields, program, bookPorts);
  const diagrams = new DiagramWriter(writer, fields, state.comparisons, program);
  const guards = guardLeaves(writer, state, program);
  const matches = matchLeaves(writer, program, bookPorts);
  writer.set(
    Tables.GuardRoots,
    writer.addList(guardDiagrams.map((diagram) => diagrams.add(diagram, guards))),
  );
  writer.set(
    Tables.MatchRoots,
    writer.addList(matchDiagrams.map((diagram) => diagrams.add(diagram, matches))),
  );
  writer.set(Tables.NeedsBooks, Number(needsBooks(program)));
  writeTypes(writer, fields, program);
  const fieldOffsets = inspectable ? format.fields.map(({ id }) => fields.offsetOf(id)) : undefined;
  writer.set(Tables.Bytes, writer.end);
  return {
    formatJson: JSON.stringify(format),
    ports,
    usesTime:
      aggregates.some(({ window }) => window.kind !== 'count') ||
      variables.some(({ tumblingNs }) => tumblingNs !== undefined),
    tables: writer.finish(),
    aggregateLabels: sharedText(aggregates.map(({ label }) => label).join('\n')),
    fieldOffsets,
  };
}
