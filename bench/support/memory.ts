import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Server } from './servers.js';

export function residentMiB(pid: number): number {
  return Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1]) / 1024;
}

/** Of the processes that it has started, which for a switch are its compilers. */
export function childrenMiB(pid: number): number {
  const children = readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').match(/\d+/g) ?? [];
  let sum = 0;
  for (const child of children) {
    try {
      sum += residentMiB(Number(child)) || 0;
    } catch {
      // It has just ended.
    }
  }
  return sum;
}

/** Makes a command line of Node answer `liveHeapMiB`. */
export function withHeapProbe([node, ...args]: readonly string[]): string[] {
  return [node, '--expose-gc', '--import', new URL('heap-probe.js', import.meta.url).href, ...args];
}

/** Each thread's JavaScript heap, after a full collection. */
export async function liveHeapMiB(server: Server): Promise<number[]> {
  const from = server.stderr.length;
  process.kill(server.pid, 'SIGWINCH');
  for (; server.isRunning; await sleep(100)) {
    const answer = /^heap (\[.*\])$/m.exec(server.stderr.slice(from));
    if (answer) return (JSON.parse(answer[1]) as number[]).map((bytes) => bytes / 2 ** 20);
  }
  throw new Error(`the switch has ended: ${server.stderr}`);
}
