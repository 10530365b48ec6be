// The dispatch table holds, for each symbol and column of types, all that those two decide. An entry is worked out when
// its first message comes. It is the target at which the one match diagram goes on, or else a plan.
import {
  AggregateLeaf,
  Branch,
  Comparison,
  Decider,
  Edge,
  EMPTY_LEAF,
  KIND_MASK,
  Leaf,
  Node,
  Operand,
  Target,
} from '../../layout/diagrams';
import { Region } from '../../layout/memory';
import { Update } from '../../layout/state';
import { Tables, Type } from '../../layout/tables';
import { skipLike } from '../decode/directory';
import { accessTo, Message } from '../decode/message';
import { symbolValue } from '../decode/symbols';
import { allocate, enlarge, free } from '../heap';
import { state, tableWord } from '../state';
import { memberOf, sizeOf } from './sets';
import { follow, isLeaf } from './walk';

/** The targets of the guard diagrams and then those of the match diagrams follow it. None is the empty leaf. */
@unmanaged
export class Plan {
  /** The one that was made before it. */
  older: usize;
  /** The list of aggregates of a guard diagram that needs no more walking, or 0. */
  aggregates: u32;
  guardCount: u32;
  matchCount: u32;
}

export const PLAN_TARGETS: usize = 16;
/** Two entries that look like plans: one that is not yet worked out, and one for messages that no rule wants. */
const UNKNOWN: u32 = Target.Plan;
const UNWANTED: u32 = Target.Plan + 4;

function bytesOf(plan: Plan): usize {
  return PLAN_TARGETS + (plan.guardCount + plan.matchCount) * 4;
}

function mayHaveValue(operand: u32, message: Message, hasGuards: bool): bool {
  const kind = operand & KIND_MASK;
  if (kind === Operand.Field) return accessTo(state.tables + operand - Operand.Field, message) !== 0;
  return kind !== Operand.Aggregate || hasGuards;
}

/** Where a node leads all messages of this symbol and column, or the node itself if that depends on the message. */
function decide(target: u32, message: Message, hasGuards: bool): u32 {
  const tables = state.tables;
  const node = tables + (target & ~KIND_MASK);
  if ((target & Target.Comparison) !== 0) {
    const comparison = tables + load<u32>(node, Branch.Comparison);
    const mayHold =
      mayHaveValue(load<u32>(comparison, Comparison.Left), message, hasGuards) &&
      mayHaveValue(load<u32>(comparison, Comparison.Right), message, hasGuards);
    return mayHold ? target : load<u32>(node, Branch.IfFalse);
  }
  if (accessTo(tables + load<u32>(node, Node.Field), message) === 0) return load<u32>(node, Node.Absent);
  switch (u32(load<u8>(node, Node.Decider))) {
    case Decider.Symbol:
      return message.symbol === 0
        ? load<u32>(node, Node.Absent)
        : follow(tables, node, symbolValue(message.symbol));
    case Decider.Type:
      return follow(tables, node, load<u32>(message.type, Type.Code));
    case Decider.Presence:
      return load<u32>(node + Node.Edges, Edge.Target);
    default:
      return target;
  }
}

/** A leaf does nothing to a column if it has no ports, and the column lacks the field of each of its updates. */
function isIdle(target: u32, message: Message): bool {
  if (!isLeaf(target)) return false;
  const tables = state.tables;
  const leaf = tables + target - Target.Leaf;
  const updates = tables + load<u32>(leaf, Leaf.Updates);
  for (let index: u32 = 0; index < sizeOf(updates); index++) {
    const field = tableWord(
      tableWord(Tables.Updates) + memberOf(updates, index) * Update.Bytes + Update.Field,
    );
    if (field === 0 || accessTo(tables + field, message) !== 0) return false;
  }
  return (load<u32>(leaf, Leaf.PlainPorts) | load<u32>(leaf, Leaf.BookPorts)) === 0;
}

function decideAll(root: u32, message: Message, hasGuards: bool): u32 {
  let target = root;
  for (let last: u32 = 0; !isLeaf(target) && target !== last; target = decide(last, message, hasGuards))
    last = target;
  return target;
}

function draftPlan(plan: Plan, message: Message): void {
  const guardRoots = state.tables + tableWord(Tables.GuardRoots);
  const matchRoots = state.tables + tableWord(Tables.MatchRoots);
  const targets = changetype<usize>(plan) + PLAN_TARGETS;
  plan.aggregates = plan.guardCount = plan.matchCount = 0;
  for (let index: u32 = 0; index < sizeOf(guardRoots); index++) {
    const target = decideAll(memberOf(guardRoots, index), message, false);
    if (isLeaf(target) && plan.aggregates === 0)
      plan.aggregates = tableWord(target - Target.Leaf + AggregateLeaf.Aggregates);
    else if (target !== EMPTY_LEAF) store<u32>(targets + plan.guardCount++ * 4, target);
  }
  for (let index: u32 = 0; index < sizeOf(matchRoots); index++) {
    const target = decideAll(memberOf(matchRoots, index), message, (plan.aggregates | plan.guardCount) !== 0);
    if (!isIdle(target, message)) store<u32>(targets + (plan.guardCount + plan.matchCount++) * 4, target);
  }
}

/** Most symbols have the same plan for a type, and sharing it keeps it in the cache. */
function keepPlan(draft: Plan, type: usize): usize {
  const bytes = bytesOf(draft);
  const last = load<usize>(type, Type.LastPlan);
  if (last !== 0 && memory.compare(last + 4, changetype<usize>(draft) + 4, bytes - 4) === 0) return last;
  const plan = allocate(bytes);
  if (plan === 0) return 0;
  draft.older = load<usize>(state.tables, Tables.Plans);
  memory.copy(plan, changetype<usize>(draft), bytes);
  store<usize>(state.tables, plan, Tables.Plans);
  store<usize>(type, plan, Type.LastPlan);
  return plan;
}

/** Gives every symbol so far its row. Returns false if the memory is full. */
export function fitDispatch(): bool {
  const tables = state.tables;
  const bytes = load<usize>(tables, Tables.DispatchBytes);
  const wanted: usize =
    (min(state.symbolCapacity, tableWord(Tables.LastRow)) + 1) * tableWord(Tables.ColumnCount) * 4;
  if (wanted <= bytes) return true;
  const dispatch = enlarge(load<usize>(tables, Tables.Dispatch), bytes, wanted);
  if (dispatch === 0) return false;
  store<usize>(tables, dispatch, Tables.Dispatch);
  store<usize>(tables, wanted, Tables.DispatchBytes);
  return true;
}

// @inline
function cellOf(tables: usize, message: Message): usize {
  const row = min(message.symbol, load<u32>(tables, Tables.LastRow));
  const cell = row * load<u32>(tables, Tables.ColumnCount) + load<u32>(message.type, Type.Column);
  return load<usize>(tables, Tables.Dispatch) + cell * 4;
}

/** It is `UNKNOWN` if the memory is full. */
function makeEntry(message: Message): u32 {
  const draft = changetype<Plan>(Region.Drafts);
  draftPlan(draft, message);
  if ((draft.aggregates | draft.guardCount) !== 0 || draft.matchCount > 1)
    return u32(keepPlan(draft, message.type)) | Target.Plan;
  if (draft.matchCount === 1) return load<u32>(Region.Drafts + PLAN_TARGETS);
  return load<u32>(message.type, Type.ColumnBit) === 0 ? EMPTY_LEAF : UNWANTED;
}

function resolveEntry(message: Message, stored: u32): u32 {
  const entry = stored === UNKNOWN ? makeEntry(message) : stored;
  store<u32>(cellOf(state.tables, message), entry ^ UNKNOWN);
  if (entry === UNWANTED) skipLike(message);
  return entry === UNKNOWN || entry === UNWANTED ? EMPTY_LEAF : entry;
}

/** The message's target or plan. It may stop the kernel. Entries are stored so that a zero reads as `UNKNOWN`. */
// @inline
export function lookUp(tables: usize, message: Message): u32 {
  const entry = load<u32>(cellOf(tables, message)) ^ UNKNOWN;
  return entry <= UNWANTED ? resolveEntry(message, entry) : entry;
}

// @inline
export function isPlan(entry: u32): bool {
  return (entry & KIND_MASK) === Target.Plan;
}

/** Frees one of the plans of some tables, and returns false once they have none. */
export function freePlan(tables: usize): bool {
  const plan = load<usize>(tables, Tables.Plans);
  if (plan === 0) return false;
  store<usize>(tables, changetype<Plan>(plan).older, Tables.Plans);
  free(plan, bytesOf(changetype<Plan>(plan)));
  return true;
}

export function clearDispatch(tables: usize): void {
  while (freePlan(tables));
  free(load<usize>(tables, Tables.Dispatch), load<usize>(tables, Tables.DispatchBytes));
  store<usize>(tables, 0, Tables.DispatchBytes);
}
