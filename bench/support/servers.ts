import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ITCHSWITCH } from './programs.js';

let nextPort = 31_000;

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

  get pid(): number {
    return this.child.pid!;
  }

  /** Of all its threads, in the kernel too. */
  cpuSeconds(): number {
    const tasks = `/proc/${this.child.pid}/task`;
    const nanoseconds = readdirSync(tasks).map((task) =>
      parseInt(readFileSync(join(tasks, task, 'schedstat'), 'utf8')),
    );
    return nanoseconds.reduce((sum, each) => sum + each) / 1e9;
  }
}

/** The command line of `itchswitch run` on these rules. */
export function switchCommand(
  folder: string,
  rules: string,
  feedPort: number,
  ...flags: (string | number)[]
): string[] {
  const path = join(folder, 'live.rules');
  writeFileSync(path, rules);
  return [...ITCHSWITCH, 'run', path, '--feed', loopbackUrl(feedPort), ...flags.map(String)];
}
