import { availableParallelism } from 'node:os';
import { parseUdpUrl } from '../../common/url.js';
import { resolveEndpoint } from '../../io/udp/endpoint.js';
import { openNetwork } from '../../io/udp/open-network.js';
import { STOP, type IoKind, type Network, type NetworkOptions, type Socket } from '../../io/udp/udp.js';

const BATCH_SIZES = [1, 4, 16, 64, 256];
const PACKET = new DataView(new ArrayBuffer(58));
/** Few enough for the smallest receive buffer that Linux ships with. */
const PACKETS_A_ROUND = 256;
const ROUNDS = 60;
const PATIENCE_NS = 200e6;

/** Times are nanoseconds for one packet of one message, on loopback. */
export interface HostFigures {
  readonly cores: number;
  readonly io: IoKind;
  /** What a listener got when it asked for the default. */
  readonly receiveBufferBytes: number;
  readonly dgram: { readonly sendNs: number; readonly receiveNs: number };
  /** Absent where the host has no batched path. */
  readonly batch?: {
    readonly emptyCallNs: number;
    readonly sendNs: number;
    readonly segmentedSendNs: number;
    readonly receiveNs: readonly { readonly batch: number; readonly ns: number }[];
  };
}

interface Costs {
  readonly io: IoKind;
  readonly receiveBufferBytes: number;
  readonly emptyCallNs: number;
  readonly sendNs: number;
  readonly receiveNs: number;
}

/** The quickest rounds are the ones that nothing else disturbed. */
function lowerQuartile(values: number[]): number {
  return Math.round(values.sort((a, b) => a - b)[values.length >> 2]);
}

async function timeEach(network: Network, work: () => unknown): Promise<number> {
  network.tick();
  const startNs = network.clock.nowNs;
  await work();
  network.tick();
  return (network.clock.nowNs - startNs) / PACKETS_A_ROUND;
}

function drain(network: Network, listener: Socket): Promise<void> {
  const deadlineNs = network.clock.nowNs + PATIENCE_NS;
  let left = PACKETS_A_ROUND;
  return network.run({
    step: () => ((left -= listener.receive()) <= 0 || network.clock.nowNs > deadlineNs ? STOP : 0),
  });
}

async function measureCosts(options: NetworkOptions): Promise<Costs> {
  const network = await openNetwork(options);
  try {
    const endpoint = await resolveEndpoint(parseUdpUrl('udp://127.0.0.1:0'));
    const listener = await network.listen(endpoint);
    const sender = await network.openSender(endpoint);
    const repeat = (action: () => unknown): void => {
      for (let packet = 0; packet < PACKETS_A_ROUND; packet++) action();
      sender.flush();
    };
    const send = (): void => sender.send(PACKET, 0, PACKET.byteLength, endpoint.address, listener.localPort);
    const [sends, receives, empties]: number[][] = [[], [], []];
    for (let round = 0; round < ROUNDS; round++) {
      sends.push(await timeEach(network, () => repeat(send)));
      receives.push(await timeEach(network, () => drain(network, listener)));
      empties.push(await timeEach(network, () => repeat(() => listener.receive())));
    }
    const [sendNs, receiveNs, emptyCallNs] = [sends, receives, empties].map(lowerQuartile);
    return {
      io: network.kind,
      receiveBufferBytes: listener.receiveBufferBytes,
      emptyCallNs,
      sendNs,
      receiveNs,
    };
  } finally {
    await network.close();
  }
}

export async function measureHost(): Promise<HostFigures> {
  const { sendNs, receiveNs } = await measureCosts({ io: 'dgram' });
  const plain = await measureCosts({ segmentation: false });
  const { io, receiveBufferBytes } = plain;
  const figures = { cores: availableParallelism(), io, receiveBufferBytes, dgram: { sendNs, receiveNs } };
  if (io === 'dgram') return figures;
  const bySize = [];
  for (const batch of BATCH_SIZES) {
    bySize.push({ batch, ns: (await measureCosts({ batchSize: batch, segmentation: false })).receiveNs });
  }
  const segmentedSendNs = (await measureCosts({ segmentation: true })).sendNs;
  return {
    ...figures,
    batch: { emptyCallNs: plain.emptyCallNs, sendNs: plain.sendNs, segmentedSendNs, receiveNs: bySize },
  };
}
