import { copyBytes } from '../../../common/copy-bytes.js';
import { UsageError } from '../../../common/errors.js';
import { type FabricUrl, MAX_UDP_PAYLOAD, type PortUrl } from '../../../common/url.js';
import type { Endpoint } from '../../../io/udp/udp.js';
import { FABRIC_HEADER_BYTES } from '../../../protocols/lipsin/header.js';
import { MoldOutlet, type PacketPath } from '../mold-outlet.js';
import type { Target } from '../outlet.js';
import type { Transport } from '../transport.js';
import { UdpPath } from '../udp/udp-path.js';

export interface FabricTarget extends Target {
  /** The switch's own node, with the port's mtu. */
  readonly node: Endpoint;
  readonly headers: readonly Uint8Array[];
}

/** One for all ports of a thread, since a socket copies what it is given. */
const packet = new Uint8Array(FABRIC_HEADER_BYTES + MAX_UDP_PAYLOAD);
const packetView = new DataView(packet.buffer);

/** Hands each packet to the switch's own node, once for each of the port's routes. */
class FabricPath implements PacketPath {
  readonly mtu: number;

  constructor(
    private readonly toNode: UdpPath,
    private readonly headers: readonly Uint8Array[],
  ) {
    this.mtu = toNode.mtu - FABRIC_HEADER_BYTES;
  }

  get isBlocked(): boolean {
    return this.toNode.isBlocked;
  }

  takePacket(view: DataView, start: number, end: number): void {
    const length = copyBytes(view, start, end, packetView, FABRIC_HEADER_BYTES);
    for (let at = 0; at < this.headers.length; at++) {
      packet.set(this.headers[at]);
      this.toNode.takePacket(packetView, 0, length);
    }
  }

  sendFailed(reason: string): void {
    this.toNode.sendFailed(reason);
  }

  close(): void {
    this.toNode.close();
  }
}

export const fabricTransport: Transport<PortUrl & FabricUrl, FabricTarget> = {
  resolve: ({ hosts, mtu }, { fabric }) =>
    new Promise((resolve) => {
      if (fabric === undefined) throw new UsageError('a fabric:// port needs --fabric FILE and --node NAME');
      const { endpoint } = fabric;
      resolve({
        scheme: 'fabric',
        key: [mtu, ...hosts].join(),
        headers: fabric.headersFor(hosts),
        node: { ...endpoint, url: { ...endpoint.url, mtu } },
        hosts: hosts.map((name) => fabric.hosts.get(name)!),
      });
    }),
  open: async (plan, { node, headers }, context) =>
    new MoldOutlet(plan, new FabricPath(await UdpPath.open(plan, node, context), headers), context),
};
