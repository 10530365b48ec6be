import { fork, type ChildProcess, type Serializable } from 'node:child_process';
import { on, once } from 'node:events';
import { errorMessage, UserError } from '../../common/errors.js';

type Reply = { readonly value: unknown } | { readonly failure: string };

/** A process of the experiment, which is given its orders and then answers. */
export class Child {
  private readonly process: ChildProcess;
  private readonly replies: AsyncIterator<Reply[], undefined>;

  constructor(
    private readonly role: 'publisher' | 'subscriber' | 'switch',
    orders: Serializable,
  ) {
    const module = new URL(`./${role}-process.js`, import.meta.url);
    this.process = fork(module, { serialization: 'advanced', stdio: ['ignore', 'ignore', 'inherit', 'ipc'] });
    this.replies = on(this.process, 'message', { close: ['disconnect'] }) as AsyncIterator<
      Reply[],
      undefined
    >;
    this.tell(orders);
  }

  tell(message: Serializable): void {
    // A process that has died shows in `reply`.
    this.process.send(message, () => undefined);
  }

  async reply<Value>(): Promise<Value> {
    const { value: [reply] = [{ failure: 'it ended early' }] } = await this.replies.next();
    if ('failure' in reply) throw new UserError(`the ${this.role} failed: ${reply.failure}`);
    return reply.value as Value;
  }

  kill(): void {
    this.process.kill('SIGKILL');
  }
}

export function cpuSecondsSince(before: NodeJS.CpuUsage): number {
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1e6;
}

export function tellParent(value: unknown): void {
  process.send!({ value });
}

export async function hearParent<Message>(): Promise<Message> {
  return ((await once(process, 'message')) as [Message])[0];
}

/** The child's side: takes the orders, and answers with what `work` gives. It does not outlive its parent. */
export async function serveParent<Orders>(work: (orders: Orders) => Promise<unknown>): Promise<void> {
  process.on('disconnect', () => process.exit());
  try {
    tellParent(await work(await hearParent<Orders>()));
  } catch (error) {
    process.send!({ failure: errorMessage(error) });
  }
}
