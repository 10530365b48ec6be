import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ITCHSWITCH } from './programs.js';

/** Two runs at once seldom meet. */
let nextPort = 22_000 + (process.pid % 100) * 100;
let ruleFiles = 0;

/** A loopback port below the range that the kernel gives to senders. */
export function newPort(): number {
  return nextPort++;
}

export function loopbackUrl(port: number): string {
  return `udp://127.0.0.1:${port}`;
}

/** What is measured runs on core 1, and what drives it on core 0, so that neither waits for the other. */
export function onCore(core: 0 | 1, command: readonly (string | number)[]): string[] {
  return ['taskset', '-c', core, ...command].map(String);
}

/** A process that runs until it is stopped. */
export class Server {
  stdout = '';
  stderr = '';
  private readonly threadSeconds = new Map<string, number>();

  private constructor(private readonly child: ChildProcess) {
    child.stdout!.setEncoding('utf8').on('data', (text: string) => (this.stdout += text));
    child.stderr!.setEncoding('utf8').on('data', (text: string) => (this.stderr += text));
  }

  /** Starts it, gives it to `work` once it says that it is ready, and stops it whatever happens. */
  static async during<Result>(
    command: readonly string[],
    work: (server: Server) => Promise<Result>,
  ): Promise<Result> {
    const child = spawn(command[0], command.slice(1), { stdio: ['ignore', 'pipe', 'pipe'] });
    const server = new Server(child);
    const closed = once(child, 'close');
    try {
      while (!/^ready|is ready/m.test(server.stderr)) {
        await Promise.race([once(child.stderr, 'data'), closed]);
        if (child.exitCode !== null) throw new Error(`${command.join(' ')} failed: ${server.stderr}`);
      }
      return await work(server);
    } finally {
      child.kill('SIGKILL');
      await closed;
    }
  }

  /** The same for several at once. */
  static duringAll<Result>(
    commands: readonly (readonly string[])[],
    work: (servers: Server[]) => Promise<Result>,
  ): Promise<Result> {
    if (commands.length === 0) return work([]);
    return Server.during(commands[0], (first) =>
      Server.duringAll(commands.slice(1), (rest) => work([first, ...rest])),
    );
  }

  get pid(): number {
    return this.child.pid!;
  }

  get isRunning(): boolean {
    return this.child.exitCode === null && this.child.signalCode === null;
  }

  /** Waits until it ends by itself, and throws if it failed. */
  async succeeds(): Promise<void> {
    if (this.isRunning) await once(this.child, 'close');
    if (this.child.exitCode !== 0)
      throw new Error(`${this.child.spawnargs.join(' ')} failed: ${this.stderr}`);
  }

  /** In the kernel too. A thread that has ended counts as it was last seen. */
  cpuSeconds(): number {
    for (const thread of readdirSync(`/proc/${this.pid}/task`)) {
      const [runNs] = readFileSync(`/proc/${this.pid}/task/${thread}/schedstat`, 'utf8').split(' ');
      this.threadSeconds.set(thread, Number(runNs) / 1e9);
    }
    return [...this.threadSeconds.values()].reduce((sum, seconds) => sum + seconds, 0);
  }

  /** Asks it to stop, and gives all that it printed. */
  async stop(): Promise<string> {
    this.child.kill('SIGTERM');
    await once(this.child, 'close');
    return this.stdout;
  }
}

/** The command line of `itchswitch run` on these rules. `feed` is a URL, or a port on loopback. */
export function switchCommand(
  folder: string,
  rules: string,
  feed: number | string,
  ...flags: (string | number)[]
): string[] {
  const path = join(folder, `live-${ruleFiles++}.rules`);
  writeFileSync(path, rules);
  return [
    ...ITCHSWITCH,
    'run',
    path,
    '--feed',
    typeof feed === 'number' ? loopbackUrl(feed) : feed,
    ...flags.map(String),
  ];
}
