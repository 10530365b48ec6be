import { Fabric } from '../fabric.js';
import { FABRIC_HEADER_BYTES, handOverHeader, type Pass } from '../header.js';
import { Planner } from '../planner.js';
import { NONE } from '../topology.js';
import { RELAY } from './counters.js';
import { Relay } from './relay.js';

const NAMES = ['a', 'b', 'c', 'd', 'e'];
const PASS: Pass = [0, 0];
const BEATS = 40;
const PACKETS_PER_BEAT = 4;

/**
 * Takes a few packets through a ring of relays in memory, where first a link fails and then a relay. V8 throws away
 * optimised code that meets a branch for the first time, so a real failure would otherwise have every relay on the backup
 * path compile just when it has most to do.
 */
export function warmUp(): void {
  const fabric = new Fabric({
    nodes: NAMES.map((name) => ({ name })),
    links: NAMES.map((name, at) => ({ ends: [name, NAMES[(at + 1) % NAMES.length]], cost: 1 })),
    hosts: NAMES.map((name) => ({ name, at: name })),
  });
  const clock = { nowNs: 0.5 };
  const underWay: [number, ArrayBufferLike][] = [];
  const ignore = (): void => undefined;
  const send = (output: number, view: DataView, start: number, end: number): void =>
    void underWay.push([output, view.buffer.slice(start, end)]);
  const wire = { send, linkChanged: ignore, otherFabric: ignore };
  const counters = new Float64Array(Object.keys(RELAY).length);
  const source = { pass: PASS, epoch: 0 };
  const relays = NAMES.map((_, node) => new Relay({ fabric, node, clock, wire, counters, source }));
  const [{ route }] = new Planner(fabric, 0).plan([0, 2]).trees;
  const packet = new Uint8Array(2 * FABRIC_HEADER_BYTES);
  for (let beat = 0; beat < BEATS; beat++) {
    clock.nowNs += fabric.heartbeatMs * 1e6;
    for (let left = PACKETS_PER_BEAT; left > 0; left--) {
      packet.set(handOverHeader(fabric.fingerprint, 0, PASS, route));
      relays[0].receive(NONE, new DataView(packet.buffer), 0, packet.length);
    }
    for (const relay of relays) relay.poll();
    // In the second quarter the link from a to b is cut, and in the third b is gone.
    const quarter = Math.floor((4 * beat) / BEATS);
    for (const [link, buffer] of underWay) {
      if (link >= fabric.linkCount) continue;
      const [from, to] = [fabric.tail(link), fabric.heads[link]];
      const isLost = quarter === 1 ? from + to === 1 : quarter === 2 && (from === 1 || to === 1);
      if (!isLost) relays[to].receive(link ^ 1, new DataView(buffer), 0, buffer.byteLength);
    }
    underWay.length = 0;
  }
}
