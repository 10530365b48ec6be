import type { Command } from 'commander';

/** The flags that `run` and `replay` have in common for SoupBinTCP. */
export function addSoupOptions(command: Command): void {
  command
    .option('--serve-soup <url>', 'serve the streams over SoupBinTCP, at soup://HOST:PORT')
    .option('--soup-users <file>', 'lines of USER PASSWORD PORT; every Soup login then needs its password');
}
