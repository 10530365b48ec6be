import { type Command, InvalidArgumentError } from 'commander';
import { UsageError } from '../../common/errors.js';
import { type AddressRange, parsePrefix } from '../../common/ipv4.js';
import { type ControlAddress, parseControlAddress } from '../../control/address.js';
import type { Control, ControlOptions } from '../../control/control.js';
import type { ManagedSwitch } from '../../switch/switch.js';

export interface ControlFlags {
  readonly control?: ControlAddress;
  readonly state?: string;
  readonly tokens?: string;
  readonly allowEgress?: readonly AddressRange[];
  readonly tlsCert?: string;
  readonly tlsKey?: string;
}

export function controlAddress(text: string): ControlAddress {
  const address = parseControlAddress(text);
  if (address === undefined) throw new InvalidArgumentError('It must be PORT or HOST:PORT.');
  return address;
}

function addPrefixes(text: string, earlier: readonly AddressRange[] = []): AddressRange[] {
  const added = text.split(',').map((prefix) => {
    const range = parsePrefix(prefix);
    if (range === undefined)
      throw new InvalidArgumentError('It must be an IPv4 prefix, such as 10.1.0.0/16.');
    return range;
  });
  return [...earlier, ...added];
}

function checkFlags({ control, state, tokens, allowEgress, tlsCert, tlsKey }: ControlFlags): void {
  if (control === undefined && (state ?? tokens ?? allowEgress ?? tlsCert ?? tlsKey) !== undefined)
    throw new UsageError('--state, --tokens, --allow-egress and the --tls flags need --control');
  if ((tlsCert === undefined) !== (tlsKey === undefined))
    throw new UsageError('give --tls-cert and --tls-key together');
}

export function addControlOptions(command: Command): void {
  command
    .option('--control <[host:]port>', 'serve the control API, metrics and status page', controlAddress)
    .option('--tokens <file>', 'lines of NAME TOKEN [RANGE…]; without it the control API is read-only')
    .option('--state <dir>', 'keep the rule sets that the control API accepts in this folder')
    .option(
      '--allow-egress <cidr>',
      'where ports declared through the API may point; repeatable (default: 127.0.0.0/8)',
      addPrefixes,
    )
    .option('--tls-cert <file>', 'serve HTTPS with this PEM certificate chain')
    .option('--tls-key <file>', 'the PEM key of that certificate')
    .hook('preAction', () => checkFlags(command.opts<ControlFlags>()));
}

/** Undefined without `--control`. */
export function controlOptions(flags: ControlFlags): ControlOptions | undefined {
  const { control: address, state, tokens, allowEgress, tlsCert, tlsKey } = flags;
  const tls = tlsCert !== undefined && tlsKey !== undefined ? { cert: tlsCert, key: tlsKey } : undefined;
  return address && { address, state, tokens, allowEgress, tls };
}

/** Resolves once the stored sets are live and the server listens. Without `--control` nothing is even loaded. */
export async function startControl(
  flags: ControlFlags,
  running: ManagedSwitch,
): Promise<Control | undefined> {
  const options = controlOptions(flags);
  return options && (await import('../../control/control.js')).openControl(running, options);
}
