import type { IndexSets, Program } from '../compiler/program.js';
import type { Format } from '../format/format.js';
import type { Port, Variable } from '../rules/rule-set.js';
import { sharedCopy } from './arrays.js';
import { lowerColumns, type Columns } from './columns.js';
import { lowerComparisons, type ComparisonTable } from './comparisons.js';
import { lowerFieldAccess } from './field-access.js';
import { checkWindowMemory, lowerAggregates, type AggregateTable } from './lower-aggregates.js';
import { lowerDiagrams, type Graph } from './lower-diagrams.js';
import { lowerUpdates, type UpdateTable } from './variables.js';

/**
 * A program lowered to flat arrays. It is plain data, with all that is large in shared memory, so it can be made in
 * one thread and posted to others cheaply. Only `format` and `ports` are meant for use outside the pipeline.
 */
export interface PreparedProgram {
  readonly format: Format;
  readonly ports: readonly Port[];
  readonly variables: readonly Variable[];
  readonly usesTime: boolean;
  readonly access: Int32Array;
  readonly columns: Columns;
  readonly graph: Graph;
  readonly aggregates: AggregateTable;
  readonly comparisons: ComparisonTable;
  readonly updates: UpdateTable;
  readonly aggregateSets: IndexSets;
  readonly leafPortSet: Int32Array;
  readonly leafUpdateSet: Int32Array;
  readonly portSets: IndexSets;
  readonly updateSets: IndexSets;
}

function sharedSets({ starts, members }: IndexSets): IndexSets {
  return { starts: sharedCopy(starts), members: sharedCopy(members) };
}

/** Throws a `UserError` if the program passes a limit. */
export function prepare(program: Program): PreparedProgram {
  checkWindowMemory(program);
  const { format, ports, variables, aggregates } = program;
  const access = lowerFieldAccess(format);
  return {
    format,
    ports,
    variables,
    usesTime:
      aggregates.some(({ window }) => window.kind !== 'count') ||
      variables.some(({ tumblingNs }) => tumblingNs !== undefined),
    access,
    columns: lowerColumns(program, access),
    graph: lowerDiagrams(program),
    aggregates: lowerAggregates(aggregates),
    comparisons: lowerComparisons(program.comparisons),
    updates: lowerUpdates(program.updates),
    aggregateSets: sharedSets(program.aggregateSets),
    leafPortSet: sharedCopy(program.leafPortSet),
    leafUpdateSet: sharedCopy(program.leafUpdateSet),
    portSets: sharedSets(program.portSets),
    updateSets: sharedSets(program.updateSets),
  };
}
