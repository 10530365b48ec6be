import type { Fabric } from '../fabric.js';
import { Kind, PREAMBLE_BYTES, writePreamble } from '../header.js';
import { MISSED_HEARTBEATS } from '../limits.js';
import { ShortestPaths } from '../shortest-paths.js';
import { NONE } from '../topology.js';

/** A report is a link (2 bytes) and its version (4). */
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
  /** How many nodes the links that are up lead to. */
  reachable = 0;
  /** By node, the first link of the cheapest way to it that is up, or NONE. */
  readonly firstLinks: Int32Array;
  readonly heartbeat = new DataView(new ArrayBuffer(PREAMBLE_BYTES + MAX_REPORTS * REPORT_BYTES));
  private readonly versions: Int32Array;
  /** Counting its own heartbeats in place of time, a relay that was stalled itself does not blame its neighbours. */
  private readonly silentBeats: Int32Array;
  private readonly news = new Set<number>();
  private readonly everChanged: number[] = [];
  private nextRepeated = 0;

  constructor(
    private readonly fabric: Fabric,
    private readonly node: number,
  ) {
    this.versions = new Int32Array(fabric.linkCount);
    this.silentBeats = new Int32Array(fabric.linkCount);
    this.firstLinks = new Int32Array(fabric.nodes.length);
    writePreamble(this.heartbeat, Kind.Heartbeat, fabric.fingerprint);
    this.reroute();
  }

  /** A link that works one way only is down. */
  isUp(link: number): boolean {
    return ((this.versions[link] | this.versions[link ^ 1]) & 1) === 0;
  }

  /** A packet has come from the other end of one of the node's own links. */
  hear(link: number): void {
    this.silentBeats[link] = 0;
    if ((this.versions[link] & 1) === 1) this.correct(link);
  }

  /** One heartbeat period has passed. */
  beat(): void {
    for (const link of this.fabric.linksFrom[this.node]) {
      if (this.silentBeats[link] <= MISSED_HEARTBEATS) this.silentBeats[link]++;
      this.correct(link);
    }
  }

  /** Takes a heartbeat, and returns false if it is malformed. */
  read(view: DataView, start: number, end: number): boolean {
    if ((end - start - PREAMBLE_BYTES) % REPORT_BYTES !== 0) return false;
    for (let at = start + PREAMBLE_BYTES; at < end; at += REPORT_BYTES) {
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

  /** Fills in `heartbeat`, and returns its length. */
  write(): number {
    const { heartbeat, news, everChanged } = this;
    for (let left = Math.min(REPEATED_REPORTS, everChanged.length); left > 0; left--) {
      this.nextRepeated = (this.nextRepeated + 1) % everChanged.length;
      news.add(everChanged[this.nextRepeated]);
    }
    let end = PREAMBLE_BYTES;
    for (const link of news) {
      if (end === heartbeat.byteLength) break;
      news.delete(link);
      heartbeat.setUint16(end, link);
      heartbeat.setInt32(end + 2, this.versions[link]);
      end += REPORT_BYTES;
    }
    return end;
  }

  reroute(): void {
    const { firstLinks, node } = this;
    const { order, parents, lastLinks } = new ShortestPaths(this.fabric, node, (link) => this.isUp(link));
    firstLinks.fill(NONE);
    for (const to of order.slice(1))
      firstLinks[to] = parents[to] === node ? lastLinks[to] : firstLinks[parents[to]];
    this.reachable = order.length;
    this.hasChanged = false;
  }

  private correct(link: number): void {
    const isSilent = this.silentBeats[link] > MISSED_HEARTBEATS;
    if (isSilent !== ((this.versions[link] & 1) === 1)) this.set(link, this.versions[link] + 1);
  }

  private set(link: number, version: number): void {
    if (!this.everChanged.includes(link)) this.everChanged.push(link);
    this.versions[link] = version;
    this.news.add(link);
    this.hasChanged = true;
  }
}
