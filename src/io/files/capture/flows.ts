import type { Origin } from '../../../common/blocks.js';
import { UsageError } from '../../../common/errors.js';
import { parseAddress, showAddress } from '../../../common/ipv4.js';
import { SESSION_BYTES } from '../../../protocols/mold/packet.js';
import { Session } from '../../../protocols/mold/session.js';
import { MAX_CAPTURE_FLOWS } from '../limits.js';
import { escapeForTerminal } from '../../../common/printable.js';

const MAX_LISTED = 12;

/** One address and UDP port. */
export class Destination {
  datagrams = 0;
  /** Datagrams that are not well-formed MoldUDP64. */
  notMold = 0;
  /** Datagrams of which the capture kept only a part. */
  cut = 0;
  /** Its number among the lines of the feed that is taken, or -1. */
  line = -1;
  readonly flows: Flow[] = [];

  constructor(
    readonly address: number,
    readonly port: number,
  ) {}

  get name(): string {
    return `${showAddress(this.address)}:${this.port}`;
  }
}

/** The MoldUDP64 packets of one session to one destination. */
export class Flow {
  messages = 0;
  /** Packets that the sequencer ignored, since another session was running. */
  ignored = 0;
  /** `excluded`: not asked for, or it shares the session's name with the feed that is taken, but not its messages. */
  state: 'open' | 'taken' | 'excluded' = 'open';

  constructor(
    readonly destination: Destination,
    readonly session: Session,
  ) {}

  describe(): string {
    const session = escapeForTerminal(this.session.name.replace(/\0+$/, ''));
    return `${this.destination.name} session "${session}", ${this.messages} messages`;
  }
}

/** All that a capture has been seen to hold, up to a limit. */
export class Flows {
  readonly destinations: Destination[] = [];
  readonly flows: Flow[] = [];
  /** Datagrams that came after the limit was reached, and belong to nothing seen before. */
  untracked = 0;
  private readonly byHash = new Map<number, Destination[]>();

  /** With `needed`, it is added whatever the limit, which other traffic may have used up. */
  destinationOf(origin: Origin, needed: boolean): Destination | undefined {
    const { destinationAddress: address, destinationPort: port } = origin;
    const hash = (Math.imul(address, 0x9e3779b1) >> 2) ^ port;
    const alike = this.byHash.get(hash);
    if (alike !== undefined)
      for (const each of alike) if (each.address === address && each.port === port) return each;
    if (this.destinations.length >= (needed ? 2 : 1) * MAX_CAPTURE_FLOWS) return void this.untracked++;
    const destination = new Destination(address, port);
    this.byHash.set(hash, [...(alike ?? []), destination]);
    this.destinations.push(destination);
    return destination;
  }

  knownFlow(destination: Destination, view: DataView, start: number): Flow | undefined {
    const { flows } = destination;
    for (let i = flows.length - 1; i >= 0; i--) if (flows[i].session.isAt(view, start)) return flows[i];
    return undefined;
  }

  addFlow(destination: Destination, view: DataView, start: number): Flow | undefined {
    if (this.flows.length === MAX_CAPTURE_FLOWS) return void this.untracked++;
    const flow = new Flow(destination, new Session(view, start));
    destination.flows.push(flow);
    this.flows.push(flow);
    return flow;
  }
}

/** What `--feed` asks for. */
export class FeedChoice {
  private readonly destinations: { address: number; port: number }[] = [];
  private readonly sessions: string[] = [];

  constructor(readonly texts: readonly string[] = []) {
    for (const text of texts) {
      const [, host = '', port = ''] = /^(?:udp:\/\/)?([\d.]+):(\d{1,5})(?:\?.*)?$/.exec(text) ?? [];
      const address = parseAddress(host);
      if (address !== undefined) this.destinations.push({ address: address | 0, port: Number(port) });
      else if (text.length <= SESSION_BYTES) this.sessions.push(text);
      else
        throw new UsageError(
          `--feed ${text} is neither HOST:PORT, as in 233.54.12.111:26477, nor a session name`,
        );
    }
  }

  allowsDestination(address: number, port: number): boolean {
    const { destinations } = this;
    return (
      destinations.length === 0 || destinations.some((each) => each.address === address && each.port === port)
    );
  }

  allows({ destination, session }: Flow): boolean {
    return (
      this.allowsDestination(destination.address, destination.port) &&
      (this.sessions.length === 0 || this.sessions.includes(session.name))
    );
  }
}

/** One indented line for each, up to a screenful. */
export function listLines(lines: readonly string[]): string {
  const more = lines.length > MAX_LISTED ? [`and ${lines.length - MAX_LISTED} more`] : [];
  return [...lines.slice(0, MAX_LISTED), ...more].map((line) => `\n  ${line}`).join('');
}

export function listDestinations(destinations: readonly Destination[]): string {
  const busiest = destinations.toSorted((a, b) => b.datagrams - a.datagrams);
  return listLines(busiest.map(({ name, datagrams }) => `${name}, ${datagrams} datagrams`));
}
