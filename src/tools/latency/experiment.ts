import { build, type Histogram } from 'hdr-histogram-js';
import { parseUdpUrl } from '../../common/url.js';
import type { Format } from '../../format/format.js';
import { resolveEndpoint } from '../../io/udp/endpoint.js';
import { openNetwork } from '../../io/udp/open-network.js';
import type { IoKind, Network } from '../../io/udp/udp.js';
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
import type { SwitchOrders } from './switch-process.js';

/**
 * How the messages reach a subscriber. The first two differ only in who filters: a `switched` one gets just what it
 * wants, and a `broadcast` one gets the whole feed through the switch. A `direct` one gets it with no switch between.
 */
export const PATHS = ['switched', 'broadcast', 'direct'] as const;
export type Path = (typeof PATHS)[number];

export interface Setup {
  readonly feed: StampedFeed;
  readonly format: Format;
  readonly formatPath: string | undefined;
  readonly costNs: number;
  readonly subscribers: number;
  readonly io: IoKind | undefined;
  readonly spin: boolean;
}

/** Of all the subscribers together. */
export interface Measurement {
  readonly path: Path;
  /** In nanoseconds. */
  readonly histogram: Histogram;
  readonly lost: number;
  /** For each subscriber. */
  readonly cpuSeconds: readonly number[];
  readonly switchCpuSeconds: number;
}

export interface Scenario extends Schedule {
  /** Safe in a file name. */
  readonly name: string;
  readonly title: string;
  readonly wantedPercent: number;
  readonly measurements: readonly Measurement[];
}

function loopbackUrl(port: number): string {
  return `udp://127.0.0.1:${port}`;
}

/** Times count from when a message was due, so a stall anywhere shows in every message that it held up. */
export function tally(
  arrivals: readonly Float64Array[],
  wanted: readonly number[],
  schedule: Schedule,
  startNs: number,
): Pick<Measurement, 'histogram' | 'lost'> {
  const histogram = build({ numberOfSignificantValueDigits: 3 });
  let lost = 0;
  for (const arrivalsNs of arrivals) {
    for (const index of wanted) {
      if (index < WARM_UP_SHARE * arrivalsNs.length) continue;
      if (arrivalsNs[index] === 0) lost++;
      else histogram.recordValue(Math.round(arrivalsNs[index] - startNs - dueNs(schedule, index)));
    }
  }
  return { histogram, lost };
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

  async measure(path: Path): Promise<Measurement> {
    const { feed, format, costNs, io, spin } = this.setup;
    const { program, port } = this.subscription;
    const subscribers = Array.from({ length: this.setup.subscribers }, () =>
      this.start('subscriber', {
        filter: path === 'switched' ? undefined : { program, port },
        framing: path === 'direct' ? format.framing : 'moldudp64',
        messages: feed.messages,
        costNs,
        io,
        spin,
      }),
    );
    const urls = await Promise.all(subscribers.map(async (child) => loopbackUrl(await child.reply())));
    const middle = path === 'direct' ? undefined : await this.startSwitch(path, urls);
    const publisher = this.start('publisher', {
      feed: feed.blocks,
      framing: format.framing,
      schedule: this.schedule,
      urls: middle ? [await middle.reply<string>()] : urls,
      io,
    });
    const startNs = await publisher.reply<number>();
    // The switch forwards all that it has before it stops, so a late message is never taken for a lost one.
    middle?.tell('the feed is over');
    const switchCpuSeconds = (await middle?.reply<number>()) ?? 0;
    for (const child of subscribers) child.tell('the feed is over');
    const results = await Promise.all(subscribers.map((child) => child.reply<SubscriberResult>()));
    const arrivals = results.map(({ arrivalsNs }) => arrivalsNs);
    const cpuSeconds = results.map((result) => result.cpuSeconds);
    return {
      path,
      cpuSeconds,
      switchCpuSeconds,
      ...tally(arrivals, this.subscription.wanted, this.schedule, startNs),
    };
  }

  async close(): Promise<void> {
    for (const child of this.children) child.kill();
    await this.network?.close();
  }

  private async startSwitch(path: Path, subscribers: readonly string[]): Promise<Child> {
    const { rules, program, port } = this.subscription;
    const { formatPath: format, io, spin } = this.setup;
    if (path === 'broadcast')
      return this.start('switch', { rules: 'true : fwd(all)', urls: [subscribers], format, io, spin });
    // The rules' other ports go to sockets that nobody reads, so that the switch does all its work.
    const anyPort = await resolveEndpoint(parseUdpUrl(loopbackUrl(0)));
    const network = (this.network = await openNetwork({ io, batchSize: 1 }));
    const unread = async (): Promise<string[]> => [
      loopbackUrl((await network.listen(anyPort, { receiveBufferBytes: 4096 })).localPort),
    ];
    const urls = await Promise.all(
      program.ports.map(async (_, index) => (index === port ? subscribers : unread())),
    );
    return this.start('switch', { rules, urls, format, io, spin });
  }

  private start(role: 'publisher', orders: PublisherOrders): Child;
  private start(role: 'subscriber', orders: SubscriberOrders): Child;
  private start(role: 'switch', orders: SwitchOrders): Child;
  private start(role: 'publisher' | 'subscriber' | 'switch', orders: object): Child {
    const child = new Child(role, orders);
    this.children.push(child);
    return child;
  }
}

/** Sends the same feed on the same schedule along each path. */
export async function runScenario(
  setup: Setup,
  subscription: Subscription,
  schedule: Schedule,
): Promise<Scenario> {
  const measurements: Measurement[] = [];
  for (const path of PATHS) {
    const run = new Run(setup, subscription, schedule);
    measurements.push(await run.measure(path).finally(() => run.close()));
  }
  const wantedPercent = Number(((100 * subscription.wanted.length) / setup.feed.messages).toPrecision(2));
  const isSteady = schedule.burst === 1;
  return {
    name: `${wantedPercent}pct-${isSteady ? 'steady' : 'bursts'}`,
    title: `${wantedPercent}% wanted, ${isSteady ? 'steady' : `bursts of ${schedule.burst}`}`,
    wantedPercent,
    ...schedule,
    measurements,
  };
}
