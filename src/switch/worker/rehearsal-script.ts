import { BLOCK_PREFIX_BYTES, Origin } from '../../common/blocks.js';
import { Packer } from '../../protocols/mold/packer.js';
import { HEADER_BYTES } from '../../protocols/mold/packet.js';
import type { Endpoint, Network, Socket } from '../../io/udp/udp.js';
import type { PreparedProgram } from '../../engine/pipeline.js';
import { makeUpMessages } from '../../engine/warm-up.js';
import type { StreamWriter } from '../log/stream-ring.js';
import { Signal } from '../log/stream.js';

/** Produces one round's input. */
export type Script = (round: number) => void;

const ROUNDS_PER_SESSION = 1000;
const ROUNDS_PER_GAP = 700;
const ROUNDS_PER_BURST = 64;
const BURST_MESSAGES = 100;
const LONGEST_BURST_BYTES = 8192;

/** Gives `take` a round's made-up blocks: one as a rule, and now and then a burst. */
function blocksOf(
  program: PreparedProgram,
  take: (view: DataView, start: number, end: number) => void,
): Script {
  const view = makeUpMessages(program);
  let at = 0;
  return (round) => {
    let left = round % ROUNDS_PER_BURST === 0 ? BURST_MESSAGES : 1;
    for (let bytes = 0; left > 0 && bytes < LONGEST_BURST_BYTES; left--) {
      const end = at + BLOCK_PREFIX_BYTES + view.getUint16(at);
      take(view, at, end);
      bytes += end - at;
      at = end % view.byteLength;
    }
  };
}

/** Plays the feed for the first worker, on every line, with sessions and gaps. */
export function feedScript(
  program: PreparedProgram,
  { clock }: Network,
  socket: Socket,
  lines: readonly Endpoint[],
): Script {
  const isBare = program.format.framing === 'datagram';
  const sink = {
    takePacket(view: DataView, start: number, end: number): void {
      const from = isBare ? start + HEADER_BYTES + BLOCK_PREFIX_BYTES : start;
      if (from < end) for (const line of lines) socket.send(view, from, end, line.address, line.port);
    },
  };
  const newPacker = (): Packer =>
    new Packer({ clock, sink, mtu: lines[0].url.mtu, pack: isBare ? 1 : undefined });
  let packer = newPacker();
  const addBlocks = blocksOf(program, (view, start, end) => packer.add(view, start, end));
  return (round) => {
    if (round % ROUNDS_PER_SESSION === 0) {
      packer.end();
      packer = newPacker();
      packer.heartbeat();
    } else if (round % ROUNDS_PER_GAP === 0) packer.skip(1);
    addBlocks(round);
    packer.flush();
    socket.flush();
  };
}

/** Plays the first worker for the others. */
export function streamScript(program: PreparedProgram, writer: StreamWriter): Script {
  const origin = new Origin();
  const addBlocks = blocksOf(program, (view, start, end) => writer.takeBlocks(view, start, end, origin));
  return (round) => {
    if (round % ROUNDS_PER_SESSION === 0) writer.signal(Signal.SessionEnded);
    addBlocks(round);
    writer.publish();
  };
}
