import { Packer } from '../../protocols/mold/packer.js';
import { Session } from '../../protocols/mold/session.js';
import { openNetwork } from '../../io/udp/open-network.js';
import type { EventLog } from '../telemetry/event-log.js';
import { HASTY_END_PACKETS } from '../limits.js';
import type { PortPlan, PortSession } from '../protocol.js';
import { type OpenRelay, RelaySource } from '../outlets/nats/relay.js';
import type { RewindService } from './rewind-service.js';
import { PORT } from '../telemetry/shared-counters.js';

interface OpenPort {
  readonly plan: PortPlan;
  readonly closeRelay: (() => Promise<void>) | undefined;
  session?: Omit<PortSession, 'rewind'>;
}

/** What the main thread does for the ports, from their staging until their workers have closed them. */
export class OpenPorts {
  private readonly byId = new Map<number, OpenPort>();
  private closing: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly log: EventLog,
    private readonly rewind: RewindService | undefined,
    private readonly openRelay: OpenRelay,
  ) {}

  planOf(id: number): PortPlan | undefined {
    return this.byId.get(id)?.plan;
  }

  async open(plans: readonly PortPlan[]): Promise<void> {
    for (const plan of plans) this.byId.set(plan.id, { plan, closeRelay: await this.startRelay(plan) });
  }

  sessionName(id: number): string {
    return this.byId.get(id)?.session?.name ?? '';
  }

  noteSession({ rewind, ...session }: PortSession): void {
    const port = this.byId.get(session.port);
    if (port === undefined || 'ring' in port.plan.target) return;
    port.session = session;
    if (rewind) this.rewind?.serve(session.port, session.name, port.plan.target.url.mtu, rewind);
  }

  close(id: number): void {
    this.closing = Promise.allSettled([this.closing, this.byId.get(id)?.closeRelay?.()]).then(
      () => undefined,
    );
    this.byId.delete(id);
    this.rewind?.retire(id);
  }

  /** Call it when the workers are gone. It ends the sessions that they could not. */
  async closeAll(): Promise<void> {
    await this.endSessions();
    for (const id of this.byId.keys()) this.close(id);
    await this.closing;
  }

  private async startRelay({ name, target, cells }: PortPlan): Promise<OpenPort['closeRelay']> {
    if (!('ring' in target)) return undefined;
    const source = new RelaySource(target, name, (count) => (cells[PORT.sendFailures] += count));
    const relay = await this.openRelay(source, (event) => this.log.report({ ...event, port: name }));
    return () => relay.close().finally(() => source.drain(() => cells[PORT.sendFailures]++));
  }

  /** The end's number takes in all that the port was given, so a subscriber can tell what it missed. */
  private async endSessions(): Promise<void> {
    const network = await openNetwork({ io: 'dgram' });
    for (const { plan, session } of this.byId.values()) {
      const { target, cells } = plan;
      cells[PORT.dropped] += cells[PORT.queued];
      cells[PORT.queued] = 0;
      if (session === undefined || 'ring' in target) continue;
      const socket = await network.openSender(target).catch(() => undefined);
      const sink = {
        takePacket: (view: DataView, start: number, end: number) =>
          socket?.send(view, start, end, target.address, target.port),
      };
      const packer = new Packer({
        clock: network.clock,
        sink,
        mtu: target.url.mtu,
        session: Session.named(session.name),
      });
      packer.skip(cells[PORT.messages] - session.messagesBefore);
      packer.end(HASTY_END_PACKETS);
      socket?.flush();
    }
    await network.close();
  }
}
