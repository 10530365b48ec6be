import { createHash } from 'node:crypto';
import type { UdpUrl } from '../../common/url.js';
import { FILTER_BITS, TABLES, TAG_BITS, TAG_BYTES, tagAt } from './filter.js';
import type { Topology } from './topology.js';

/** Twice what the longest tags need, since some bytes are repeats or too large. */
const HASH_BYTES = 2 * TABLES * TAG_BYTES;
/** A false match on a virtual link floods a whole subtree, so its tags have as many bits as a tag can. */
const VIRTUAL_TAG_BITS = TAG_BITS.map(() => TAG_BYTES);

function keyedHash(secret: string, subject: unknown, bytes: number): Buffer {
  return createHash('shake256', { outputLength: bytes })
    .update(JSON.stringify([secret, subject]))
    .digest();
}

function drawTags(hash: Buffer, bitsByTable: readonly number[], tags: Uint8Array, id: number): void {
  let next = 0;
  bitsByTable.forEach((bits, table) => {
    const positions: number[] = [];
    while (positions.length < bits) {
      const position = hash[next++ % HASH_BYTES];
      if (position < FILTER_BITS && !positions.includes(position)) positions.push(position);
    }
    for (let at = 0; at < TAG_BYTES; at++) tags[tagAt(id, table) + at] = positions[at % bits];
  });
}

/** The tags of all link ids: first the directed links, then each host's link, then each node's virtual link. */
export function deriveTags(topology: Topology, secret: string): Uint8Array {
  const { nodes, hosts, heads } = topology;
  const subjects = [
    ...Array.from(heads, (head, link) => ['link', nodes[topology.tail(link)].name, nodes[head].name]),
    ...hosts.map(({ name }) => ['host', name]),
    ...nodes.map(({ name }) => ['virtual', name]),
  ];
  const tags = new Uint8Array(tagAt(subjects.length, 0));
  subjects.forEach((subject, id) => {
    const bits = subject[0] === 'virtual' ? VIRTUAL_TAG_BITS : TAG_BITS;
    drawTags(keyedHash(secret, subject, HASH_BYTES), bits, tags, id);
  });
  return tags;
}

/** Equal for two files that mean the same, whatever their comments and the order of their lines. */
export function deriveFingerprint(topology: Topology, secret: string): number {
  const { nodes, hosts, heads, costs, hostNodes, heartbeatMs } = topology;
  const named = [...nodes, ...hosts].map(({ name, url }: { name: string; url?: UdpUrl }) => [
    name,
    url?.host,
    url?.port,
  ]);
  return keyedHash(secret, [named, [...heads], [...costs], [...hostNodes], heartbeatMs], 4).readInt32BE();
}
