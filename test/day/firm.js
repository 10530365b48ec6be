// A firm with two switches and three teams: its files, and the commands that its people type.
import assert from 'node:assert/strict';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { eventually, freeUdpPort, startCli } from '../support/cli.js';
import { temporaryFolder } from '../support/environment.js';
import { messagesIn } from './market.js';

const TEAMS = ['alpha', 'beta', 'gamma'];
const MEMBERS = ['ny1', 'ny2'];
/** Long enough that a starved process is not taken for a loss. */
export const GAP_TIMEOUT_MS = 20_000;

export const udp = (port) => `udp://127.0.0.1:${port}`;

async function freePorts(...names) {
  const ports = {};
  for (const name of names) ports[name] = await freeUdpPort();
  return ports;
}

/** The firm's folder, with all the files that its people would type. */
export async function createFirm(t, nats) {
  const folder = temporaryFolder(t);
  const at = await freePorts('exchange', 'relay', 'books', 'london');
  const members = [];
  for (const name of MEMBERS)
    members.push({ name, ...(await freePorts('a', 'b', 'rewind', 'soup', 'snapshot', 'control', 'node')) });
  const files = {
    'house.rules': `port bus = nats://127.0.0.1:${nats.port}/itch\nstock == GOOGL : fwd(bus)`,
    'alpha.rules': `port bids = ${udp(at.books)} book\nstock in (AAPL, MSFT) and side == B : fwd(bids)`,
    'beta.rules': 'port desk = soup:\nstock == AAPL and price > avg(price) : fwd(desk)',
    'beta-noon.rules': 'port desk = soup:\nstock == MSFT : fwd(desk)',
    'gamma.rules': 'port blocks = fabric://london\nshares >= 1000 : fwd(blocks)',
    tokens: TEAMS.map((team) => `${team} the-token-of-team-${team}`).join('\n'),
    ...Object.fromEntries(TEAMS.map((team) => [`${team}.token`, `the-token-of-team-${team}`])),
    users: 'anna s3cret alpha/bids\nben s3cret beta/desk',
    password: 's3cret',
    'sites.fabric': [
      ...members.flatMap(({ name, node }) => [`node ${name} = ${udp(node)}`, `link ${name} ld`]),
      `node ld = ${udp(at.relay)}`,
      `host london = ${udp(at.london)} at ld`,
      'heartbeat 500ms',
    ].join('\n'),
  };
  for (const member of members) {
    mkdirSync(join(folder, member.name));
    files[`${member.name}/run.conf`] = `
      rules          = ../house.rules
      feed           = ${udp(member.a)}
      feed           = ${udp(member.b)}
      rewind         = ${udp(at.exchange)}
      gap-timeout    = ${GAP_TIMEOUT_MS}
      cluster        = ${nats.url}
      journal        = journal
      state          = state
      control        = ${member.control}
      tokens         = ../tokens
      serve-rewind   = ${udp(member.rewind)}
      serve-soup     = soup://127.0.0.1:${member.soup}
      serve-snapshot = soup://127.0.0.1:${member.snapshot}
      soup-users     = ../users
      fabric         = ../sites.fabric
      node           = ${member.name}`;
  }
  for (const [name, text] of Object.entries(files))
    writeFileSync(join(folder, name), `${text}\n`, { mode: 0o600 });

  const start = (line, options) => startCli(t, line.split(' '), { cwd: folder, ...options });
  const succeeds = async ({ done }) => {
    const result = await done;
    assert.equal(result.status, 0, result.stderr);
    return result;
  };
  const startReady = async (line) => {
    const program = start(line);
    await program.waitFor(/^ready/m);
    return program;
  };
  const run = (line) => succeeds(start(line));
  const read = (path) => messagesIn(readFileSync(join(folder, path)));
  return { folder, at, members, start, startReady, succeeds, run, read };
}

export async function countersOf({ control }) {
  return (await fetch(`http://127.0.0.1:${control}/v1/counters`)).json();
}

/** Waits until these members, and no others, are sending and have had so many messages of the feed. */
export function allReach(members, count) {
  let seen;
  return eventually(
    async () => {
      seen = await Promise.all(members.map(async (member) => (await countersOf(member)).cluster));
      return seen.every((one) => one.counters.levelMembers === members.length && one.members[0].next > count);
    },
    () => `${members.length} members to pass message ${count}: ${JSON.stringify(seen)}`,
  );
}
