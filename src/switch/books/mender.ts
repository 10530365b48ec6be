import type { MessagePort } from 'node:worker_threads';
import { errorMessage, UserError } from '../../common/errors.js';
import type { Decision } from '../../common/log-record.js';
import type { Engine } from '../../engine/engine.js';
import type { SoupEndpoint } from '../../io/tcp/soup-endpoint.js';
import { fetchSnapshot, type Snapshot } from '../../io/snapshots/fetch-snapshot.js';
import type { Waker } from '../../io/udp/waker.js';
import { SNAPSHOT_WAIT_NS } from './limits.js';
import { Mend } from './mend.js';
import { buffersOf } from './repair-steps.js';
import type { FetchRequest, GateNews } from './snapshot-gate.js';

/** Does for the `SnapshotGate` all that takes time: it fetches the feed's snapshots, and works out the repairs. */
export class Mender {
  private mend: Mend | undefined = undefined;

  constructor(
    private readonly endpoint: SoupEndpoint,
    private readonly channel: MessagePort,
    private readonly gateWaker: Waker,
  ) {
    channel.on('message', (request: FetchRequest | ArrayBuffer[]) => {
      if (Array.isArray(request)) return;
      const { id, session, notBefore } = request;
      this.fetch(session, notBefore).then(
        ({ chunks, next, isIncomplete }) =>
          this.post(
            { id, kind: 'snapshot', chunks, next, isIncomplete },
            chunks.map(({ buffer }) => buffer),
          ),
        (error: unknown) => this.post({ id, kind: 'failed', reason: errorMessage(error) }),
      );
    });
  }

  takeRecords(view: DataView, start: number, end: number): void {
    this.mend?.takeRecords(view, start, end);
  }

  /** `engine` holds the books at this place in the log. */
  decide(decision: Decision, engine: Engine): void {
    if (decision.kind === 'loss') this.mend?.noteLoss(decision.first, decision.count);
    if (decision.kind !== 'mend') return;
    const { step, id = 0, session = '' } = decision;
    if (step === 'check') {
      const plan = this.mend?.plan();
      return this.post({ id, kind: 'repair', plan }, plan && buffersOf(plan));
    }
    this.mend?.end();
    this.mend = undefined;
    if (step !== 'begin') return;
    this.mend = new Mend({
      before: engine.snapshot(),
      fetch: async (notBefore, signal) => {
        const snapshot = await this.fetch(session, notBefore, signal);
        if (snapshot.isIncomplete) throw new UserError("the server's snapshot is incomplete too");
        return snapshot;
      },
      onReady: () => this.post({ id, kind: 'ready' }),
    });
    this.mend.run().catch((error: unknown) => this.post({ id, kind: 'failed', reason: errorMessage(error) }));
  }

  /** It gives up a little before the gate would, so that the operator is told why. */
  private fetch(session: string, notBefore: number, signal?: AbortSignal): Promise<Snapshot> {
    const timeoutMs = SNAPSHOT_WAIT_NS / 1e6 - 100;
    return fetchSnapshot(this.endpoint, { session, notBefore, timeoutMs, isStrict: true, signal });
  }

  private post(news: GateNews, transfer?: ArrayBuffer[]): void {
    this.channel.postMessage(news, transfer);
    this.gateWaker.wake();
  }
}
