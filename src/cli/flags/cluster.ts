import type { Command } from 'commander';

export function addClusterOptions(command: Command): void {
  command
    .option(
      '--cluster <url>',
      'be a member of the cluster nats://HOST:PORT/NAME; separate several servers by commas',
    )
    .option(
      '--cluster-listen <[host:]port>',
      'where the other members reach this one (default: a free port of the address that faces NATS)',
    );
}
