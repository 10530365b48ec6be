import { isDeepStrictEqual } from 'node:util';
import { DEFAULT_RECEIVE_BUFFER_BYTES } from '#dist/io/udp/udp.js';
import { LOOPBACK, type End, type Link } from './link.js';
import { applyLoad, drive, wantedStock, writeLiveFeed, type Outcome, type Stock } from './live-feed.js';
import { buildC } from './programs.js';
import { newPort, onCore, Server, switchCommand } from './servers.js';
import { figure } from './statistics.js';

/** A stall of the host can be long, so a trial that lacks messages waits this long for them. */
const QUIET_MS = 100;

/** A filter's command line, and the UDP ports that it reads and writes. */
export interface Contender {
  readonly command: readonly string[];
  readonly feed: number;
  readonly sink: number;
}

export interface Trial extends Outcome {
  readonly messages: number;
  /** Whether exactly the wanted messages came out, in order. */
  readonly isWhole: boolean;
}

/** Offers `rate` one-message packets a second to a filter that is running. */
export type Offer = (rate: number, seconds: number) => Promise<Trial>;

/** The work that the live suites share: a filter passes on one stock of a generated day. */
export class FilterBench {
  readonly stock: Stock;
  private readonly path: string;
  private readonly programs = new Map<string, string>();

  constructor(
    private readonly folder: string,
    private readonly link: Link = LOOPBACK,
  ) {
    const { path, stocks } = writeLiveFeed(folder);
    this.path = path;
    this.stock = wantedStock(stocks);
  }

  get wantedShare(): string {
    return `${figure(this.stock.share * 100)}%`;
  }

  ours(...flags: (string | number)[]): Contender {
    const { sender, receiver } = this.link;
    return this.contender((feed, sink) => {
      const rules = `port 1 = udp://${sender.address}:${sink}\nstock == "${this.stock.symbol}" : fwd(1)`;
      return switchCommand(this.folder, rules, `udp://${receiver.address}:${feed}`, ...flags);
    });
  }

  inC(name: 'udp-filter' | 'xdp-filter', ...mode: string[]): Contender {
    return this.baseline([this.program(name)], ...mode);
  }

  /** A program that takes the arguments of bench/c/udp-filter.c. */
  baseline(program: readonly string[], ...mode: string[]): Contender {
    return this.contender((feed, sink) =>
      [...program, feed, sink, this.stock.locate, DEFAULT_RECEIVE_BUFFER_BYTES, ...mode].map(String),
    );
  }

  /** Starts the contenders, and gives `work` a way to load each of them, as often as it likes. */
  running<Result>(
    contenders: readonly Contender[],
    work: (offers: Offer[]) => Promise<Result>,
  ): Promise<Result> {
    return Server.duringAll(
      contenders.map(({ command }) => command),
      (servers) => work(servers.map((server, index) => this.offerTo(server, contenders[index]))),
    );
  }

  /** What it costs the generator to send a packet that nobody takes. */
  async sendingSeconds(from: End, rate: number, messages: number): Promise<number> {
    const load = [this.program('load'), '-q', 0, this.path, newPort(), 'one', rate, messages, newPort()];
    return (JSON.parse(await drive([...from.prefix, ...load])) as Outcome).sendingSeconds / messages;
  }

  /** The round trips of a fresh process, in nanoseconds. */
  async roundTrips({ command, feed, sink }: Contender, trips: number): Promise<number[]> {
    const ping = [
      ...this.link.sender.prefix,
      this.program('ping'),
      this.path,
      feed,
      sink,
      this.stock.locate,
      trips,
    ];
    const output = await Server.during(command, () => drive(ping));
    return output.trim().split('\n').map(Number);
  }

  private offerTo(server: Server, { feed, sink }: Contender): Offer {
    let sent = 0;
    return async (rate, seconds) => {
      const messages = Math.round(rate * seconds);
      const expected = JSON.parse(
        await drive([this.program('expect'), this.path, this.stock.locate, messages]),
      ) as Outcome['sinks'][0];
      const options = ['-b', sent, '-q', QUIET_MS, '-e', expected.messages];
      const load = [this.program('load'), ...options, this.path, feed, 'one', rate, messages, sink];
      sent += messages;
      const outcome = await applyLoad(server, [...this.link.sender.prefix, ...load]);
      return { ...outcome, messages, isWhole: isDeepStrictEqual(outcome.sinks, [expected]) };
    };
  }

  private contender(command: (feed: number, sink: number) => string[]): Contender {
    const [feed, sink] = [newPort(), newPort()];
    return { feed, sink, command: onCore(1, [...this.link.receiver.prefix, ...command(feed, sink)]) };
  }

  private program(name: string): string {
    if (!this.programs.has(name)) this.programs.set(name, buildC(name, this.folder));
    return this.programs.get(name)!;
  }
}
