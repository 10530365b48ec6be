import { readFileSync } from 'node:fs';
import { Command, CommanderError } from 'commander';
import { errorCode, errorMessage, fileError, UserError } from '../common/errors.js';
import { printable } from '../common/printable.js';
import { SourceError } from '../common/source.js';
import { warnOfRepeatedFlags } from './repeated-flags.js';

interface CommandModule {
  /** Gives the command its description, arguments, flags, example and action. */
  define(command: Command): void;
}

/** Loading only the command that was asked for keeps start-up short. */
const COMMANDS: Record<string, () => Promise<CommandModule>> = {
  demo: () => import('./commands/demo.js'),
  run: () => import('./commands/run.js'),
  filter: () => import('./commands/filter.js'),
  compile: () => import('./commands/compile.js'),
  explain: () => import('./commands/explain.js'),
  replay: () => import('./commands/replay.js'),
  subscribe: () => import('./commands/subscribe.js'),
  dump: () => import('./commands/dump.js'),
  book: () => import('./commands/book.js'),
  generate: () => import('./commands/generate.js'),
  journal: () => import('./commands/journal.js'),
  ctl: () => import('./commands/ctl.js'),
  fabric: () => import('./commands/fabric.js'),
  p4: () => import('./commands/p4.js'),
  latency: () => import('./commands/latency.js'),
  calibrate: () => import('./commands/calibrate.js'),
};

async function buildProgram(wanted: string | undefined): Promise<Command> {
  const manifest = readFileSync(new URL('../../package.json', import.meta.url), 'utf8');
  const { description, version } = JSON.parse(manifest) as { description: string; version: string };
  const program = new Command('itchswitch')
    .description(description)
    .version(version)
    .enablePositionalOptions()
    .exitOverride()
    .showHelpAfterError('(add --help for usage and an example)')
    .addHelpText('after', '\nExample:\n  itchswitch demo');
  const names = wanted !== undefined && Object.hasOwn(COMMANDS, wanted) ? [wanted] : Object.keys(COMMANDS);
  for (const name of names) (await COMMANDS[name]()).define(program.command(name));
  warnOfRepeatedFlags(program);
  return program;
}

function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  const text = errorMessage(error).split('\n').map(printable).join('\n');
  if (error instanceof UserError) {
    console.error(error instanceof SourceError ? text : `itchswitch: ${text}`);
    return error.exitStatus;
  }
  if (process.env.ITCHSWITCH_DEBUG) console.error(error);
  else console.error(`itchswitch: unexpected failure: ${text} (set ITCHSWITCH_DEBUG=1 for details)`);
  return 1;
}

// A reader that has had enough, such as `head`, is no fault. A command that must outlive its reader removes this listener.
process.stdout.on('error', (error) => {
  process.exit(
    errorCode(error) === 'EPIPE' ? process.exitCode : report(fileError('write', 'standard output', error)),
  );
});
// With stderr gone there is nowhere left to complain, and the work itself can go on.
process.stderr.on('error', () => undefined);
process.on('uncaughtException', (error) => process.exit(report(error)));

buildProgram(process.argv[2])
  .then((program) => program.parseAsync())
  .catch((error) => (process.exitCode = report(error)));
