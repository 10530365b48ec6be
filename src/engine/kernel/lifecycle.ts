// Changes of rules, and of session. All that takes long in a change of rules is done before it or after, in steps.
import { Fault, PortChange, Region } from '../layout/memory';
import { Aggregate, Binding, Port, StateKind, Variable } from '../layout/state';
import { Effect, Tables, Type } from '../layout/tables';
import { AGGREGATE_STATE_BYTES, AggregateState, clearSome } from './aggregates/storage';
import { forgetGroups, freeIfUnused, PORT_STATE_BYTES, portState, PortState } from './book/groups';
import { forgetKept } from './book/kept';
import { forgetOrders } from './book/orders';
import { forgetDirectory, skipNothing } from './decode/directory';
import { writeShuffles } from './decode/message';
import { forgetSymbols } from './decode/symbols';
import { free, tryAllocateDirty } from './heap';
import { clearDispatch, freePlan } from './match/dispatch';
import { memberOf, sizeOf } from './match/sets';
import { rescale, VARIABLE_STATE_BYTES, VariableState } from './match/variables';
import { Registered, REGISTRY_BUCKETS, release, retain } from './registry';
import { state, tableWord } from './state';

function bindingAt(tables: usize, index: u32): usize {
  return tables + load<u32>(tables, Tables.Bindings) + index * Binding.Bytes;
}

/** The word of the tables that holds the address of a binding's state. */
function stateWord(tables: usize, binding: usize): usize {
  const kind = load<StateKind>(binding, Binding.Kind);
  const owner = tables + load<u32>(binding, Binding.Owner);
  if (kind === StateKind.Aggregate) return owner + Aggregate.State;
  return owner + (kind === StateKind.Variable ? Variable.State : Port.State);
}

function stateBytes(kind: StateKind): usize {
  if (kind === StateKind.Aggregate) return AGGREGATE_STATE_BYTES;
  return kind === StateKind.Variable ? VARIABLE_STATE_BYTES : PORT_STATE_BYTES;
}

/** Room for the next tables, or 0 if there is none. The host copies their start there before any other call. */
export function stage(bytes: usize): usize {
  if (state.heapEnd === 0) state.heapEnd = state.untouched = Region.Heap;
  return (state.staged = tryAllocateDirty(bytes));
}

function noteScale(tables: usize, variable: usize, value: VariableState): void {
  if (value.users === 1) value.scale = load<u32>(variable, Variable.Scale);
  if (value.scale === load<u32>(variable, Variable.Scale)) return;
  store<usize>(variable, load<usize>(tables, Tables.Rescaled), Variable.NextRescaled);
  store<usize>(tables, variable, Tables.Rescaled);
}

/** Finds or makes at most `count` more pieces of the staged tables' state. Returns whether some are left. */
export function bind(count: u32): bool {
  const tables = state.staged;
  const end = min(load<u32>(tables, Tables.Bound) + count, load<u32>(tables, Tables.BindingCount));
  for (let index = load<u32>(tables, Tables.Bound); index < end; index++) {
    const binding = bindingAt(tables, index);
    const kind = load<StateKind>(binding, Binding.Kind);
    const piece = retain(binding, stateBytes(kind));
    if (piece === 0) return false;
    store<usize>(stateWord(tables, binding), piece);
    store<u32>(tables, index + 1, Tables.Bound);
    if (kind === StateKind.Variable)
      noteScale(tables, tables + load<u32>(binding, Binding.Owner), changetype<VariableState>(piece));
    if (kind === StateKind.Port && changetype<PortState>(piece).users === 1)
      changetype<PortState>(piece).index = -1;
  }
  return end < load<u32>(tables, Tables.BindingCount);
}

function retire(tables: usize): void {
  if (tables === 0) return;
  store<usize>(tables, state.retired, Tables.NextRetired);
  state.retired = tables;
}

export function unstage(): void {
  retire(state.staged);
  state.staged = 0;
}

/** Takes one small step in letting go of the last piece of state that some tables hold. */
function unbindSome(tables: usize): void {
  const last = load<u32>(tables, Tables.Bound) - 1;
  const at = load<usize>(stateWord(tables, bindingAt(tables, last)));
  const piece = changetype<Registered>(at);
  if (piece.kind === StateKind.Aggregate && piece.users === 1 && clearSome(changetype<AggregateState>(at)))
    return;
  store<u32>(tables, last, Tables.Bound);
  if (!release(piece)) return;
  if (piece.kind === StateKind.Port) freeIfUnused(changetype<PortState>(at));
  else free(at, stateBytes(piece.kind));
}

/** Takes at most `count` steps in freeing retired tables. Returns whether some are left. */
export function freeRetired(count: u32): bool {
  for (let left = count; left > 0 && state.retired !== 0; left--) {
    const tables = state.retired;
    if (load<u32>(tables, Tables.Bound) > 0) {
      unbindSome(tables);
    } else if (!freePlan(tables)) {
      state.retired = load<usize>(tables, Tables.NextRetired);
      clearDispatch(tables);
      free(tables, load<u32>(tables, Tables.Bytes));
    }
  }
  return state.retired !== 0;
}

/**
 * Sets the types up for the tables in force. Orders are followed for as long as any is left, so that none goes stale.
 * A type that bears on them is then never skipped.
 */
function installTypes(keepsBooks: bool): void {
  state.keepsBooks = state.keepsBooks || keepsBooks || tableWord(Tables.NeedsBooks) !== 0;
  state.followsOrders = state.keepsBooks || state.orderCount !== 0 || tableWord(Tables.BookPorts) !== 0;
  memory.copy(Region.Types, state.tables + Tables.Types, 256 * Type.Bytes);
  writeShuffles();
  for (let code = 0; code < 256; code++) {
    const type: usize = Region.Types + code * Type.Bytes;
    const effect = state.followsOrders ? load<Effect>(type, Type.BookEffect) : Effect.None;
    const column = load<u32>(type, Type.Column);
    store<Effect>(type, effect, Type.Effect);
    store<u32>(type, effect === Effect.None && column < 32 ? 1 << column : 0, Type.ColumnBit);
  }
}

function movePorts(old: usize, tables: usize): void {
  const ports = tables + load<u32>(tables, Tables.BookPorts);
  for (let index: u32 = 0; index < sizeOf(ports); index++) {
    const port = portState(tables, memberOf(ports, index));
    const record = tables + load<u32>(tables, Tables.Ports) + memberOf(ports, index) * Port.Bytes;
    const digest = load<u64>(record, Port.RulesDigest);
    port.change =
      port.index < 0
        ? PortChange.Added
        : digest === port.rulesDigest
          ? PortChange.Unchanged
          : PortChange.Changed;
    port.rulesDigest = digest;
  }
  const oldPorts = old === 0 ? 0 : old + load<u32>(old, Tables.BookPorts);
  for (let index: u32 = 0; index < sizeOf(oldPorts); index++)
    portState(old, memberOf(oldPorts, index)).index = -1;
  for (let index: u32 = 0; index < sizeOf(ports); index++)
    portState(tables, memberOf(ports, index)).index = memberOf(ports, index);
}

/** Puts the staged tables in force. They must be bound, and no scan may be under way. */
export function switchOver(keepsBooks: bool): void {
  const tables = state.staged;
  movePorts(state.tables, tables);
  retire(state.tables);
  state.tables = tables;
  state.staged = 0;
  state.generation++;
  for (let at = load<usize>(tables, Tables.Rescaled); at !== 0; at = load<usize>(at, Variable.NextRescaled))
    rescale(at);
  skipNothing();
  installTypes(keepsBooks);
}

function clearPiece(at: usize): void {
  const kind = changetype<Registered>(at).kind;
  if (kind === StateKind.Aggregate) while (clearSome(changetype<AggregateState>(at)));
  if (kind !== StateKind.Variable) return;
  changetype<VariableState>(at).nearest = 0;
  changetype<VariableState>(at).since = 0;
}

/** Forgets all that the session's messages taught. The rules and the counters stay. */
export function reset(keepsBooks: bool): void {
  for (let bucket: u32 = 0; bucket < REGISTRY_BUCKETS; bucket++)
    for (let at = load<usize>(bucket * 4, Region.Registry); at !== 0; at = changetype<Registered>(at).next)
      clearPiece(at);
  clearDispatch(state.tables);
  forgetDirectory();
  forgetSymbols();
  forgetOrders();
  forgetGroups();
  forgetKept();
  state.now = 0;
  state.order = 0;
  state.fault = Fault.None;
  state.keepsBooks = false;
  installTypes(keepsBooks);
}
