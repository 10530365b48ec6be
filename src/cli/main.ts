import { readFileSync } from 'node:fs';
import { inspect } from 'node:util';
import { Command, CommanderError } from 'commander';
import { errorCode, errorMessage, fileError, UserError } from '../common/errors.js';
import { printable } from '../common/printable.js';
import { SourceError } from '../common/source.js';
import { warnOfRepeatedFlags } from './flags/repeated.js';
import { withSourceLines } from './source-lines.js';

interface CommandModule {
  /** Gives the command its description, arguments, flags, example and action. */
  define(command: Command): void;
}

/** By their heading in the help. Loading only the command that was asked for keeps start-up short. */
const COMMANDS: Record<string, Record<string, () => Promise<CommandModule>>> = {
  'Running the switch:': {
    demo: () => import('./commands/demo.js'),
    run: () => import('./commands/run.js'),
    ctl: () => import('./commands/ctl.js'),
    calibrate: () => import('./commands/calibrate.js'),
  },
  'Sending and receiving streams:': {
    replay: () => import('./commands/replay.js'),
    subscribe: () => import('./commands/subscribe.js'),
    latency: () => import('./commands/latency.js'),
  },
  'Trying rules:': {
    compile: () => import('./commands/compile.js'),
    filter: () => import('./commands/filter.js'),
    explain: () => import('./commands/explain.js'),
  },
  'Feed files and journals:': {
    dump: () => import('./commands/dump.js'),
    book: () => import('./commands/book.js'),
    journal: () => import('./commands/journal.js'),
    generate: () => import('./commands/generate.js'),
  },
  'Other networks and hardware:': {
    fabric: () => import('./commands/fabric.js'),
    p4: () => import('./commands/p4.js'),
  },
};

async function buildProgram(wanted: string | undefined): Promise<Command> {
  const manifest = readFileSync(new URL('../../package.json', import.meta.url), 'utf8');
  const { description, version } = JSON.parse(manifest) as { description: string; version: string };
  const program = new Command('itchswitch')
    .description(description)
    .version(version)
    .enablePositionalOptions()
    .exitOverride()
    .commandsGroup('Help:')
    .helpCommand(true)
    .showHelpAfterError('(add --help for usage and an example)')
    .addHelpText('after', '\nExample:\n  itchswitch demo');
  const isKnown = Object.values(COMMANDS).some((group) => Object.hasOwn(group, wanted ?? ''));
  for (const [heading, group] of Object.entries(COMMANDS)) {
    for (const [name, load] of Object.entries(group))
      if (!isKnown || name === wanted) (await load()).define(program.command(name).helpGroup(heading));
  }
  warnOfRepeatedFlags(program);
  return program;
}

function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  const text = errorMessage(error).split('\n').map(printable).join('\n');
  if (error instanceof UserError) {
    console.error(error instanceof SourceError ? text : `itchswitch: ${text}`);
    if (process.env.ITCHSWITCH_DEBUG && typeof error.cause === 'string')
      console.error(withSourceLines(error.cause));
    return error.exitStatus;
  }
  if (process.env.ITCHSWITCH_DEBUG) console.error(withSourceLines(inspect(error)));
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
