import type { Command } from 'commander';
import { advise, type Advice } from '../../tools/calibrate/advise.js';
import { measureHost, type HostFigures } from '../../tools/calibrate/measure-host.js';
import { columns } from '../../common/columns.js';
import { examples } from '../flags/common.js';

export function define(command: Command): void {
  command
    .description('measure this host on loopback, and print the flags and sysctls to use; it changes nothing')
    .option('--json', 'print JSON in place of text')
    .addHelpText('after', examples('itchswitch calibrate'))
    .action(async (flags: { json?: boolean }) => {
      const figures = await measureHost();
      const advice = advise(figures);
      console.log(flags.json ? JSON.stringify({ ...figures, ...advice }) : describe(figures, advice));
    });
}

function describe(
  { cores, receiveBufferBytes, dgram, batch }: HostFigures,
  { flags, sysctls }: Advice,
): string {
  const times: [string, number][] = [
    ['receive a packet with node:dgram', dgram.receiveNs],
    ['send a packet with node:dgram', dgram.sendNs],
  ];
  if (batch !== undefined) {
    times.push(['a system call that finds no packet', batch.emptyCallNs]);
    for (const { batch: size, ns } of batch.receiveNs) times.push([`receive a packet, ${size} a call`, ns]);
    times.push(
      ['send a packet with sendmmsg', batch.sendNs],
      ['send a packet with UDP_SEGMENT', batch.segmentedSendNs],
    );
  }
  const table = columns([
    ['cores', String(cores)],
    ['receive buffer granted to this user', `${Math.floor(receiveBufferBytes / 1024)} KiB`],
    ...times.map(([what, ns]) => [what, `${ns} ns`]),
  ]);
  const settings = sysctls.map(
    ({ name, current, wanted }) => `  sysctl -w ${name}=${wanted}   # now ${current}`,
  );
  const kernel = settings.length > 0 ? ['Raise these, as root:', ...settings] : ['No sysctl needs raising.'];
  return [table, '', 'Run the switch with:', `  ${flags.join(' ')}`, '', ...kernel].join('\n');
}
