import { setTimeout as sleep } from 'node:timers/promises';
import { parseUdpUrl } from '#dist/common/url.js';
import { resolveEndpoint } from '#dist/io/udp/endpoint.js';
import { openNetwork } from '#dist/io/udp/open-network.js';
import { ARRIVAL_SAMPLE_NS, DEFAULT_BATCH_SIZE, NO_ARRIVAL, STOP } from '#dist/io/udp/udp.js';
import type { Measure } from '../suite.js';
import { loopbackUrl, newPort } from '../support/servers.js';
import { alternate, count, figure, median } from '../support/statistics.js';

const PACKET = new DataView(new ArrayBuffer(72));
const BATCHES = 200;
const PACKETS = BATCHES * DEFAULT_BATCH_SIZE;
/** The kernel turns its stamping on and off a moment after a socket has asked, or has closed. */
const SWITCH_OVER_MS = 3;

/** The nanoseconds that a packet takes to be sent and received, on a new socket. */
async function timePackets(port: number, isStamped: boolean): Promise<number> {
  const network = await openNetwork({ io: 'batch' });
  const endpoint = await resolveEndpoint(parseUdpUrl(loopbackUrl(port)));
  const [line, sender] = [await network.listen(endpoint), await network.openSender(endpoint)];
  if (isStamped) line.sinceArrivalNs();
  await sleep(SWITCH_OVER_MS);
  let [batches, received, samples] = [0, 0, 0];
  const startNs = process.hrtime.bigint();
  await network.run({
    step(): number {
      for (let packet = 0; packet < DEFAULT_BATCH_SIZE; packet++)
        sender.send(PACKET, 0, PACKET.byteLength, endpoint.address, port);
      sender.flush();
      received += line.receive();
      if (isStamped && line.sinceArrivalNs() !== NO_ARRIVAL) samples++;
      return ++batches < BATCHES ? 0 : STOP;
    },
  });
  const takenNs = Number(process.hrtime.bigint() - startNs);
  for (let more = line.receive(); more > 0; more = line.receive()) received += more;
  await network.close();
  if (received !== PACKETS || samples > 0 !== isStamped)
    throw new Error(`${received} of ${PACKETS} packets came, with ${samples} timestamps`);
  return takenNs / PACKETS;
}

export const measure: Measure = async ({ quick }) => {
  const rounds = quick ? 10 : 400;
  const port = newPort();
  const { stamped, plain } = await alternate(rounds, {
    stamped: () => timePackets(port, true),
    plain: () => timePackets(port, false),
  });
  const cost = 1 - median(stamped.map((nanoseconds, round) => plain[round] / nanoseconds));
  return {
    title: 'The cost of `timeSinceArrival`',
    method:
      `One thread sends small packets to itself over loopback, ${DEFAULT_BATCH_SIZE} at a time, and receives them as \`run\` does, so the kernel's ` +
      `stamping of every packet is counted too. It fetches one stamp every ${ARRIVAL_SAMPLE_NS / 1000} µs, or never asks for any. The time includes the sending, ` +
      `and no matching. The result is the median over ${rounds} pairs of runs, each of ${count(PACKETS)} packets.`,
    rows: [
      {
        work: "receiving with the kernel's timestamps",
        ours: `${figure(median(stamped))} ns a packet`,
        baseline: `without: ${figure(median(plain))} ns`,
        result: `${(100 * cost).toFixed(1)}% of the packet rate`,
        target: 'at most 2%',
        met: cost <= 0.02,
      },
    ],
  };
};
