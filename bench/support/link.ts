import { execFileSync } from 'node:child_process';

/** One end of the path between a load generator and what it measures. */
export interface End {
  readonly address: string;
  /** What goes in front of a command that runs there. */
  readonly prefix: readonly string[];
}

export interface Link {
  readonly sender: End;
  readonly receiver: End;
}

const LOCAL: End = { address: '127.0.0.1', prefix: [] };
export const LOOPBACK: Link = { sender: LOCAL, receiver: LOCAL };

const [SENDER, RECEIVER, NOBODY] = ['10.77.0.1', '10.77.0.2', '10.77.0.3'];

function ip(command: string): void {
  execFileSync('ip', command.split(' '));
}

function end(namespace: string, address: string, peer: string): End {
  return {
    address,
    prefix: ['ip', 'netns', 'exec', namespace, 'env', `LOCAL_ADDRESS=${address}`, `PEER_ADDRESS=${peer}`],
  };
}

/**
 * Two new namespaces, joined by a veth pair and by nothing else. What `toNobody` sends is addressed to another Ethernet
 * address, so the far end discards it at once.
 */
export async function withVethPair<Result>(
  work: (link: Link, toNobody: End) => Promise<Result>,
): Promise<Result> {
  const [near, far] = ['sender', 'receiver'].map((name) => `itchswitch-bench-${process.pid}-${name}`);
  for (const namespace of [near, far]) ip(`netns add ${namespace}`);
  try {
    // A virtual link would otherwise carry a run of packets as one.
    ip(`-n ${near} link add eth0 gso_max_segs 1 type veth peer name eth0 netns ${far}`);
    for (const [namespace, address] of [
      [near, SENDER],
      [far, RECEIVER],
    ]) {
      ip(`-n ${namespace} address add ${address}/24 dev eth0`);
      ip(`-n ${namespace} link set eth0 up`);
    }
    ip(`-n ${near} neighbour add ${NOBODY} lladdr 02:00:00:00:00:03 dev eth0`);
    return await work(
      { sender: end(near, SENDER, RECEIVER), receiver: end(far, RECEIVER, SENDER) },
      end(near, SENDER, NOBODY),
    );
  } finally {
    for (const namespace of [near, far]) ip(`netns delete ${namespace}`);
  }
}
