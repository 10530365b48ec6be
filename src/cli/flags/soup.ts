import type { Command } from 'commander';

/** The flags that `run` and `replay` have in common for SoupBinTCP and books. */
export function addSoupOptions(command: Command): void {
  command
    .option('--serve-soup <url>', 'serve the streams over SoupBinTCP, at soup://HOST:PORT')
    .option('--books', 'keep every live order and the state of each symbol')
    .option('--serve-snapshot <url>', 'serve snapshots of the books as GLIMPSE does, at soup://HOST:PORT')
    .option('--soup-users <file>', 'lines of USER PASSWORD PORT; every Soup login then needs its password');
}
