import { BLOCK_PREFIX_BYTES, type BlockSink, type Origin } from '../../common/blocks.js';
import { parseUdpUrl } from '../../common/url.js';
import { resolveEndpoint } from '../../io/udp/endpoint.js';
import { openNetwork } from '../../io/udp/open-network.js';
import { STOP, type Network } from '../../io/udp/udp.js';
import { Engine } from '../../engine/engine.js';
import { FeedReceiver } from '../../io/transport/feed-receiver.js';
import { cpuSecondsSince, hearParent, serveParent, tellParent } from './child.js';
import { stampAt } from './feed.js';
import type { SubscriberOrders, SubscriberResult } from './plan.js';
import { sendsTo } from './subscription.js';

/** The parent's word that the feed is over is heard only between runs, so the subscriber looks up when it is this idle. */
const IDLE_NS = 200e6;

/** Notes when each wanted message is in hand. The subscriber that filters and the one that need not are both this. */
class Recorder implements BlockSink {
  readonly arrivalsNs: Float64Array;
  private readonly engine: Engine | undefined;

  constructor(
    private readonly network: Network,
    private readonly orders: SubscriberOrders,
  ) {
    this.arrivalsNs = new Float64Array(orders.messages).fill(0);
    this.engine = orders.filter && new Engine(orders.filter.program);
  }

  takeBlocks(view: DataView, start: number, end: number, origin: Origin): number {
    if (this.orders.costNs === 0 && this.engine !== undefined)
      return this.filter(this.engine, view, start, end, origin);
    while (start < end) {
      const next = start + BLOCK_PREFIX_BYTES + view.getUint16(start);
      if (this.orders.costNs > 0) this.spend();
      if (this.engine === undefined) this.record(view, start);
      else this.filter(this.engine, view, start, next, origin);
      start = next;
    }
    return end;
  }

  private filter(engine: Engine, view: DataView, start: number, end: number, origin: Origin): number {
    do {
      start = engine.matchBlocks(view, start, end, origin);
      for (let result = 0; result < engine.resultCount; result++) {
        if (sendsTo(engine, result, this.orders.filter!.port))
          this.record(view, engine.resultOffsets[result]);
      }
    } while (engine.paused);
    return start;
  }

  private spend(): void {
    const { network } = this;
    network.tick();
    for (const untilNs = network.clock.nowNs + this.orders.costNs; network.clock.nowNs < untilNs;)
      network.tick();
  }

  private record(view: DataView, start: number): void {
    this.network.tick();
    this.arrivalsNs[stampAt(view, start)] = this.network.clock.nowNs;
  }
}

async function subscribe(orders: SubscriberOrders): Promise<SubscriberResult> {
  const network = await openNetwork({ io: orders.io, spin: orders.spin });
  const { clock } = network;
  const recorder = new Recorder(network, orders);
  const lines = [await resolveEndpoint(parseUdpUrl('udp://127.0.0.1:0'))];
  const receiver = await FeedReceiver.open(network, { lines, framing: orders.framing, sink: recorder });
  const state = { isOver: false, busyNs: 0 };
  void hearParent().then(() => (state.isOver = true));
  const step = (): number => {
    const sleepUs = receiver.step();
    if (sleepUs === 0) state.busyNs = clock.nowNs;
    return clock.nowNs - state.busyNs > IDLE_NS ? STOP : Math.min(sleepUs, 50_000);
  };
  tellParent(receiver.lines[0].socket.localPort);
  const before = process.cpuUsage();
  for (let isLastRun = false; !isLastRun; await new Promise(setImmediate)) {
    isLastRun = state.isOver;
    if (!isLastRun) state.busyNs = clock.nowNs;
    await network.run({ step });
  }
  receiver.sequencer.finish();
  return { arrivalsNs: recorder.arrivalsNs, cpuSeconds: cpuSecondsSince(before) };
}

await serveParent(subscribe);
