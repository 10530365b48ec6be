import { errorMessage, UserError } from '../../common/errors.js';
import { Packer } from '../../protocols/mold/packer.js';
import { Session } from '../../protocols/mold/session.js';
import { RewindRing } from '../../protocols/mold/rewind-ring.js';
import type { SoupStreams } from '../../io/transport/soup-streams.js';
import { openNetwork } from '../../io/udp/open-network.js';
import type { Occurrence } from '../telemetry/events.js';
import type { EventLog } from '../telemetry/event-log.js';
import { HASTY_END_PACKETS } from '../limits.js';
import type { PortPlan, PortSession } from '../protocol.js';
import { destinationsOf } from '../outlets/outlet.js';
import { TRANSPORTS } from '../outlets/transports.js';
import type { RewindService } from './rewind-service.js';
import { PORT } from '../telemetry/shared-counters.js';

interface OpenPort {
  readonly plan: PortPlan;
  readonly detach: (() => Promise<void>) | undefined;
  session?: Omit<PortSession, 'rewind'>;
}

/** What the main thread does for the ports, from their staging until their workers have closed them. */
export class OpenPorts {
  private readonly byId = new Map<number, OpenPort>();
  private closing: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly log: EventLog,
    private readonly rewind: RewindService | undefined,
    readonly soup: SoupStreams | undefined,
  ) {
    rewind?.reportExpired((event) => log.report(event));
  }

  planOf(id: number): PortPlan | undefined {
    return this.byId.get(id)?.plan;
  }

  async open(plans: readonly PortPlan[]): Promise<void> {
    for (const plan of plans) this.byId.set(plan.id, { plan, detach: await this.attach(plan) });
  }

  sessionName(id: number): string {
    return this.byId.get(id)?.session?.name ?? '';
  }

  noteSession({ rewind, ...session }: PortSession): void {
    const port = this.byId.get(session.port);
    if (port === undefined) return;
    if (port.session) this.soup?.post({ kind: 'retire', session: port.session.name });
    port.session = session;
    if (rewind === undefined) return;
    if (this.rewind && this.soup) new RewindRing(rewind).share();
    this.rewind?.serve(session, port.plan.name, rewind);
    this.soup?.post({ kind: 'serve', port: port.plan.name, session: session.name, memory: rewind });
  }

  close(id: number): void {
    this.soup?.post({ kind: 'retire', session: this.sessionName(id) });
    this.closing = Promise.allSettled([this.closing, this.byId.get(id)?.detach?.()]).then(() => undefined);
    this.byId.delete(id);
    this.rewind?.retire(id);
  }

  /** Call it when the workers are gone. It ends the sessions that they could not, unless told to keep them. */
  async closeAll(keepsSessions = false): Promise<void> {
    if (!keepsSessions) await this.endSessions();
    for (const id of this.byId.keys()) this.close(id);
    await Promise.all([this.closing, this.soup?.close()]);
  }

  private async attach(plan: PortPlan): Promise<OpenPort['detach']> {
    const report = (event: Occurrence): void => this.log.report({ ...event, port: plan.name });
    return TRANSPORTS[plan.target.scheme].attach?.(plan, plan.target, report).catch((error: unknown) => {
      throw new UserError(`port ${plan.name}: ${errorMessage(error)}`);
    });
  }

  /** The end's number takes in all that the port was given, and one more, so that subscribers see it was cut short. */
  private async endSessions(): Promise<void> {
    const network = await openNetwork({ io: 'dgram' });
    for (const { plan, session } of this.byId.values()) {
      const { slots } = plan;
      slots[PORT.dropped] += slots[PORT.queued];
      slots[PORT.queued] = 0;
      if (session === undefined) continue;
      for (const target of destinationsOf(plan.target)) {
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
        packer.skip(slots[PORT.messages] + slots[PORT.feedLosses] - session.numbersBefore + 1);
        packer.end(HASTY_END_PACKETS);
        socket?.close();
      }
    }
    await network.close();
  }
}
