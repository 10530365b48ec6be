import { type Command, InvalidArgumentError, Option } from 'commander';
import { UsageError } from '../common/errors.js';
import { readSource } from '../common/read-source.js';
import { parseControlAddress, showControlUrl } from '../control/address.js';
import type { ControlClient } from '../control/api/client.js';
import { MAX_TOKENS_FILE_BYTES } from '../control/limits.js';
import { isToken } from '../control/tokens.js';

export interface ClientFlags {
  readonly control: URL;
  readonly tokenFile?: string;
  readonly ca?: string;
}

function controlUrl(text: string): URL {
  const address = parseControlAddress(text);
  const url = address === undefined ? text : showControlUrl(false, address);
  if (/^https?:\/\//i.test(url) && URL.canParse(url)) return new URL(url);
  throw new InvalidArgumentError('It must be PORT, HOST:PORT, or an http:// or https:// URL.');
}

/** There is no flag for the token itself, since every user of a machine can read a command line. */
export function addClientOptions(command: Command): Command {
  return command
    .addOption(
      new Option('--control <url>', "the switch's control address: PORT, HOST:PORT or a URL")
        .env('ITCHSWITCH_CONTROL')
        .argParser(controlUrl)
        .makeOptionMandatory(),
    )
    .option('--token-file <file>', 'a file that holds just your token (default: $ITCHSWITCH_TOKEN)')
    .option('--ca <file>', "the PEM certificate that vouches for the switch's");
}

function readText(path: string | undefined): string | undefined {
  return path === undefined ? undefined : readSource(path, MAX_TOKENS_FILE_BYTES).text;
}

export async function connect(
  { control, tokenFile, ca }: ClientFlags,
  needsToken: boolean,
): Promise<ControlClient> {
  const token = (readText(tokenFile) ?? (process.env.ITCHSWITCH_TOKEN || undefined))?.trim();
  if (token === undefined && needsToken)
    throw new UsageError('this needs a token: set ITCHSWITCH_TOKEN, or give --token-file');
  if (token !== undefined && !isToken(token))
    throw new UsageError(`${tokenFile ?? 'ITCHSWITCH_TOKEN'} must hold one token and nothing else`);
  const { ControlClient } = await import('../control/api/client.js');
  return new ControlClient({ url: control, token, ca: readText(ca) });
}
