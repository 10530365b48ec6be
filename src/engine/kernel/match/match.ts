// The second pass of a round. Each message updates its aggregates, walks the match diagrams, updates variables, and
// then takes its effect on the book.
import { AggregateLeaf, Control, Effect, EMPTY_LEAF, Fault, Leaf, Region, Target, Type } from '../../layout';
import { updateAggregate } from '../aggregates/update';
import { referredOrder, route } from '../book/route';
import { skipLike } from '../decode/directory';
import { isFromSnapshot, Message, MESSAGE_BYTES } from '../decode/message';
import { state } from '../state';
import { dispatch, isPlan, Plan, PLAN_TARGETS } from './dispatch';
import { addResult } from './results';
import { bookPorts, finish, finishAt, include, memberOf, plainPorts, setAt, sizeOf, updates } from './sets';
import { applyUpdates } from './variables';
import { walk } from './walk';

// @inline
function updateAggregates(tables: usize, message: Message, plan: Plan): void {
  state.serial++;
  if (isFromSnapshot(message)) return;
  for (let guard: u32 = 0; guard < plan.guardCount; guard++) {
    const leaf = walk(tables, message, load<u32>(changetype<usize>(plan) + guard * 4, PLAN_TARGETS));
    const list = tables + load<u32>(leaf, AggregateLeaf.Aggregates);
    for (let index: u32 = 0; index < sizeOf(list); index++)
      updateAggregate(tables, tables + memberOf(list, index), message);
  }
}

/** Does all that comes before the match diagrams, and returns the message's entry in the dispatch table. */
// @inline
export function beginMessage(tables: usize, message: Message): u32 {
  const effect = load<Effect>(message.type, Type.Effect);
  if (effect >= Effect.Add) state.order = referredOrder(message);
  const entry = dispatch(tables, message);
  if (isPlan(entry)) updateAggregates(tables, message, changetype<Plan>(entry - Target.Plan));
  else state.serial++;
  return entry;
}

// @inline
function conclude(message: Message, plainSet: usize, bookSet: usize, updateSet: usize): void {
  if (updateSet !== 0 && !isFromSnapshot(message)) applyUpdates(updateSet, message);
  const routed = load<u32>(message.type, Type.Effect) === Effect.None ? bookSet : route(message, bookSet);
  if (state.fault !== Fault.None) return;
  addResult(message, plainSet);
  if (routed !== 0) addResult(message, routed);
  state.matched += u64((plainSet | routed) !== 0);
}

function matchSeveral(tables: usize, message: Message, plan: Plan): void {
  const first = changetype<usize>(plan) + PLAN_TARGETS + plan.guardCount * 4;
  for (let index: u32 = 0; index < plan.matchCount; index++) {
    const leaf = walk(tables, message, load<u32>(first + index * 4));
    include(plainPorts, setAt(tables, load<u32>(leaf, Leaf.PlainPorts)));
    include(bookPorts, setAt(tables, load<u32>(leaf, Leaf.BookPorts)));
    include(updates, setAt(tables, load<u32>(leaf, Leaf.Updates)));
  }
  conclude(message, finish(plainPorts), finish(bookPorts), finishAt(updates, Region.Drafts));
}

// @inline
export function endMessage(tables: usize, message: Message, entry: u32): void {
  let target = entry;
  if (isPlan(entry)) {
    const plan = changetype<Plan>(entry - Target.Plan);
    if (plan.matchCount !== 1) return matchSeveral(tables, message, plan);
    target = load<u32>(changetype<usize>(plan) + plan.guardCount * 4, PLAN_TARGETS);
  } else if (entry === EMPTY_LEAF && load<u32>(message.type, Type.Effect) === Effect.None) {
    return skipLike(message);
  }
  const leaf = walk(tables, message, target);
  conclude(
    message,
    setAt(tables, load<u32>(leaf, Leaf.PlainPorts)),
    setAt(tables, load<u32>(leaf, Leaf.BookPorts)),
    setAt(tables, load<u32>(leaf, Leaf.Updates)),
  );
}

function stopAt(message: Message): void {
  store<usize>(Control.Record, message.record);
  store<usize>(Control.Block, message.block);
}

/** Matches the decoded messages before `end`. */
export function matchMessages(end: usize): void {
  const tables = state.tables;
  for (let at: usize = Region.Messages; at < end; at += MESSAGE_BYTES) {
    const message = changetype<Message>(at);
    endMessage(tables, message, beginMessage(tables, message));
    if (state.fault !== Fault.None) return stopAt(message);
  }
}
