// Runs the services of docker-compose.yml as plain processes.
import { cpSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { projectRoot } from '../support/environment.js';

const read = (name) => readFileSync(join(projectRoot, name), 'utf8');

/** `settings` stands for the environment. */
export function readCompose(settings = {}) {
  const text = read('docker-compose.yml').replace(
    /\$\{(\w+):-(\w+)\}/g,
    (_, name, or) => settings[name] ?? or,
  );
  return parse(text, { merge: true });
}

export const addressOf = (service) => service.networks.market.ipv4_address;

function entrypointOf({ entrypoint, image }) {
  if (image) return [image.startsWith('nats') ? 'nats-server' : 'prometheus'];
  return entrypoint ?? JSON.parse(/^ENTRYPOINT (.*)$/m.exec(read('Dockerfile'))[1]);
}

/**
 * Gives the `command` and the `cwd` of a service's container. Its volumes become folders in `scratch`, and the files
 * that it mounts from `root` are copied there. `readdress` may change the addresses in the command and in those files.
 */
export function unpack(service, { scratch, root = projectRoot, readdress = (text) => text }) {
  const mounts = service.volumes.map((volume) => {
    const [source, target] = volume.split(':');
    const isNamed = !source.startsWith('.');
    return { source, target, isNamed, folder: join(scratch, isNamed ? source : addressOf(service)) };
  });
  const folders = new Map(mounts.map(({ target, folder }) => [target, folder]));
  const targets = new RegExp(`(?<!\\S)(${[...folders.keys()].join('|')})`, 'g');
  const translate = (text) => readdress(text).replace(targets, (target) => folders.get(target));
  for (const { source, isNamed, folder } of mounts) {
    mkdirSync(folder, { recursive: true });
    if (isNamed) continue;
    cpSync(join(root, source), folder, { recursive: true });
    const paths = readdirSync(folder, { recursive: true }).map((name) => join(folder, name));
    for (const path of paths.filter((each) => statSync(each).isFile()))
      writeFileSync(path, translate(readFileSync(path, 'utf8')));
  }
  const words = Array.isArray(service.command) ? service.command : service.command.split(' ');
  return {
    command: [...entrypointOf(service), ...words].map(translate),
    cwd: folders.get(service.working_dir) ?? scratch,
  };
}
