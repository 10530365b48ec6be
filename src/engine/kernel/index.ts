// The kernel: all that the host can call. It is AssemblyScript, which scripts/build-kernel.js compiles to WebAssembly.
// `Kernel` in ../instance.ts has the same list.
import { Control, Fault, PortChange, Region } from '../layout/memory';
import { portState } from './book/groups';
import { keptOf } from './book/kept';
import { decode } from './decode/decode';
import { matchMessages } from './match/match';
import { clearResults, roomForMessages } from './match/results';
import { state } from './state';

export { scan, startScan } from './book/scan';
export { findSymbol } from './decode/symbols';
export * from './inspect';
export { bind, freeRetired, reset, stage, switchOver, unstage } from './lifecycle';

/** Few enough that a round's messages stay in the first-level cache between its passes. */
const ROUND_MESSAGES: u32 = 192;

/** Points the kernel at a run of blocks, whose origin is in `Region.Header`. Results give addresses less `shift`. */
export function openBlocks(start: usize, end: usize, shift: usize, takesOnlyRegular: bool): void {
  state.takesOnlyRegular = takesOnlyRegular;
  store<usize>(Control.Record, Region.Header);
  store<usize>(Control.Block, start);
  state.blocksEnd = end;
  state.recordsEnd = 0;
  state.shift = shift;
}

/** Points the kernel at a run of records. */
export function openRecords(start: usize, end: usize, shift: usize): void {
  openBlocks(start, start, shift, false);
  state.recordsEnd = end;
}

/** Matches until the input ends, the results have no room, or a limit is passed. Returns the `Fault`. */
export function match(): Fault {
  clearResults();
  let count = min(ROUND_MESSAGES, roomForMessages());
  while (count > 0) {
    const decoded = decode(count);
    // The messages before one that the decoder could not take are still matched.
    const decodeFault = state.fault;
    state.fault = Fault.None;
    state.messages += min(decoded, matchMessages());
    if (state.fault === Fault.None) state.fault = decodeFault;
    if (state.fault !== Fault.None || decoded < count) break;
    count = min(ROUND_MESSAGES, roomForMessages());
  }
  store<u32>(Control.Paused, u32(count === 0));
  return state.fault;
}

/** The first record that `match` has not finished. */
export function nextRecord(): usize {
  const isUnfinished = load<bool>(Control.Paused) || state.fault !== Fault.None;
  return isUnfinished ? load<usize>(Control.Record) : (state.blocksEnd + 7) & ~7;
}

export function fault(): Fault {
  return state.fault;
}

export function faultyAggregate(): u32 {
  return state.faultyAggregate;
}

export function messageCount(): f64 {
  return f64(state.messages);
}

export function unmatchedCount(): f64 {
  return f64(state.messages - state.matched);
}

export function malformedCount(): f64 {
  return f64(state.malformed);
}

export function orderCount(): u32 {
  return state.orderCount;
}

export function now(): u64 {
  return state.now;
}

export function tables(): usize {
  return state.tables;
}

export function heapEnd(): usize {
  return state.heapEnd;
}

export function symbolCount(): u32 {
  return state.symbolCount;
}

export function symbolValues(): usize {
  return state.symbolValues;
}

export function hasDirectory(): bool {
  return state.hasDirectory;
}

export function keepsBooks(): bool {
  return state.keepsBooks;
}

export function isScanning(): bool {
  return state.scanNext !== 0;
}

export function changeOf(port: u32): PortChange {
  return portState(state.tables, port).change;
}

export function keptBlocks(code: u32): usize {
  return keptOf(code).blocks;
}

export function keptBytes(code: u32): u32 {
  return keptOf(code).usedBytes;
}

export function serial(): u64 {
  return state.serial;
}
