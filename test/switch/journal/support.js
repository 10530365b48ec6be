import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { eventually, freeUdpPort, runCli } from '../../support/cli.js';
import { temporaryFolder } from '../../support/environment.js';
import * as rig from '../rig.js';

/** Rules, a journal's folder and a feed's address, on which `start` runs one switch after another. */
export async function journalled(t, text, flags = []) {
  const rules = rig.ruleFile(t, text);
  const folder = join(temporaryFolder(t), 'journal');
  const url = `udp://127.0.0.1:${await freeUdpPort()}`;
  const args = [rules.path, '--feed', url, '--journal', folder, ...flags];
  const start = (...more) => rig.startRun(t, [...args, ...more]);
  return { rules, folder, url, args, start, feed: await rig.openFeeder(t, url) };
}

/** Waits until the journal holds so many messages. */
export function written(t, folder, count) {
  const holds = async () => (await runCli(t, ['dump', folder, '--json'])).stdout.split('\n').length > count;
  return eventually(holds, `${count} messages in the journal`);
}

/** Each message that a tap got, as its number and its order reference. */
export function numbered(tap) {
  return tap.packets.flatMap(({ sequence, messages }) =>
    messages.map((message, index) => [sequence + index, rig.refOf(message)]),
  );
}

export function filesOf(folder, extension = '') {
  return readdirSync(folder)
    .filter((name) => name.endsWith(extension))
    .sort()
    .map((name) => join(folder, name));
}

export function folderBytes(folder) {
  return filesOf(folder).reduce(
    (sum, path) => sum + (statSync(path, { throwIfNoEntry: false })?.size ?? 0),
    0,
  );
}
