import { Worker } from 'node:worker_threads';
import { errorMessage, UserError } from '../../common/errors.js';
import type { RewindMemory } from '../../protocols/mold/rewind-ring.js';
import type { SoupService } from '../tcp/soup-server.js';

export type StreamsCommand =
  | { readonly kind: 'serve'; readonly port: string; readonly session: string; readonly memory: RewindMemory }
  | { readonly kind: 'retire'; readonly session: string }
  | { readonly kind: 'close' };

export type StreamsNews =
  | { readonly kind: 'listening'; readonly url: string }
  | { readonly kind: 'failure'; readonly text: string }
  | { readonly kind: 'first-login' }
  | { readonly kind: 'cut-off'; readonly peer: string; readonly port: string | undefined };

export interface StreamsEvents {
  onFirstLogin?(): void;
  onCutOff(peer: string, port: string | undefined): void;
  onFailure(text: string): void;
}

/** Serves sessions over SoupBinTCP from their rewind rings, on a thread of its own, so that no writer waits for it. */
export class SoupStreams {
  private readonly exited: Promise<unknown>;

  private constructor(
    private readonly worker: Worker,
    /** With the TCP port that was bound. */
    readonly url: string,
  ) {
    this.exited = new Promise((resolve) => worker.once('exit', resolve));
  }

  static open(data: SoupService, events: StreamsEvents): Promise<SoupStreams> {
    const file = new URL('soup-streams-thread.js', import.meta.url);
    const worker = new Worker(file, { workerData: data, execArgv: [] });
    return new Promise((resolve, reject) => {
      worker.on('error', (error) => {
        reject(error);
        events.onFailure(`the Soup server has failed: ${errorMessage(error)}`);
      });
      worker.on('message', (news: StreamsNews) => {
        if (news.kind === 'listening') resolve(new SoupStreams(worker, news.url));
        else if (news.kind === 'failure') reject(new UserError(news.text));
        else if (news.kind === 'first-login') events.onFirstLogin?.();
        else events.onCutOff(news.peer, news.port);
      });
    });
  }

  /** The thread releases the ring when it has done with it. */
  serve(port: string, session: string, memory: RewindMemory): void {
    this.post({ kind: 'serve', port, session, memory });
  }

  /** The session is over, and is served only for a while longer. */
  retire(session: string): void {
    this.post({ kind: 'retire', session });
  }

  /** Resolves once the clients that keep reading have had all their messages. */
  async close(): Promise<void> {
    this.post({ kind: 'close' });
    await this.exited;
  }

  abort(): void {
    void this.worker.terminate();
  }

  private post(command: StreamsCommand): void {
    this.worker.postMessage(command);
  }
}
