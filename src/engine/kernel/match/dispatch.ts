// The dispatch table holds, for each symbol and column of types, all that those two decide. An entry is worked out when
// its first message comes. It is the target at which the one match diagram goes on, or else a plan.
import {
  Branch,
  Comparison,
  Decider,
  Edge,
  EMPTY_LEAF,
  Node,
  Operand,
  Region,
  Tables,
  Target,
  Type,
} from '../../layout';
import { accessTo, Message } from '../decode/message';
import { symbolValue } from '../decode/symbols';
import { allocate, enlarge, free } from '../heap';
import { state } from '../state';
import { memberOf, sizeOf } from './sets';
import { follow, isLeaf } from './walk';

/** The targets of the guard diagrams and then those of the match diagrams follow it. None is the empty leaf. */
@unmanaged
export class Plan {
  /** The one that was made before it. */
  older: usize;
  guardCount: u32;
  matchCount: u32;
}

export const PLAN_TARGETS: usize = 12;

function bytesOf(plan: Plan): usize {
  return PLAN_TARGETS + (plan.guardCount + plan.matchCount) * 4;
}

function mayHaveValue(operand: u32, message: Message, hasGuards: bool): bool {
  const kind = operand & Operand.KindMask;
  if (kind === Operand.Field) return accessTo(state.tables + operand - Operand.Field, message) !== 0;
  return kind !== Operand.Aggregate || hasGuards;
}

/** Where a node leads all messages of this symbol and column, or the node itself if that depends on the message. */
function decide(target: u32, message: Message, hasGuards: bool): u32 {
  const tables = state.tables;
  const node = tables + (target & ~Target.KindMask);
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

/** Adds to the plan where each of a list of diagrams goes on, and returns how many do. */
function addTargets(plan: Plan, roots: usize, message: Message): u32 {
  const first = changetype<usize>(plan) + bytesOf(plan);
  let count: u32 = 0;
  for (let index: u32 = 0; index < sizeOf(roots); index++) {
    let target = memberOf(roots, index);
    for (
      let last: u32 = 0;
      !isLeaf(target) && target !== last;
      target = decide(last, message, plan.guardCount > 0)
    )
      last = target;
    if (target !== EMPTY_LEAF) store<u32>(first + count++ * 4, target);
  }
  return count;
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

function makeRoom(tables: usize, offset: usize): bool {
  const bytes = load<usize>(tables, Tables.DispatchBytes);
  if (offset < bytes) return true;
  const wanted = max<usize>(1, state.symbolCapacity) * load<u32>(tables, Tables.ColumnCount) * 4;
  const dispatch = enlarge(load<usize>(tables, Tables.Dispatch), bytes, wanted);
  if (dispatch === 0) return false;
  store<usize>(tables, dispatch, Tables.Dispatch);
  store<usize>(tables, wanted, Tables.DispatchBytes);
  return true;
}

function fillEntry(message: Message, offset: usize): u32 {
  const tables = state.tables;
  const draft = changetype<Plan>(Region.Drafts);
  draft.guardCount = draft.matchCount = 0;
  draft.guardCount = addTargets(draft, tables + load<u32>(tables, Tables.GuardRoots), message);
  draft.matchCount = addTargets(draft, tables + load<u32>(tables, Tables.MatchRoots), message);
  let entry: u32 = draft.matchCount === 0 ? EMPTY_LEAF : load<u32>(Region.Drafts + PLAN_TARGETS);
  if (draft.guardCount > 0 || draft.matchCount > 1) entry = u32(keepPlan(draft, message.type)) | Target.Plan;
  if (entry === Target.Plan || !makeRoom(tables, offset)) return EMPTY_LEAF;
  store<u32>(load<usize>(tables, Tables.Dispatch) + offset, entry);
  return entry;
}

// @inline
export function dispatch(tables: usize, message: Message): u32 {
  const offset =
    (message.symbol * load<u32>(tables, Tables.ColumnCount) + load<u32>(message.type, Type.Column)) * 4;
  if (offset < load<usize>(tables, Tables.DispatchBytes)) {
    const entry = load<u32>(load<usize>(tables, Tables.Dispatch) + offset);
    if (entry !== 0) return entry;
  }
  return fillEntry(message, offset);
}

// @inline
export function isPlan(entry: u32): bool {
  return (entry & Target.KindMask) === Target.Plan;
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
  for (let code = 0; code < 256; code++)
    store<usize>(tables + Tables.Types + code * Type.Bytes, 0, Type.LastPlan);
}
