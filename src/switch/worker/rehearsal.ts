import { BLOCK_PREFIX_BYTES, Origin } from '../../common/blocks.js';
import { parseUdpUrl } from '../../common/url.js';
import { compile } from '../../compiler/compile.js';
import type { Format } from '../../format/format.js';
import { Packer } from '../../mold/packer.js';
import { HEADER_BYTES } from '../../mold/packet.js';
import { resolveEndpoint } from '../../net/endpoint.js';
import { type Endpoint, type Network, type Socket, STOP } from '../../net/udp.js';
import { prepare, type PreparedProgram } from '../../pipeline/pipeline.js';
import { parseRules } from '../../rules/parse-rules.js';
import { LONGEST_REHEARSAL_NS, REHEARSAL_ROUNDS } from '../limits.js';
import { createBell, type WorkerSetup } from '../protocol.js';
import { createCells, createHistogramCells, LINE, PORT, SWITCH } from '../shared-counters.js';
import { createSharedRing } from '../shared-ring.js';
import { DutyCycle } from './duty-cycle.js';
import { FeedInput } from './feed-input.js';
import { Forwarder } from './forwarder.js';
import type { WorkerContext } from './port-table.js';
import { Reporter } from './reporter.js';
import { StreamReader, StreamWriter } from './stream-ring.js';
import { Signal } from './stream.js';

const RING_BYTES = 1 << 16;
const ROUNDS_PER_SESSION = 500;
const ROUNDS_PER_BURST = 64;
const BURST_MESSAGES = 150;

function forwardAll(format: Format): PreparedProgram {
  return prepare(compile(parseRules([{ name: 'rehearsal', text: 'true : fwd(1)' }], format)).program);
}

function sampleBlock({ messages: [layout], typeOffset }: Format): DataView {
  const block = new DataView(new ArrayBuffer(BLOCK_PREFIX_BYTES + layout.length));
  block.setUint16(0, layout.length);
  if (typeOffset !== undefined) block.setUint8(BLOCK_PREFIX_BYTES + typeOffset, layout.typeCode);
  return block;
}

/** Plays the feed for the first worker: sessions that begin and end, lone messages and bursts, on every line. */
function playFeed(
  network: Network,
  socket: Socket,
  lines: readonly Endpoint[],
  format: Format,
): (round: number) => void {
  const block = sampleBlock(format);
  const isBare = format.framing === 'datagram';
  const sink = {
    takePacket(view: DataView, start: number, end: number): void {
      const from = isBare ? start + HEADER_BYTES + BLOCK_PREFIX_BYTES : start;
      if (from < end) for (const line of lines) socket.send(view, from, end, line.address, line.port);
    },
  };
  const newPacker = (): Packer => new Packer({ clock: network.clock, sink, mtu: lines[0].url.mtu });
  let packer = newPacker();
  return (round) => {
    if (round % ROUNDS_PER_SESSION === 0) {
      packer.end();
      packer = newPacker();
    }
    for (let left = round % ROUNDS_PER_BURST === 0 ? BURST_MESSAGES : 1; left > 0; left--)
      packer.add(block, 0, block.byteLength);
    packer.flush();
    socket.flush();
  };
}

/** Plays the first worker for the others. */
function playStream(writer: StreamWriter, format: Format): (round: number) => void {
  const block = sampleBlock(format);
  const origin = new Origin();
  return (round) => {
    if (round % ROUNDS_PER_SESSION === 0) writer.signal(Signal.SessionEnded);
    for (let left = round % ROUNDS_PER_BURST === 0 ? BURST_MESSAGES : 1; left > 0; left--)
      writer.takeBlocks(block, 0, block.byteLength, origin);
    writer.publish();
  };
}

/**
 * Runs a private copy of the worker on made-up messages, so that V8 has optimised the whole path before the first
 * real one. Its packets go only to loopback sockets of its own. The pipeline must be reset afterwards.
 */
export async function rehearse(real: WorkerContext, setup: WorkerSetup): Promise<void> {
  const { network, index } = real;
  const { format } = setup;
  const loopback = await resolveEndpoint(parseUdpUrl('udp://127.0.0.1:0'));
  // A network namespace may have no loopback, and the switch then merely starts cold.
  const audience = await network.listen(loopback, { receiveBufferBytes: RING_BYTES }).catch(() => undefined);
  if (audience === undefined) return;
  const rewindBytes = real.rewindBytes && RING_BYTES;
  const context = { ...real, rewindBytes, reporter: new Reporter(network.clock, () => undefined) };
  const forwarder = new Forwarder(context);
  const shaping = { rate: undefined, queue: undefined, priority: 0 };
  const target = { ...loopback, port: audience.localPort };
  const port = { id: 0, name: '1', url: '', worker: index, shaping, cells: createCells(PORT), target };
  await forwarder.stage({ program: forwardAll(format), limited: new Map(), ports: [port] });
  forwarder.signal(Signal.SwitchOver);

  const bell = createBell();
  const ring = setup.ring && createSharedRing(RING_BYTES, index === 0 ? 0 : 1);
  let input: FeedInput | StreamReader;
  let play: (round: number) => void;
  if (index > 0 && ring !== undefined) {
    input = new StreamReader(ring, 0, forwarder);
    play = playStream(new StreamWriter(ring, [], bell, network.clock, undefined), format);
  } else {
    const feed = {
      ...setup.feed,
      lines: setup.feed.lines.map(() => loopback),
      rewind: setup.feed.rewind && target,
      session: undefined,
      switchCells: createCells(SWITCH),
      lineCells: setup.feed.lines.map(() => createCells(LINE)),
    };
    input = await FeedInput.open(context, { ...setup, feed, ring, bell }, forwarder);
    const lines = input.listening.lines.map((line) => ({ ...loopback, port: line.port }));
    play = playFeed(network, audience, lines, format);
  }

  const cycle = new DutyCycle(context, input, forwarder, bell, createHistogramCells());
  network.tick();
  const deadlineNs = network.clock.nowNs + LONGEST_REHEARSAL_NS;
  let round = 0;
  await network.run({
    step() {
      play(++round);
      cycle.step();
      cycle.step();
      audience.receive();
      if (round === REHEARSAL_ROUNDS || network.clock.nowNs > deadlineNs) return STOP;
      // The shortest of sleeps, now and then, for the code that waits.
      return round % ROUNDS_PER_BURST === 1 ? 1 : 0;
    },
  });
  if (input instanceof FeedInput) input.close();
  for (const { outlet } of forwarder.ports.live.values()) outlet.close();
  audience.close();
}
