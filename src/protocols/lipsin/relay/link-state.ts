import type { Clock } from '../../../common/clock.js';
import type { Fabric } from '../fabric.js';
import { Kind, PREAMBLE_BYTES, writePreamble } from '../header.js';
import { ShortestPaths } from '../shortest-paths.js';
import { NONE } from '../topology.js';
import { Silence } from './silence.js';

/*
 * A heartbeat, after the preamble:
 *
 *  8  8  the sender's time
 * 16  8  the time in the last heartbeat that it got over this link
 * 24     reports, each a link (2 bytes) and its version (4)
 */
const SENT = PREAMBLE_BYTES;
const ECHO = 16;
const REPORTS = 24;
const REPORT_BYTES = 6;
const MAX_REPORTS = 200;
/** Each heartbeat repeats some old reports in turn, for relays that missed them or have just started. */
const REPEATED_REPORTS = 32;

/**
 * Which links are up, as far as one node knows. Each directed link has a version, which is odd while the node at its
 * start hears nothing from the other end. Only that node raises it, and heartbeats spread the highest.
 */
export class LinkState {
  /** Whether a link has changed since `reroute`. */
  hasChanged = false;
  /** By link, the time up to which the other end is known to have got what was sent to it. */
  readonly confirmedNs: Float64Array;
  /** How many nodes the links that are up lead to. */
  reachable = 0;
  /** By node, the first link of the cheapest way to it that is up, or NONE. */
  readonly firstLinks: Int32Array;
  readonly heartbeat = new DataView(new ArrayBuffer(REPORTS + MAX_REPORTS * REPORT_BYTES));
  private readonly versions: Int32Array;
  private readonly echoes: Float64Array;
  private paths: ShortestPaths;
  /** The links that have gone down since `reroute`. */
  private readonly lostLinks = new Set<number>();
  private readonly silences: readonly Silence[];
  private readonly news = new Set<number>();
  private readonly everChanged: number[] = [];
  private nextRepeated = 0;

  constructor(
    private readonly fabric: Fabric,
    private readonly node: number,
    private readonly clock: Clock,
  ) {
    this.confirmedNs = new Float64Array(fabric.linkCount);
    this.echoes = new Float64Array(fabric.linkCount);
    this.paths = new ShortestPaths(fabric, node);
    this.versions = new Int32Array(fabric.linkCount);
    this.silences = Array.from({ length: fabric.linkCount }, () => new Silence());
    this.firstLinks = new Int32Array(fabric.nodes.length);
    writePreamble(this.heartbeat, Kind.Heartbeat, fabric.fingerprint);
    this.reroute();
  }

  /** A link that works one way only is down. */
  isUp(link: number): boolean {
    return ((this.versions[link] | this.versions[link ^ 1]) & 1) === 0;
  }

  /** Whether the node at the other end has said that it hears nothing, and so was alive after the link had failed. */
  isReportedBack(link: number): boolean {
    return (this.versions[link ^ 1] & 1) === 1;
  }

  /** A packet has come from the other end of one of the node's own links. */
  hear(link: number): void {
    this.silences[link].hear();
    if ((this.versions[link] & 1) === 1) this.correct(link);
  }

  /** One heartbeat period has passed. */
  beat(): void {
    for (const link of this.fabric.linksFrom[this.node]) {
      this.silences[link].beat();
      this.correct(link);
    }
  }

  /** Takes a heartbeat from the other end of `ownLink`, and returns false if it is malformed. */
  read(ownLink: number, view: DataView, start: number, end: number): boolean {
    if (end - start < REPORTS || (end - start - REPORTS) % REPORT_BYTES !== 0) return false;
    this.echoes[ownLink] = view.getFloat64(start + SENT);
    // A time from before this machine was restarted may lie ahead.
    const echoNs = view.getFloat64(start + ECHO);
    if (echoNs <= this.clock.nowNs) this.confirmedNs[ownLink] = echoNs;
    for (let at = start + REPORTS; at < end; at += REPORT_BYTES) {
      const link = view.getUint16(at);
      const version = view.getInt32(at + 2);
      if (link >= this.fabric.linkCount) return false;
      if (((version - this.versions[link]) | 0) <= 0) continue;
      this.set(link, version);
      // The others remember what this node said before it was restarted.
      if (this.fabric.tail(link) === this.node) this.correct(link);
    }
    return true;
  }

  /** Fills in `heartbeat` but for its echo, and returns its length. */
  write(): number {
    const { heartbeat, news, everChanged } = this;
    for (let left = Math.min(REPEATED_REPORTS, everChanged.length); left > 0; left--) {
      this.nextRepeated = (this.nextRepeated + 1) % everChanged.length;
      news.add(everChanged[this.nextRepeated]);
    }
    heartbeat.setFloat64(SENT, this.clock.nowNs);
    let end = REPORTS;
    for (const link of news) {
      if (end === heartbeat.byteLength) break;
      news.delete(link);
      heartbeat.setUint16(end, link);
      heartbeat.setInt32(end + 2, this.versions[link]);
      end += REPORT_BYTES;
    }
    return end;
  }

  writeEcho(link: number): void {
    this.heartbeat.setFloat64(ECHO, this.echoes[link]);
  }

  /** Returns the nodes that packets may have failed to reach: a cheapest way to them has broken, or there was none. */
  reroute(): Set<number> {
    const { fabric, firstLinks, node, lostLinks, paths: before } = this;
    this.paths = new ShortestPaths(fabric, node, (link) => this.isUp(link));
    const { order, parents, lastLinks } = this.paths;
    firstLinks.fill(NONE);
    for (const to of order.slice(1))
      firstLinks[to] = parents[to] === node ? lastLinks[to] : firstLinks[parents[to]];
    const missed = new Set(order.filter((to) => before.distances[to] === Infinity));
    for (const from of before.order) {
      for (const link of fabric.linksFrom[from]) {
        const to = fabric.heads[link];
        const isCheapest = before.distances[from] + fabric.costs[link] === before.distances[to];
        if (isCheapest && (missed.has(from) || lostLinks.has(link))) missed.add(to);
      }
    }
    lostLinks.clear();
    this.reachable = order.length;
    this.hasChanged = false;
    return missed;
  }

  private correct(link: number): void {
    if (this.silences[link].isTooLong !== ((this.versions[link] & 1) === 1))
      this.set(link, this.versions[link] + 1);
  }

  private set(link: number, version: number): void {
    if (!this.everChanged.includes(link)) this.everChanged.push(link);
    if (this.isUp(link) && (version & 1) === 1) this.lostLinks.add(link).add(link ^ 1);
    this.versions[link] = version;
    this.news.add(link);
    this.hasChanged = true;
  }
}
