import { type Command, InvalidArgumentError } from 'commander';

const UNITS = ['', 'k', 'm', 'g', 't'];

function size(text: string): number {
  const [, number, unit] = /^(\d+(?:\.\d+)?) ?(?:([kmgt])i?)?b?$/i.exec(text) ?? [];
  const bytes = Math.floor(Number(number) * 1024 ** UNITS.indexOf(unit?.toLowerCase() ?? ''));
  if (!Number.isFinite(bytes)) throw new InvalidArgumentError('It must be a size, such as 500M or 20G.');
  return bytes;
}

export function addJournalOptions(command: Command): void {
  command
    .option(
      '--journal <dir>',
      'record the feed and the state in this folder, and go on from it after a restart',
    )
    .option(
      '--journal-limit <size>',
      'keep the journal within this size, such as 20G, by removing its oldest part',
      size,
    );
}
