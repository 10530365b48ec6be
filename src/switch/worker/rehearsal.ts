import { parseUdpUrl } from '../../common/url.js';
import { compile } from '../../compiler/compile.js';
import type { Format } from '../../format/format.js';
import { PackerCounters } from '../../protocols/mold/packer.js';
import { LineCounters, SequencerCounters } from '../../protocols/mold/sequencer-types.js';
import { resolveEndpoint } from '../../io/udp/endpoint.js';
import { type Endpoint, type Socket, STOP } from '../../io/udp/udp.js';
import { prepare, type PreparedProgram } from '../../engine/pipeline.js';
import { parseRules } from '../../rules/parse-rules.js';
import { LONGEST_REHEARSAL_NS, REHEARSAL_ROUNDS } from '../limits.js';
import { createBell, type WorkerSetup } from '../protocol.js';
import { createCells, createHistogramCells, LINE, PORT, SWITCH } from '../telemetry/shared-counters.js';
import { createSharedRing } from '../log/shared-ring.js';
import { DutyCycle } from './duty-cycle.js';
import { FeedInput } from './feed-input.js';
import { Forwarder } from './forwarder.js';
import type { WorkerContext } from '../ports/port-table.js';
import { feedScript, type Script, streamScript } from './rehearsal-script.js';
import { Reporter } from './reporter.js';
import { StreamReader, StreamWriter } from '../log/stream-ring.js';
import { Signal } from '../log/stream.js';

const RING_BYTES = 1 << 18;
const ROUNDS_PER_PAUSE = 128;
/** A port that queues and overflows, for the rules that have a `rate`. */
const OVERLOADED = { rate: 20_000, queue: 64, priority: 0 };

interface Stage {
  /** It plays the feed, and gets what the port sends. */
  readonly audience: Socket;
  readonly loopback: Endpoint;
}

function forwardAll(format: Format): PreparedProgram {
  return prepare(compile(parseRules([{ name: 'rehearsal', text: 'true : fwd(1, 2)' }], format)).program);
}

/** V8 throws away the code that uses a field when it first outgrows 31 bits, in any object of its class. */
function widenCounters(): void {
  for (const counters of [new SequencerCounters(), new LineCounters(), new PackerCounters()])
    Object.assign(counters, Object.fromEntries(Object.keys(counters).map((name) => [name, 2 ** 32])));
}

/** An input of the same kind as the worker's real one, and the script that feeds it. */
async function openInput(
  context: WorkerContext,
  setup: WorkerSetup,
  forwarder: Forwarder,
  { audience, loopback }: Stage,
): Promise<[FeedInput | StreamReader, Script]> {
  const { network, index } = context;
  const { program } = setup.rules;
  const ring = setup.ring && createSharedRing(RING_BYTES, index === 0 ? 0 : 1);
  if (index > 0 && ring !== undefined) {
    const writer = new StreamWriter(ring, [], setup.bell, network.clock, undefined);
    return [new StreamReader(ring, 0, forwarder), streamScript(program, writer)];
  }
  const feed = {
    ...setup.feed,
    lines: setup.feed.lines.map(() => loopback),
    rewind: setup.feed.rewind && { ...loopback, port: audience.localPort },
    session: undefined,
    gapTimeoutMs: 0.05,
    switchCells: createCells(SWITCH),
    lineCells: structuredClone(setup.feed.lines.map(() => createCells(LINE))),
  };
  const input = await FeedInput.open(context, { ...setup, feed, ring }, forwarder);
  const lines = input.listening.lines.map(({ port }) => ({ ...loopback, port }));
  return [input, feedScript(program, network, audience, lines)];
}

/** The whole life of a private copy of the worker, with two ports that stand for all of the program's. */
async function act(
  real: WorkerContext,
  setup: WorkerSetup,
  stage: Stage,
  program: PreparedProgram,
  rounds: number,
): Promise<void> {
  const { network, index } = real;
  const { audience, loopback } = stage;
  const reporter = new Reporter(network.clock, () => undefined);
  const context = { ...real, rewindBytes: real.rewindBytes && RING_BYTES, reporter };
  const forwarder = new Forwarder(context);
  const isShaped = program !== setup.rules.program && setup.rules.ports.some((plan) => plan.shaping.rate);
  const shaping = isShaped ? OVERLOADED : { rate: undefined, queue: undefined, priority: 0 };
  const target = { ...loopback, port: audience.localPort };
  const port = { name: '', url: '', worker: index, shaping, cells: createCells(PORT), target };
  const pair = [0, 1].map((id) => ({ id, ...port }));
  await forwarder.stage({ program, limited: new Map(), ports: program.ports.map((_, at) => pair[at % 2]) });
  const [input, script] = await openInput(context, setup, forwarder, stage);
  forwarder.signal(Signal.SwitchOver);

  const cycle = new DutyCycle(context, input, forwarder, createBell(), createHistogramCells());
  network.tick();
  const deadlineNs = network.clock.nowNs + LONGEST_REHEARSAL_NS;
  let round = 0;
  const step = (): number => {
    const isPause = ++round % ROUNDS_PER_PAUSE === 0;
    if (isPause) reporter.events.dueNs = 0;
    script(round);
    cycle.step();
    cycle.step();
    audience.receive();
    if (round === rounds || network.clock.nowNs > deadlineNs) return STOP;
    return isPause ? 1 : 0;
  };
  await network.run({ step });
  // It stops as it would for a command.
  cycle.commandsTaken--;
  await network.run(cycle);
  if (input instanceof FeedInput) input.close();
  for (const { outlet } of forwarder.ports.live.values()) outlet.close();
}

/**
 * Runs made-up messages through the worker's code, so that V8 has optimised the whole path before the first real one.
 * Its packets go only to loopback sockets of its own. The pipeline must be reset afterwards.
 */
export async function rehearse(context: WorkerContext, setup: WorkerSetup): Promise<void> {
  const { network } = context;
  widenCounters();
  const loopback = await resolveEndpoint(parseUdpUrl('udp://127.0.0.1:0'));
  // A network namespace may have no loopback, and the switch then merely starts cold.
  const audience = await network.listen(loopback, { receiveBufferBytes: RING_BYTES }).catch(() => undefined);
  if (audience === undefined) return;
  const stage = { audience, loopback };
  const rounds = REHEARSAL_ROUNDS[network.kind];
  // The real rules may match none of the messages.
  const everything = forwardAll(setup.format);
  // A short life comes first, since V8 drops its code when a field that has never changed does, as on closing.
  await act(context, setup, stage, everything, ROUNDS_PER_PAUSE);
  await act(context, setup, stage, everything, rounds);
  await act(context, setup, stage, setup.rules.program, rounds);
  audience.close();
}
