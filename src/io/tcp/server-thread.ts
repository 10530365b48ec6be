import { type MessagePort, parentPort, type Worker } from 'node:worker_threads';
import { errorMessage, UserError } from '../../common/errors.js';
import { startWorker } from '../../common/start-worker.js';
import type { SoupService } from './soup-endpoint.js';

export type ServerNews =
  | { readonly kind: 'listening'; readonly url: string }
  | { readonly kind: 'failure'; readonly text: string }
  | { readonly kind: 'first-login' }
  | { readonly kind: 'cut-off'; readonly peer: string; readonly port: string | undefined };

export interface ServerEvents {
  onFirstLogin?(): void;
  onCutOff(peer: string, port: string | undefined): void;
  onFailure(text: string): void;
}

/** A Soup server on a thread of its own. Beside its own commands, it obeys `close`. */
export class ServerThread<Command> {
  hasExited = false;
  private readonly exited: Promise<unknown>;

  private constructor(
    private readonly worker: Worker,
    /** With the TCP port that was bound. */
    readonly url: string,
  ) {
    this.exited = new Promise((resolve) => worker.once('exit', resolve)).then(() => (this.hasExited = true));
  }

  /** `module` calls `serveOnThread`. */
  static open<Command>(module: URL, data: SoupService, events: ServerEvents): Promise<ServerThread<Command>> {
    const worker = startWorker(module, { workerData: data });
    return new Promise((resolve, reject) => {
      worker.on('error', (error) => {
        reject(error);
        events.onFailure(`the server at ${data.endpoint.url.text} has failed: ${errorMessage(error)}`);
      });
      worker.on('message', (news: ServerNews) => {
        if (news.kind === 'listening') resolve(new ServerThread(worker, news.url));
        else if (news.kind === 'failure') reject(new UserError(news.text));
        else if (news.kind === 'first-login') events.onFirstLogin?.();
        else events.onCutOff(news.peer, news.port);
      });
    });
  }

  post(command: Command, transfer?: ArrayBuffer[]): void {
    this.worker.postMessage(command, transfer);
  }

  /** Resolves once the clients that keep reading have had all their messages. */
  async close(): Promise<void> {
    this.worker.postMessage({ kind: 'close' });
    await this.exited;
  }

  abort(): void {
    void this.worker.terminate();
  }
}

/** The thread's side. `start` resolves with the URL at which it listens. */
export async function serveOnThread(start: (parent: MessagePort) => Promise<string>): Promise<void> {
  const parent = parentPort as MessagePort;
  const news = await start(parent).then(
    (url): ServerNews => ({ kind: 'listening', url }),
    (error: unknown): ServerNews => {
      if (!(error instanceof UserError)) throw error;
      return { kind: 'failure', text: error.message };
    },
  );
  parent.postMessage(news);
}
