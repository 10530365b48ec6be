import { dirname, resolve } from 'node:path';
import { errorMessage, UsageError, UserError } from '../../common/errors.js';
import { showAddress } from '../../common/ipv4.js';
import { nearest } from '../../common/nearest.js';
import { readSource } from '../../common/read-source.js';
import { SourceError } from '../../common/source.js';
import { resolveEndpoint } from '../../io/udp/endpoint.js';
import type { Endpoint } from '../../io/udp/udp.js';
import { MAX_FABRIC_BYTES, MIN_SECRET_CHARACTERS } from '../../protocols/lipsin/limits.js';
import type { Word } from '../../protocols/lipsin/line-reader.js';
import { parseFabric } from '../../protocols/lipsin/parse-fabric.js';
import type { FabricDescription, Topology } from '../../protocols/lipsin/topology.js';

const NAMES_SHOWN = 8;

/** Errors leave out what was written, which may be the secret itself in place of its file. */
function readSecret(folder: string, { text, place }: Word): string {
  const refuse = (message: string): UserError =>
    new UsageError(SourceError.at(place, message).message.split('\n')[0]);
  const path = resolve(folder, text);
  let secret: string;
  try {
    secret = readSource(path, MAX_FABRIC_BYTES).text.trim();
  } catch (error) {
    const reason = errorMessage(error).replace(path, 'the file of the secret');
    throw refuse(`${reason}; its path counts from the fabric file's folder`);
  }
  if (secret.length >= MIN_SECRET_CHARACTERS) return secret;
  throw refuse(
    `the secret has fewer than ${MIN_SECRET_CHARACTERS} characters; make one with: openssl rand -hex 32`,
  );
}

/** Reads a fabric file, and the secret that it names. */
export function loadFabric(path: string): FabricDescription {
  const { secretFile, ...description } = parseFabric(readSource(path, MAX_FABRIC_BYTES));
  return { ...description, secret: secretFile && readSecret(dirname(path), secretFile) };
}

function find(kind: string, name: string, index: ReadonlyMap<string, number>): number {
  const found = index.get(name);
  if (found !== undefined) return found;
  const guess = nearest(name, index.keys());
  const some = [...index.keys()].slice(0, NAMES_SHOWN).join(', ') + (index.size > NAMES_SHOWN ? ', …' : '');
  const hint = guess ? `did you mean ${guess}?` : `it has ${some || 'none'}`;
  throw new UsageError(`the fabric file has no ${kind} ${name}; ${hint}`);
}

export function findNode({ nodeIndex }: Topology, name: string): number {
  return find('node', name, nodeIndex);
}

export function findHosts({ hostIndex, nodeIndex }: Topology, names: readonly string[]): number[] {
  const node = names.find((name) => nodeIndex.has(name) && !hostIndex.has(name));
  if (node !== undefined) throw new UsageError(`${node} is a node of the fabric, and a port lists hosts`);
  return names.map((name) => find('host', name, hostIndex));
}

/** Looks up the addresses of nodes or hosts, and refuses two that turn out to be the same. */
export async function resolveAll(members: FabricDescription['nodes']): Promise<Endpoint[]> {
  const owners = new Map<string, string>();
  const endpoints: Endpoint[] = [];
  for (const { name, url } of members) {
    const endpoint = await resolveEndpoint(url!).catch((error: unknown) => {
      throw new UserError(`${name} in the fabric file: ${errorMessage(error)}`);
    });
    const address = `${showAddress(endpoint.address)}:${endpoint.port}`;
    if (owners.has(address))
      throw new UsageError(`${owners.get(address)} and ${name} in the fabric file are both at ${address}`);
    owners.set(address, name);
    endpoints.push(endpoint);
  }
  return endpoints;
}
