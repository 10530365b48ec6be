import { randomInt } from 'node:crypto';
import { Origin } from '../../common/blocks.js';
import { isMulticast, showAddress } from '../../common/ipv4.js';
import { openNetwork } from '../../io/udp/open-network.js';
import {
  type Agent,
  type Endpoint,
  type Network,
  type NetworkOptions,
  type Socket,
  STOP,
} from '../../io/udp/udp.js';
import { Fabric } from '../../protocols/lipsin/fabric.js';
import type { Pass } from '../../protocols/lipsin/header.js';
import { RELAY } from '../../protocols/lipsin/relay/counters.js';
import { Relay, type RelayWire } from '../../protocols/lipsin/relay/relay.js';
import { warmUp } from '../../protocols/lipsin/relay/warm-up.js';
import { type FabricDescription, NONE } from '../../protocols/lipsin/topology.js';
import type { Occurrence } from '../telemetry/events.js';
import { resolveAll } from './load-fabric.js';

const BACKLOG_RETRY_US = 200;
const AUDIT_PERIOD_NS = 1e9;
/** A fault that lasts is said again after this long. */
const REMINDER_NS = 60e9;
/** After the order to stop, it forwards what is under way for this long, or for the longest if packets keep coming. */
const DRAIN_NS = { min: 20e6, max: 1e9 };

export interface RelaySetup {
  readonly description: FabricDescription;
  readonly node: number;
  /** Where to listen, if not at the node's own address. */
  readonly listen?: Endpoint;
  readonly network: NetworkOptions;
  /** Only a switch's own node has one. */
  readonly pass?: Pass;
  /** Both are shared with the main thread. */
  readonly counters: Float64Array;
  readonly stopping: Int32Array;
}

interface Output {
  readonly socket: Socket;
  readonly address: number;
  readonly port: number;
}

/** A relay on its sockets. */
export class RelayAgent implements Agent, RelayWire {
  private readonly relay: Relay;
  /** The node's own socket is among them. */
  private readonly sockets: Socket[];
  private readonly links: readonly number[];
  private readonly origin = new Origin();
  private readonly lastWarnings = new Map<string | number, number>();
  private nextAuditNs = -Infinity;
  private stoppedNs = Infinity;

  private constructor(
    private readonly setup: RelaySetup,
    private readonly fabric: Fabric,
    readonly network: Network,
    private readonly socket: Socket,
    /** By link id. */
    private readonly outputs: readonly Output[],
    private readonly report: (event: Occurrence) => void,
  ) {
    const { node, counters, pass } = setup;
    const source = pass && { pass, epoch: randomInt(2 ** 30) };
    this.relay = new Relay({ fabric, node, clock: network.clock, wire: this, counters, source });
    this.sockets = [...new Set(outputs.map((output) => output.socket))];
    this.links = fabric.linksFrom[node];
    for (const each of this.sockets) each.onSendFailure = (...failure) => this.sendFailed(...failure);
  }

  static async open(setup: RelaySetup, report: (event: Occurrence) => void): Promise<RelayAgent> {
    const { node } = setup;
    const fabric = new Fabric(setup.description);
    const [links, hosts] = [fabric.linksFrom[node], fabric.hostsAt[node]];
    const [own, ...endpoints] = await resolveAll([
      fabric.nodes[node],
      ...links.map((link) => fabric.nodes[fabric.heads[link]]),
      ...hosts.map((host) => fabric.hosts[host]),
    ]);
    warmUp();
    const network = await openNetwork(setup.network);
    const socket = await network.listen(setup.listen ?? own);
    const outputs = new Array<Output>(fabric.hostLink(fabric.hosts.length)).fill({
      socket,
      address: 0,
      port: 0,
    });
    for (const [at, id] of [...links, ...hosts.map((host) => fabric.hostLink(host))].entries()) {
      const { address, port, interfaceAddress } = endpoints[at];
      const needsOwn = at >= links.length && (isMulticast(address) || interfaceAddress !== 0);
      outputs[id] = { socket: needsOwn ? await network.openSender(endpoints[at]) : socket, address, port };
    }
    return new RelayAgent(setup, fabric, network, socket, outputs, report);
  }

  step(): number {
    const { socket, sockets, origin, relay } = this;
    const count = socket.receive();
    for (let packet = 0; packet < count; packet++) {
      const start = socket.start(packet);
      socket.readOrigin(packet, origin);
      relay.receive(this.linkToOrigin(), socket.received, start, start + socket.length(packet));
    }
    let sleepUs = relay.poll();
    for (let at = 0; at < sockets.length; at++) {
      sockets[at].flush();
      if (sockets[at].backlog > 0) sleepUs = Math.min(sleepUs, BACKLOG_RETRY_US);
    }
    if (this.network.clock.nowNs >= this.nextAuditNs) this.audit();
    if (Atomics.load(this.setup.stopping, 0) === 1 && this.hasDrained(count)) return STOP;
    return count > 0 ? 0 : sleepUs;
  }

  send(output: number, view: DataView, start: number, end: number): void {
    const { socket, address, port } = this.outputs[output];
    socket.send(view, start, end, address, port);
  }

  linkChanged(link: number, isUp: boolean): void {
    const name = `the link from ${this.nameOf(link ^ 1)} to ${this.nameOf(link)}`;
    if (isUp) this.report({ level: 'info', kind: 'link-up', message: `${name} is up` });
    else
      this.report({
        level: 'warning',
        kind: 'link-down',
        message: `${name} is down: its heartbeats have stopped`,
      });
  }

  otherFabric(link: number): void {
    if (!this.isNews(`fabric ${link}`)) return;
    const address = `${showAddress(this.origin.sourceAddress)}:${this.origin.sourcePort}`;
    const who = link === NONE ? 'a relay' : `the relay ${this.nameOf(link)}`;
    const message = `${who} has a different fabric file or secret, so its packets are dropped; give all nodes the same`;
    this.report({ level: 'error', kind: 'fabric-mismatch', message, detail: `from ${address}` });
  }

  private linkToOrigin(): number {
    const { links, outputs, origin } = this;
    for (let at = 0; at < links.length; at++) {
      const { address, port } = outputs[links[at]];
      if (port === origin.sourcePort && address === origin.sourceAddress) return links[at];
    }
    return NONE;
  }

  /** Of the node that a link leads to. */
  private nameOf(link: number): string {
    return this.fabric.nodes[this.fabric.heads[link]].name;
  }

  private isNews(fault: string | number): boolean {
    const { nowNs } = this.network.clock;
    if (nowNs < (this.lastWarnings.get(fault) ?? -Infinity) + REMINDER_NS) return false;
    this.lastWarnings.set(fault, nowNs);
    return true;
  }

  private sendFailed(address: number, port: number, reason: string): void {
    this.setup.counters[RELAY.sendFailures]++;
    if (!this.isNews(address * 2 ** 16 + port)) return;
    const detail = `to ${showAddress(address)}:${port}`;
    this.report({
      level: 'warning',
      kind: 'send-failed',
      message: `the relay cannot send (${reason})`,
      detail,
    });
  }

  private audit(): void {
    const { counters } = this.setup;
    const count = this.socket.kernelDrops() - counters[RELAY.kernelDrops];
    this.nextAuditNs = this.network.clock.nowNs + AUDIT_PERIOD_NS;
    if (count <= 0) return;
    counters[RELAY.kernelDrops] += count;
    const message = `the relay lost ${count} packets, as its receive buffer of ${this.socket.receiveBufferBytes} bytes was full`;
    this.report({ level: 'warning', kind: 'kernel-drops', message, count });
  }

  private hasDrained(received: number): boolean {
    const { nowNs } = this.network.clock;
    this.stoppedNs = Math.min(this.stoppedNs, nowNs);
    if (nowNs < this.stoppedNs + (received === 0 ? DRAIN_NS.min : DRAIN_NS.max)) return false;
    this.audit();
    return true;
  }
}
