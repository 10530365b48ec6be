import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { build, type Histogram } from 'hdr-histogram-js';
import { parseUdpUrl } from '../../common/url.js';
import type { Format } from '../../format/format.js';
import { resolveEndpoint } from '../../io/udp/endpoint.js';
import { openNetwork } from '../../io/udp/open-network.js';
import type { IoKind, Network } from '../../io/udp/udp.js';
import type { SwitchOptions } from '../../switch/switch.js';
import { Child } from './child.js';
import type { StampedFeed } from './feed.js';
import {
  dueNs,
  WARM_UP_SHARE,
  type PublisherOrders,
  type Schedule,
  type SubscriberOrders,
  type SubscriberResult,
} from './plan.js';
import type { Subscription } from './subscription.js';

export interface Setup {
  readonly feed: StampedFeed;
  readonly format: Format;
  readonly formatPath: string | undefined;
  readonly costNs: number;
  readonly io: IoKind | undefined;
  readonly spin: boolean;
}

export interface Measurement {
  /** `direct` gets the whole feed and filters it itself; `switched` is behind the switch. */
  readonly path: 'direct' | 'switched';
  /** In nanoseconds. */
  readonly histogram: Histogram;
  readonly lost: number;
  readonly cpuSeconds: number;
}

export interface Scenario extends Schedule {
  /** Safe in a file name. */
  readonly name: string;
  readonly title: string;
  readonly wantedPercent: number;
  readonly measurements: readonly [direct: Measurement, switched: Measurement];
}

/** The processes and sockets of one run. */
class Run {
  private readonly children: Child[] = [];
  private network: Network | undefined;

  constructor(
    private readonly setup: Setup,
    private readonly subscription: Subscription,
    private readonly schedule: Schedule,
  ) {}

  async measure(path: Measurement['path']): Promise<Measurement> {
    const { feed, format, costNs, io, spin } = this.setup;
    const { program, port } = this.subscription;
    const subscriber = this.start('subscriber', {
      filter: path === 'direct' ? { program, port } : undefined,
      framing: path === 'direct' ? format.framing : 'moldudp64',
      messages: feed.messages,
      costNs,
      io,
      spin,
    });
    const subscriberUrl = `udp://127.0.0.1:${await subscriber.reply<number>()}`;
    const middle = path === 'switched' ? await this.startSwitch(subscriberUrl) : undefined;
    const url = middle?.feedUrl ?? subscriberUrl;
    const { schedule } = this;
    const publisher = this.start('publisher', {
      feed: feed.blocks,
      framing: format.framing,
      schedule,
      url,
      io,
    });
    const startNs = await publisher.reply<number>();
    // The switch forwards all that it has before it stops, so a late message is never taken for a lost one.
    middle?.child.tell('the feed is over');
    await middle?.child.reply();
    subscriber.tell('the feed is over');
    const { arrivalsNs, cpuSeconds } = await subscriber.reply<SubscriberResult>();
    return { path, cpuSeconds, ...this.record(arrivalsNs, startNs) };
  }

  async close(): Promise<void> {
    for (const child of this.children) child.kill();
    await this.network?.close();
  }

  /** Times count from when a message was due, so a stall anywhere shows in every message that it held up. */
  private record(arrivalsNs: Float64Array, startNs: number): Pick<Measurement, 'histogram' | 'lost'> {
    const histogram = build({ numberOfSignificantValueDigits: 3 });
    let lost = 0;
    for (const index of this.subscription.wanted) {
      if (index < WARM_UP_SHARE * arrivalsNs.length) continue;
      if (arrivalsNs[index] === 0) lost++;
      else histogram.recordValue(Math.round(arrivalsNs[index] - startNs - dueNs(this.schedule, index)));
    }
    return { histogram, lost };
  }

  /** The rules' other ports go to sockets that nobody reads, so that the switch does all its work. */
  private async startSwitch(subscriberUrl: string): Promise<{ child: Child; feedUrl: string }> {
    const { rules, program, port } = this.subscription;
    const { formatPath, io, spin } = this.setup;
    const anyPort = await resolveEndpoint(parseUdpUrl('udp://127.0.0.1:0'));
    const network = (this.network = await openNetwork({ io, batchSize: 1 }));
    const lines = [rules];
    for (const [index, { name }] of program.ports.entries()) {
      const unread = index === port ? undefined : await network.listen(anyPort, { receiveBufferBytes: 4096 });
      lines.push(`port ${name} = ${unread ? `udp://127.0.0.1:${unread.localPort}` : subscriberUrl}`);
    }
    // The file goes as soon as it is read, so that Ctrl-C during the run leaves no copy of the rules behind.
    const folder = mkdtempSync(join(tmpdir(), 'itchswitch-latency-'));
    try {
      const path = join(folder, 'latency.rules');
      writeFileSync(path, lines.join('\n'));
      const feeds = [anyPort.url.text];
      const child = this.start('switch', { rules: [path], feeds, format: formatPath, io, spin });
      return { child, feedUrl: await child.reply<string>() };
    } finally {
      rmSync(folder, { recursive: true, force: true });
    }
  }

  private start(role: 'publisher', orders: PublisherOrders): Child;
  private start(role: 'subscriber', orders: SubscriberOrders): Child;
  private start(role: 'switch', orders: SwitchOptions): Child;
  private start(role: 'publisher' | 'subscriber' | 'switch', orders: object): Child {
    const child = new Child(role, orders);
    this.children.push(child);
    return child;
  }
}

/** Sends the same feed on the same schedule twice: straight to a subscriber, and through the switch. */
export async function runScenario(
  setup: Setup,
  subscription: Subscription,
  schedule: Schedule,
): Promise<Scenario> {
  const measure = (path: Measurement['path']): Promise<Measurement> => {
    const run = new Run(setup, subscription, schedule);
    return run.measure(path).finally(() => run.close());
  };
  const wantedPercent = Number(((100 * subscription.wanted.length) / setup.feed.messages).toPrecision(2));
  const isSteady = schedule.burst === 1;
  return {
    name: `${wantedPercent}pct-${isSteady ? 'steady' : 'bursts'}`,
    title: `${wantedPercent}% wanted, ${isSteady ? 'steady' : `bursts of ${schedule.burst}`}`,
    wantedPercent,
    ...schedule,
    measurements: [await measure('direct'), await measure('switched')],
  };
}
