import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { UserError } from '../../common/errors.js';
import type { ManagedSwitch } from '../../switch/switch.js';
import { type Ladder, readLadder } from '../book/ladder.js';

const COMMAND = fileURLToPath(new URL('../../cli/itchswitch.cjs', import.meta.url));
/** The book port of the example rules, and its symbol. */
export const [BOOK_PORT, BOOK_STOCK] = ['bids', 'AAPL'];
const KILL_AFTER_MS = 600;
const AWAY_MS = 200;

export interface ComebackBooks {
  readonly stayed: Ladder;
  readonly returned: Ladder;
}

/** Two `subscribe` processes record the book port. One of them is killed, and comes back with a snapshot. */
export class Comeback {
  private readonly children: ChildProcess[] = [];
  private readonly stream: string;

  constructor(
    private readonly running: ManagedSwitch,
    private readonly folder: string,
  ) {
    const session = running.counters().ports.find(({ name }) => name === BOOK_PORT)?.session;
    this.stream = `${running.serveSoup}?session=${session}`;
  }

  /** Resolves with their books once the port's session has ended. */
  async play(): Promise<ComebackBooks> {
    const [stayed, returned] = await Promise.all([
      this.record('stayed', [this.stream]),
      this.leaveAndReturn(),
    ]);
    return { stayed, returned };
  }

  close(): void {
    for (const child of this.children) child.kill('SIGKILL');
  }

  private async leaveAndReturn(): Promise<Ladder> {
    const victim = this.start('killed', [this.stream]);
    await sleep(KILL_AFTER_MS);
    victim.kill('SIGKILL');
    await sleep(AWAY_MS);
    return this.record('returned', [
      `${this.stream}&sequence=0`,
      '--snapshot',
      `${this.running.serveSnapshot}`,
    ]);
  }

  private start(name: string, args: readonly string[]): ChildProcess {
    const command = [COMMAND, 'subscribe', ...args, '--out', join(this.folder, `${name}.itch`)];
    // In a process group of its own, so that Ctrl-C ends the session and not the subscriber.
    const child = spawn(process.execPath, command, { stdio: ['ignore', 'ignore', 'pipe'], detached: true });
    this.children.push(child);
    return child;
  }

  private async record(name: string, args: readonly string[]): Promise<Ladder> {
    const child = this.start(name, args);
    let said = '';
    child.stderr?.setEncoding('utf8').on('data', (text: string) => (said += text));
    await once(child, 'close');
    if (child.exitCode !== 0) throw new UserError(`the subscriber that ${name} has failed: ${said}`);
    const options = { format: this.running.format, stock: BOOK_STOCK };
    return (await readLadder(join(this.folder, `${name}.itch`), options)).ladder;
  }
}
