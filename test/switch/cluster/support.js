import { createSite, startSite } from '../../control/support.js';
import { eventually } from '../../support/cli.js';
import { needs, temporaryFolder } from '../../support/environment.js';
import { startNats } from '../nats/server.js';
import * as rig from '../rig.js';

export const withNats = needs({ tools: ['nats-server'] });

/** A nats-server with JetStream. `again` starts another on its port, with its data unless told otherwise. */
export async function startJetStream(t, config = '', folder = temporaryFolder(t), port = -1) {
  const server = await startNats(t, `jetstream { store_dir: "${folder}" }\n${config}`, port);
  return {
    ...server,
    url: `nats://127.0.0.1:${server.port}/test`,
    again: (data = folder) => startJetStream(t, config, data, server.port),
  };
}

/** The files and the feed's address of one member. `start` runs one switch after another on them. */
export async function createMember(t, cluster, rules, flags = []) {
  const site = await createSite(t, { rules });
  const url = `udp://127.0.0.1:${site.feedPort}`;
  const common = ['--cluster', cluster, '--tokens', site.tokens, '--state', site.state, '--json', ...flags];
  const member = { site, url, feed: await rig.openFeeder(t, url), run: undefined };
  member.start = async (...more) => (member.run = await startSite(t, site, [...common, ...more]));
  member.counts = async (signal) => JSON.parse((await member.run.stop(signal)).stdout);
  member.cluster = async () => (await member.run.counters()).cluster.counters;
  return member;
}

/** Members that are running and know of each other. `feed` sends to all of them. */
export async function startMembers(t, cluster, rules, flags = [], count = 2) {
  const members = [];
  while (members.length < count) members.push(await createMember(t, cluster, rules, flags));
  await Promise.all(members.map(({ start }) => start()));
  const toAll =
    (call) =>
    (...values) =>
      Promise.all(members.map(({ feed }) => feed[call](...values)));
  await allLevel(members);
  return { members, feed: { orders: toAll('orders'), end: toAll('end') } };
}

export function allLevel(members) {
  const isLevel = async (member) => (await member.cluster()).levelMembers === members.length;
  return eventually(async () => (await Promise.all(members.map(isLevel))).every(Boolean), 'all to be level');
}

/** By session, each number's order reference, and how many copies came. It throws if a number names two messages. */
function streamsOf(tap) {
  const sessions = new Map(tap.sessions().map((session) => [session, new Map()]));
  for (const { session, sequence, messages } of tap.packets) {
    for (const [index, message] of messages.entries()) {
      const { ref = rig.refOf(message), copies = 0 } = sessions.get(session).get(sequence + index) ?? {};
      if (ref !== rig.refOf(message)) throw new Error(`${session} ${sequence + index} names two messages`);
      sessions.get(session).set(sequence + index, { ref, copies: copies + 1 });
    }
  }
  return [...sessions.values()].map((stream) => [...stream].sort(([a], [b]) => a - b).map(([, one]) => one));
}

export function refsOf(tap) {
  return streamsOf(tap).map((stream) => stream.map(({ ref }) => ref));
}

/** Waits until the order has come so many times, in whatever session. */
export function copiesOf(tap, ref, count) {
  const copies = () => tap.refs().filter((other) => other === ref).length;
  return eventually(
    () => copies() >= count,
    () => `${count} copies of order ${ref}; ${copies()} came`,
    20_000,
  );
}
