import type { Command } from 'commander';
import { examples } from '../flags/common.js';
import { addDeviceOptions, deviceOptions, type DeviceFlags } from '../flags/p4.js';

const EXAMPLE = examples('itchswitch p4 load image --target grpc://127.0.0.1:9559');

interface Flags extends DeviceFlags {
  readonly target: string;
  readonly json?: boolean;
}

async function load(folder: string, flags: Flags): Promise<void> {
  const options = deviceOptions(flags.target, flags);
  const { loadImage } = await import('../../control/p4runtime/load.js');
  const { listCounts } = await import('../../compiler/p4/report.js');
  const report = await loadImage(folder, options, (text) => console.error(`warning: ${text}`));
  const done = `${report.programSet ? 'set the program, ' : ''}${listCounts(report.writes)}`;
  if (flags.json) console.log(JSON.stringify(report));
  else console.error(`${options.url.text} holds the image (${done})`);
}

export function define(command: Command): void {
  command
    .description('manage a P4 device over P4Runtime')
    .requiredOption('--target <url>', 'the device: grpc://HOST:PORT, or grpcs://HOST:PORT for TLS')
    .option('--json', 'print what was done as one JSON object')
    // These flags may then stand before or after the subcommand.
    .enablePositionalOptions(false)
    .configureHelp({ showGlobalOptions: true })
    .addHelpText('after', EXAMPLE);
  addDeviceOptions(command);
  command
    .command('load')
    .description('bring the device to an image, by writing only what differs')
    .argument('<dir>', 'a folder that `compile --p4` wrote')
    .addHelpText('after', EXAMPLE)
    .action((folder: string) => load(folder, command.opts<Flags>()));
}
