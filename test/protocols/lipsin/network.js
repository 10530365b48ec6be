import fc from 'fast-check';
import { Fabric, fabricHeader, parseFabric, Planner, RELAY, Relay } from '#source/protocols';

export const PASS = [7, 8];
const TICK_NS = 1e6;

/** Nodes are `n0`, `n1`, …, and host `hI` is at node `hostNodes[I]`. A link is `[a, b, options]`. */
export function fabricText({ nodes, links, hostNodes }) {
  return [
    ...Array.from({ length: nodes }, (_, node) => `node n${node} = udp://127.0.0.1:${1000 + node}`),
    ...links.map(([a, b, options = '']) => `link n${a} n${b} ${options}`),
    ...hostNodes.map((node, host) => `host h${host} = udp://127.0.0.1:${3000 + host} at n${node}`),
  ].join('\n');
}

export function makeFabric(shape, secret) {
  return new Fabric({ ...parseFabric({ name: 'test.fabric', text: fabricText(shape) }), secret });
}

/** A random tree with some more links, and hosts anywhere. */
export function arbitraryShape(maxNodes, maxHosts) {
  return fc.integer({ min: 2, max: maxNodes }).chain((nodes) => {
    const node = fc.nat(nodes - 1);
    const parents = fc.tuple(...Array.from({ length: nodes - 1 }, (_, before) => fc.nat(before)));
    const extra = fc.array(fc.tuple(node, node), { maxLength: 2 * nodes, size: 'max' });
    const hostNodes = fc.array(node, { minLength: 1, maxLength: maxHosts, size: 'max' });
    return fc.tuple(parents, extra, hostNodes).map(([parents, extra, hostNodes]) => ({
      nodes,
      links: [...parents.map((parent, at) => [parent, at + 1]), ...extra.filter(([a, b]) => a !== b)],
      hostNodes,
    }));
  });
}

/** Real relays on a made-up clock, joined by links that take no time. Node `n0` is the switch. */
export class Network {
  clock = { nowNs: 0 };
  cut = new Set();
  dead = new Set();
  /** Copies of data that crossed a link between nodes. */
  crossings = 0;
  events = [];
  underWay = [];

  constructor(fabric) {
    this.fabric = fabric;
    this.inboxes = fabric.hosts.map(() => []);
    this.counters = [];
    this.relays = [];
    fabric.nodes.forEach((_, node) => this.start(node));
  }

  start(node, fabric = this.fabric) {
    const wire = {
      send: (output, view, start, end) => this.underWay.push([output, view.buffer.slice(start, end)]),
      linkChanged: (link, isUp) => this.events.push([node, fabric.heads[link], isUp ? 'up' : 'down']),
      otherFabric: (link) => this.events.push([node, fabric.heads[link], 'other fabric']),
    };
    const counters = (this.counters[node] = new Float64Array(Object.keys(RELAY).length));
    const source = node === 0 ? { pass: PASS, epoch: this.clock.nowNs / TICK_NS } : undefined;
    this.relays[node] = new Relay({ fabric, node, clock: this.clock, wire, counters, source });
    this.dead.delete(node);
  }

  headersFor(hosts, options) {
    this.plan = new Planner(this.fabric, 0).plan(hosts, options);
    return this.plan.trees.map(({ route }) =>
      fabricHeader.handOverHeader(this.fabric.fingerprint, 0, PASS, route),
    );
  }

  /** `link` is the node's link to the sender, or -1. */
  inject(node, link, bytes) {
    this.relays[node].receive(link, new DataView(Uint8Array.from(bytes).buffer), 0, bytes.length);
    this.deliverAll();
  }

  publish(headers, text) {
    for (const header of headers) this.inject(0, -1, Buffer.concat([header, Buffer.from(text)]));
  }

  /** A millisecond passes. */
  tick() {
    this.clock.nowNs += TICK_NS;
    this.relays.forEach((relay, node) => this.dead.has(node) || relay.poll());
    this.deliverAll();
  }

  deliverAll() {
    const { fabric } = this;
    for (const [output, buffer] of this.underWay) {
      const [to, view] = [fabric.heads[output], new DataView(buffer)];
      if (to === undefined) this.inboxes[output - fabric.linkCount].push(Buffer.from(buffer).toString());
      else if (!this.cut.has(output) && !this.dead.has(to)) {
        if (view.getUint8(fabricHeader.KIND) !== fabricHeader.Kind.Heartbeat) this.crossings++;
        this.relays[to].receive(output ^ 1, view, 0, buffer.byteLength);
      }
    }
    this.underWay = [];
  }

  reachableNodes() {
    const reached = new Set([0]);
    for (const node of reached) {
      for (const link of this.fabric.linksFrom[node]) {
        const to = this.fabric.heads[link];
        if (!this.cut.has(link) && !this.cut.has(link ^ 1) && !this.dead.has(to)) reached.add(to);
      }
    }
    return reached;
  }

  total(counter) {
    return this.counters.reduce((sum, counters) => sum + counters[RELAY[counter]], 0);
  }
}
