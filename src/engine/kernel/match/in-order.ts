// All that depends on the messages before. A message updates its aggregates, walks the rest of the match diagrams,
// updates variables, and then takes its effect on the book.
import { AggregateLeaf, Leaf, Target } from '../../layout/diagrams';
import { Control, Fault, Region } from '../../layout/memory';
import { Effect, Type } from '../../layout/tables';
import { updateAggregate } from '../aggregates/update';
import { leavesBookAlone, referredOrder, route } from '../book/route';
import { isFromSnapshot, MATCHED, Message } from '../decode/message';
import { state } from '../state';
import { isPlan, Plan, PLAN_TARGETS } from './dispatch';
import {
  bookPorts,
  finish,
  finishAt,
  include,
  memberOf,
  offsetOf,
  plainPorts,
  setAt,
  sizeOf,
  updates,
} from './sets';
import { applyUpdates } from './variables';
import { walk } from './walk';

/** The list of the aggregates whose guards the message passes, in one of a plan's diagrams. */
function walkGuard(message: Message, plan: Plan, guard: u32): u32 {
  const leaf = walk(state.tables, message, load<u32>(changetype<usize>(plan) + guard * 4, PLAN_TARGETS));
  return load<u32>(leaf, AggregateLeaf.Aggregates);
}

// @inline
function updateAggregates(tables: usize, message: Message, plan: Plan): void {
  let list = tables + plan.aggregates;
  for (let guard: u32 = 0; ; guard++) {
    for (let index: u32 = 0; index < sizeOf(list); index++)
      updateAggregate(tables + memberOf(list, index), message);
    if (guard === plan.guardCount) break;
    list = tables + walkGuard(message, plan, guard);
  }
}

// @inline
function updateAll(tables: usize, message: Message): void {
  state.serial++;
  if (!isPlan(message.target)) return;
  const plan = changetype<Plan>(message.target - Target.Plan);
  if (plan.matchCount === 1)
    message.target = load<u32>(changetype<usize>(plan) + plan.guardCount * 4, PLAN_TARGETS);
  if (!isFromSnapshot(message)) updateAggregates(tables, message, plan);
}

/** Gives the message the ports of all a plan's match diagrams, and returns the set of their updates. */
function matchSeveral(message: Message, plan: Plan): usize {
  const tables = state.tables;
  const first = changetype<usize>(plan) + PLAN_TARGETS + plan.guardCount * 4;
  for (let index: u32 = 0; index < plan.matchCount; index++) {
    const leaf = walk(tables, message, load<u32>(first + index * 4));
    include(plainPorts, setAt(tables, load<u32>(leaf, Leaf.PlainPorts)));
    include(bookPorts, setAt(tables, load<u32>(leaf, Leaf.BookPorts)));
    include(updates, setAt(tables, load<u32>(leaf, Leaf.Updates)));
  }
  message.plainPorts = offsetOf(tables, finish(plainPorts));
  message.bookPorts = offsetOf(tables, finish(bookPorts));
  return finishAt(updates, Region.Drafts);
}

// @inline
function matchRest(tables: usize, message: Message): void {
  let updateSet: usize;
  if (isPlan(message.target)) {
    updateSet = matchSeveral(message, changetype<Plan>(message.target - Target.Plan));
  } else {
    const leaf = walk(tables, message, message.target);
    message.plainPorts = load<u32>(leaf, Leaf.PlainPorts);
    message.bookPorts = load<u32>(leaf, Leaf.BookPorts);
    updateSet = tables + load<u32>(leaf, Leaf.Updates);
  }
  if (updateSet === tables) return;
  // The processor guesses that they are the last ones again, and goes on to them before the walk's outcome is known.
  if (updateSet !== state.lastUpdates) state.lastUpdates = updateSet;
  applyUpdates(tables, state.lastUpdates, message);
}

/** Does all that comes before the match diagrams. */
// @inline
export function beginMessage(tables: usize, message: Message): void {
  if (load<Effect>(message.type, Type.Effect) >= Effect.Add) state.order = referredOrder(message);
  if (message.target !== MATCHED) updateAll(tables, message);
}

// @inline
export function endMessage(tables: usize, message: Message): void {
  if (message.target !== MATCHED) matchRest(tables, message);
  if (load<Effect>(message.type, Type.Effect) === Effect.None) return;
  if (!leavesBookAlone(message))
    message.bookPorts = offsetOf(tables, route(message, setAt(tables, message.bookPorts)));
}

/** Takes the messages of `Region.InOrder`. Returns the one at which a limit stopped the kernel, or else 0. */
export function matchInOrder(listEnd: usize): usize {
  const tables = state.tables;
  for (let place: usize = Region.InOrder; place < listEnd; place += 4) {
    const message = load<Message>(place);
    beginMessage(tables, message);
    endMessage(tables, message);
    if (state.fault === Fault.None) continue;
    store<usize>(Control.Record, message.record);
    store<usize>(Control.Block, message.block);
    return changetype<usize>(message);
  }
  return 0;
}
