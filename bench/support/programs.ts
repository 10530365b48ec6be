import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const projectRoot = fileURLToPath(new URL('../../..', import.meta.url));

/** The start of a command line that runs itchswitch. */
export const ITCHSWITCH = [process.execPath, join(projectRoot, 'dist/cli/itchswitch.cjs')] as const;

/** Builds bench/c/NAME.c into `folder`, and gives the program's path. */
export function buildC(name: string, folder: string): string {
  const program = join(folder, name);
  const source = join(projectRoot, 'bench/c', `${name}.c`);
  execFileSync('cc', ['-O3', '-march=native', '-Wall', '-Wextra', '-o', program, source], {
    stdio: 'inherit',
  });
  return program;
}

export interface Finished {
  readonly stdout: string;
  readonly seconds: number;
  readonly peakMiB: number;
}

/** Runs a whole process to its end under GNU time, and throws unless it succeeds. */
export function timeProcess(
  command: readonly string[],
  folder: string,
  stdout: 'pipe' | 'ignore' = 'pipe',
): Finished {
  const report = join(folder, 'time.txt');
  const started = performance.now();
  const result = spawnSync('/usr/bin/time', ['-f', '%M', '-o', report, ...command], {
    encoding: 'utf8',
    maxBuffer: 2 ** 28,
    stdio: ['ignore', stdout, 'pipe'],
  });
  const seconds = (performance.now() - started) / 1000;
  if (result.status !== 0)
    throw new Error(`${command.join(' ')} failed: ${result.error?.message ?? result.stderr}`);
  return { stdout: result.stdout ?? '', seconds, peakMiB: Number(readFileSync(report, 'utf8')) / 1024 };
}
