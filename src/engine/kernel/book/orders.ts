// The table of live orders: a hash table by reference, and a list by time of entry. It has all its buckets from the
// start, so it never stalls the feed to grow.
import { Control, Fault, Region } from '../../layout/memory';
import { mix } from '../decode/symbols';
import { allocate, free } from '../heap';
import { fail, state } from '../state';
import { releaseGroup } from './groups';
import { KNOWN, Order, ORDER_BYTES } from './order';

const BUCKET_BYTES: usize = Region.FreeEdges - Region.Orders;
const NEIGHBOUR_BITS: u64 = 10;
/** A block's first line holds the address of the block before it. */
const BLOCK_ORDERS: usize = 64;
const BLOCK_BYTES: usize = BLOCK_ORDERS + 1364 * ORDER_BYTES;

/**
 * References come nearly in order, so neighbours get neighbouring buckets, which are in the cache. Each run of them starts
 * at a bucket of its own, so references that share their low bits still spread over all.
 */
// @inline
export function bucketOf(ref: u64): usize {
  return Region.Orders + (((u32(ref) + (mix(ref >> NEIGHBOUR_BITS) >> 10)) * 4) & (BUCKET_BYTES - 1));
}

/** 0 if there is none. */
// @inline
export function findOrder(ref: u64, bucket: usize): usize {
  let at = load<usize>(bucket);
  while (at !== 0 && changetype<Order>(at).ref !== ref) at = changetype<Order>(at).chain;
  return at;
}

function unusedOrder(): usize {
  if (state.orderBlocks === 0 || state.unusedOrders === state.orderBlocks + BLOCK_BYTES) {
    const block = allocate(BLOCK_BYTES);
    if (block === 0) return 0;
    store<usize>(block, state.orderBlocks);
    state.orderBlocks = block;
    state.unusedOrders = block + BLOCK_ORDERS;
  }
  state.unusedOrders += ORDER_BYTES;
  return state.unusedOrders - ORDER_BYTES;
}

/** Room for an order, or 0 if the memory is full. The last one freed is the likeliest to be in the cache. */
// @inline
export function takeOrder(): usize {
  const at = state.freeOrders;
  if (at === 0) return unusedOrder();
  state.freeOrders = changetype<Order>(at).chain;
  return at;
}

/** A new order of which only the reference is filled in, or 0 if a limit stopped the kernel. */
// @inline
export function insertOrder(ref: u64, bucket: usize): usize {
  if (state.orderCount === load<u32>(Control.MaxOrders)) {
    fail(Fault.Orders);
    return 0;
  }
  const at = takeOrder();
  if (at === 0) return 0;
  changetype<Order>(at).ref = ref;
  changetype<Order>(at).chain = load<usize>(bucket);
  store<usize>(bucket, at);
  state.orderCount++;
  return at;
}

/** Makes two orders neighbours in the list. 0 stands for its end. */
// @inline
export function link(older: usize, newer: usize): void {
  if (older === 0) state.oldestOrder = newer;
  else changetype<Order>(older).newer = newer;
  if (newer === 0) state.newestOrder = older;
  else changetype<Order>(newer).older = older;
}

/** Frees an order that is not in the hash table. */
// @inline
export function freeOrder(order: Order): void {
  if ((order.details & KNOWN) !== 0) link(order.older, order.newer);
  if (order.group !== 0) releaseGroup(order.group);
  order.chain = state.freeOrders;
  state.freeOrders = changetype<usize>(order);
}

// @inline
export function removeOrder(order: Order, bucket: usize): void {
  let at = bucket;
  while (load<usize>(at) !== changetype<usize>(order)) at = load<usize>(at) + offsetof<Order>('chain');
  store<usize>(at, order.chain);
  state.orderCount--;
  freeOrder(order);
}

/** It leaves their groups to the caller. */
export function forgetOrders(): void {
  if (state.orderCount !== 0) memory.fill(Region.Orders, 0, BUCKET_BYTES);
  while (state.orderBlocks !== 0) {
    const block = state.orderBlocks;
    state.orderBlocks = load<usize>(block);
    free(block, BLOCK_BYTES);
  }
  state.orderCount = 0;
  state.freeOrders = state.oldestOrder = state.newestOrder = state.scanNext = 0;
}
