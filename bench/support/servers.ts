import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ITCHSWITCH } from './programs.js';

/** Linux gives times in /proc in this unit, whatever its own tick is. */
const TICKS_A_SECOND = 100;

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

  /** In the kernel too, and with the threads that have ended, which a sum over /proc/PID/task would lose. */
  cpuSeconds(): number {
    const stat = readFileSync(`/proc/${this.pid}/stat`, 'utf8');
    const afterName = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    const [user, system] = afterName.slice(11, 13).map(Number);
    return (user + system) / TICKS_A_SECOND;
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
