import { type Clock, microsecondsUntil } from '../../../common/clock.js';
import type { Fabric } from '../fabric.js';
import { HOST_FILTER, isOverfull } from '../filter.js';
import * as header from '../header.js';
import { MISSED_HEARTBEATS } from '../limits.js';
import { LinkState } from './link-state.js';
import { RecentPackets } from './recent-packets.js';
import { RELAY } from './counters.js';
import { SeenPackets } from './seen-packets.js';
import { NONE } from '../topology.js';

const { Kind, KIND, SOURCE, ROUTE, HOPS, EPOCH, NUMBER, DETOUR_END, DETOUR_PREVIOUS } = header;
const { received: RECEIVED, forwarded: FORWARDED, delivered: DELIVERED } = RELAY;
/** The time for others to notice a failure on a backup path, and some more for the news of it to come round. */
const REPEATED_BEATS = MISSED_HEARTBEATS + 8;
/**
 * A dead relay's other neighbours notice at about the same time. Detours wait this long at most to learn whether the link
 * or the relay has failed, since those sent to a dead relay only hold up the reports of its death.
 */
const WAITED_BEATS = 2;
/**
 * While links flap, repeating the same packets without end would add to the load that makes them flap. A dead relay's
 * links are reported one by one, so repeats are held back for the last report, which changes what can be reached.
 */
const MAX_REPEATS = { otherPath: 3, otherReach: 12 };

/** What a relay needs of the world. An output is a link to a node or to a host, as in `Fabric`. */
export interface RelayWire {
  send(output: number, view: DataView, start: number, end: number): void;
  linkChanged(link: number, isUp: boolean): void;
  /** The packet being received was made with another fabric file or secret. `link` is NONE for a stranger's. */
  otherFabric(link: number): void;
}

export interface RelayOptions {
  readonly fabric: Fabric;
  readonly node: number;
  readonly clock: Clock;
  readonly wire: RelayWire;
  /** Laid out as `RELAY` says. */
  readonly counters: Float64Array;
  /** Only a switch's own node has these. */
  readonly source?: { readonly pass: header.Pass; readonly epoch: number };
}

/**
 * One node of the fabric. A packet for a link that is down takes a detour to the far end. If that node is gone, this
 * one decides in its place, and sends detours to the nodes after it. The filter is never changed, so a failure brings a
 * packet to no host that the planner's walk did not reach.
 */
export class Relay {
  private readonly fabric: Fabric;
  private readonly node: number;
  private readonly clock: Clock;
  private readonly wire: RelayWire;
  private readonly counters: Float64Array;
  private readonly source: RelayOptions['source'];
  private readonly links: LinkState;
  private readonly seen: SeenPackets;
  private readonly recent: RecentPackets;
  private readonly outputs: Int32Array;
  /** For deciding in the place of nodes that are gone: their outputs, and the links still to follow. */
  private readonly standInOutputs: Int32Array;
  private readonly pendingLinks: Int32Array;
  private readonly isPending: Uint8Array;
  /** The node's own links that are down, each with the time when it went down. */
  private readonly downLinks = new Map<number, number>();
  /** By link, 1 if its packets take a detour, and 1 if it is among those whose packets are being repeated. */
  private readonly isDetoured: Uint8Array;
  private readonly isRepeated: Uint8Array;
  private isWaiting = false;
  private readonly beatNs: number;
  private nextBeatNs = -Infinity;
  private nextNumber = 0;

  constructor({ fabric, node, clock, wire, counters, source }: RelayOptions) {
    this.fabric = fabric;
    this.node = node;
    this.clock = clock;
    this.wire = wire;
    this.counters = counters;
    this.source = source;
    this.links = new LinkState(fabric, node, clock);
    this.seen = new SeenPackets(fabric.nodes.length, clock);
    this.recent = new RecentPackets(clock);
    this.outputs = new Int32Array(fabric.maxOutputs);
    this.standInOutputs = new Int32Array(fabric.maxOutputs);
    this.pendingLinks = new Int32Array(fabric.nodes.length);
    this.isPending = new Uint8Array(fabric.nodes.length);
    this.isDetoured = new Uint8Array(fabric.linkCount);
    this.isRepeated = new Uint8Array(fabric.linkCount);
    this.beatNs = fabric.heartbeatMs * 1e6;
  }

  /** `link` is this node's link to the sender, or NONE if that is no neighbour. The header is changed in place. */
  receive(link: number, view: DataView, start: number, end: number): void {
    const isFabric = header.hasPreamble(view, start, end);
    const isOurs = isFabric && view.getInt32(start + header.FINGERPRINT) === this.fabric.fingerprint;
    if (isOurs && link !== NONE) {
      this.links.hear(link);
      if (view.getUint8(start + KIND) === Kind.Heartbeat && this.links.read(link, view, start, end)) return;
      // The packets that a changed link lost must go before this one.
      if (this.links.hasChanged) this.reroute();
    }
    this.counters[RECEIVED]++;
    if (isFabric && !isOurs) this.wire.otherFabric(link);
    const isWhole = isOurs && header.isWellFormed(view, start, end, this.fabric.nodes.length);
    if (link === NONE) {
      if (isWhole && this.hasPass(view, start)) this.originate(view, start, end);
      else this.drop(RELAY.fromStrangers);
    } else if (isWhole) this.take(this.fabric.heads[link], view, start, end);
    else this.drop(isFabric && !isOurs ? RELAY.otherFabric : RELAY.malformed);
  }

  /** Sees to heartbeats and failures, and returns the microseconds until it next has to. */
  poll(): number {
    if (this.clock.nowNs >= this.nextBeatNs) {
      this.nextBeatNs = this.clock.nowNs + this.beatNs;
      this.links.beat();
      if (this.links.hasChanged || this.isWaiting) this.reroute();
      else this.sendHeartbeats();
    }
    if (this.links.hasChanged) this.reroute();
    return microsecondsUntil(this.clock, this.nextBeatNs);
  }

  private hasPass(view: DataView, start: number): boolean {
    const pass = this.source?.pass;
    return view.getInt32(start + EPOCH) === pass?.[0] && view.getInt32(start + NUMBER) === pass[1];
  }

  private originate(view: DataView, start: number, end: number): void {
    view.setUint8(start + KIND, Kind.Data);
    view.setInt32(start + EPOCH, this.source!.epoch);
    view.setInt32(start + NUMBER, (this.nextNumber = (this.nextNumber + 1) | 0));
    this.take(NONE, view, start, end);
  }

  private take(previous: number, view: DataView, start: number, end: number): void {
    const kind = view.getUint8(start + KIND);
    const hops = view.getUint8(start + HOPS);
    if (kind !== Kind.Data && kind !== Kind.Detour) return this.drop(RELAY.malformed);
    if (hops === 0) return this.drop(RELAY.outOfHops);
    if (isOverfull(view, start + ROUTE) || isOverfull(view, start + ROUTE + HOST_FILTER))
      return this.drop(RELAY.overfull);
    view.setUint8(start + HOPS, hops - 1);
    if (kind === Kind.Data) return this.forward(previous, view, start, end);
    const detourEnd = view.getUint16(start + DETOUR_END);
    if (detourEnd === this.node) {
      view.setUint8(start + KIND, Kind.Data);
      this.forward(view.getUint16(start + DETOUR_PREVIOUS), view, start, end);
    } else if (this.links.firstLinks[detourEnd] === NONE) this.drop(RELAY.unreachable);
    else this.send(this.links.firstLinks[detourEnd], view, start, end);
  }

  private forward(previous: number, view: DataView, start: number, end: number): void {
    const { fabric, outputs } = this;
    const source = view.getUint16(start + SOURCE);
    if (!this.seen.add(source, view.getInt32(start + EPOCH), view.getInt32(start + NUMBER)))
      return this.drop(RELAY.duplicates);
    const count = fabric.forward(this.node, previous, source, view, start + ROUTE, outputs);
    if (count === 0) return this.drop(RELAY.deadEnds);
    for (let at = 0; at < count; at++) {
      const output = outputs[at];
      // A link that is down gets its copy too: the relay at its end may only be slow.
      if (output < fabric.linkCount) this.send(output, view, start, end);
      else {
        this.counters[DELIVERED]++;
        this.send(output, view, start + header.FABRIC_HEADER_BYTES, end);
      }
    }
    // Links to nodes come first among the outputs.
    if (outputs[0] < fabric.linkCount) this.recent.keep(view, start, end, previous);
    if (this.downLinks.size > 0) this.sendDetours(this.isDetoured, count, view, start, end);
  }

  /** Goes round those of the first `count` outputs that are marked. */
  private sendDetours(marks: Uint8Array, count: number, view: DataView, start: number, end: number): void {
    const { fabric, links, outputs, standInOutputs, pendingLinks, isPending } = this;
    const source = view.getUint16(start + SOURCE);
    let pending = 0;
    for (let at = 0; at < count; at++)
      if (outputs[at] < fabric.linkCount && marks[outputs[at]] === 1)
        pending = this.follow(outputs[at], pending);
    for (let taken = 0; taken < pending; taken++) {
      const to = fabric.heads[pendingLinks[taken]];
      const from = fabric.tail(pendingLinks[taken]);
      if (links.firstLinks[to] !== NONE) {
        view.setUint8(start + KIND, Kind.Detour);
        view.setUint16(start + DETOUR_END, to);
        view.setUint16(start + DETOUR_PREVIOUS, from);
        this.counters[RELAY.rerouted]++;
        this.send(links.firstLinks[to], view, start, end);
        continue;
      }
      const further = fabric.forward(to, from, source, view, start + ROUTE, standInOutputs);
      for (let at = 0; at < further && standInOutputs[at] < fabric.linkCount; at++)
        pending = this.follow(standInOutputs[at], pending);
    }
    for (let at = 0; at < pending; at++) isPending[fabric.heads[pendingLinks[at]]] = 0;
  }

  /** Adds a link to the pending ones unless another leads to its node, and returns their number. */
  private follow(link: number, pending: number): number {
    const to = this.fabric.heads[link];
    if (to === this.node || this.isPending[to] === 1) return pending;
    this.isPending[to] = 1;
    this.pendingLinks[pending] = link;
    return pending + 1;
  }

  private reroute(): void {
    const { fabric, links, downLinks } = this;
    const { reachable } = links;
    const missed = links.reroute();
    this.sendHeartbeats();
    for (const link of fabric.linksFrom[this.node]) {
      if (links.isUp(link) !== downLinks.has(link)) continue;
      if (!downLinks.delete(link)) downLinks.set(link, this.clock.nowNs);
      this.isDetoured[link] = 0;
      this.wire.linkChanged(link, links.isUp(link));
    }
    this.counters[RELAY.linksDown] = downLinks.size;
    this.updateDetours(missed, links.reachable !== reachable);
  }

  /** Starts the detours that are due, and repeats what may have been lost on their links or on a backup path. */
  private updateDetours(missed: ReadonlySet<number>, hasOtherReach: boolean): void {
    const { fabric, links, isDetoured, isRepeated, beatNs } = this;
    const { nowNs } = this.clock;
    const latelyNs = nowNs - REPEATED_BEATS * beatNs;
    let max = hasOtherReach ? MAX_REPEATS.otherReach : MAX_REPEATS.otherPath;
    let sinceNs = Infinity;
    this.isWaiting = false;
    isRepeated.fill(0);
    for (const [link, downNs] of this.downLinks) {
      const isGone = links.firstLinks[fabric.heads[link]] === NONE;
      const isNew = isDetoured[link] === 0;
      if (isNew && !isGone && !links.isReportedBack(link) && nowNs < downNs + WAITED_BEATS * beatNs) {
        this.isWaiting = true;
      } else if (isNew || (isGone ? missed.size > 0 : missed.has(fabric.heads[link]))) {
        isDetoured[link] = isRepeated[link] = 1;
        if (isNew) max = MAX_REPEATS.otherReach;
        sinceNs = Math.min(sinceNs, isNew || downNs > latelyNs ? links.confirmedNs[link] : latelyNs);
      }
    }
    this.recent.repeatSince(sinceNs, max, (view, start, end, previous) => {
      const source = view.getUint16(start + SOURCE);
      const count = fabric.forward(this.node, previous, source, view, start + ROUTE, this.outputs);
      this.sendDetours(isRepeated, count, view, start, end);
    });
  }

  private sendHeartbeats(): void {
    const { links } = this;
    const length = links.write();
    for (const link of this.fabric.linksFrom[this.node]) {
      links.writeEcho(link);
      this.wire.send(link, links.heartbeat, 0, length);
    }
  }

  private send(output: number, view: DataView, start: number, end: number): void {
    this.counters[FORWARDED]++;
    this.wire.send(output, view, start, end);
  }

  private drop(reason: number): void {
    this.counters[reason]++;
    this.counters[RELAY.dropped]++;
  }
}
