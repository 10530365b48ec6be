// One day and the next morning, through the installed command alone, with the services of docker-compose.yml.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { PlainBook } from '../support/book.js';
import { openPage } from '../support/browser.js';
import { needsRegistry } from '../support/checkout.js';
import { eventually } from '../support/cli.js';
import { needs } from '../support/environment.js';
import { listen } from '../switch/nats/server.js';
import { allReach, countersOf, createFirm, ready, succeeds } from './firm.js';
import { fileOf, openLine, tradingDay } from './market.js';

/** Long enough that a starved process is not taken for a loss. */
const PATIENTLY = '--gap-timeout 20000';

const hex = (messages) => messages.map((message) => message.toString('hex'));

function assertSame(actual, expected, what) {
  assert.ok(expected.length > 0, `${what} should get something`);
  const differs = expected.findIndex((message, index) => !actual[index]?.equals(message));
  assert.deepEqual(
    [actual.length, differs],
    [expected.length, -1],
    `${what}: the count and the first difference`,
  );
}

const withNats = needs({ tools: ['nats-server'] });
const options = { ...(withNats.skip ? withNats : needsRegistry()), timeout: 600_000 };

test('a trading day, and the next morning', options, async (t) => {
  const { folder, root, hostOf, linesOf, unplayed, up, start, read } = await createFirm(t);
  const run = (line) => succeeds(start(line));
  const names = ['ny1', 'ny2'];
  const members = names.map(hostOf);
  const [, ny2] = members;
  const step = async (name, body) => {
    let failure;
    await t.test(name, () => body().catch((error) => Promise.reject((failure = error))));
    if (failure) throw failure;
  };

  // Each line loses packets of its own. Some miss one member on both lines, and some miss everybody.
  const lossy = (own) => (packet, member) =>
    packet % own === 0 || packet % 31 === member + 9 || packet % 47 === 0;
  const lines = await Promise.all(
    [7, 11].map((own, line) =>
      openLine(
        t,
        names.map((name) => linesOf(name)[line]),
        lossy(own),
      ),
    ),
  );
  const openExchange = (file, session) => {
    const flags = `--to ${lines[0]} --to ${lines[1]} --serve-rewind udp://${hostOf('exchange')}:31100`;
    const replay = start(`replay - ${flags} --session ${session} --rate 20k`, { holdsInput: true });
    return tradingDay(replay, read(file));
  };
  const switches = {};
  const startMember = async (name) => void (switches[name] = await ready(up(name, PATIENTLY)));
  const stopMembers = async () => {
    for (const name of names) await succeeds({ done: switches[name].stop() });
  };
  const subscribe = (team, out) => ready(up(team, `${PATIENTLY} --out ${join(folder, out)}`));
  /** What `filter` gives a port from a file, or from its first messages alone. */
  const filtered = async (rules, port, file, count = Infinity) => {
    const input = fileOf(read(file).slice(0, count));
    await succeeds(start(`filter ${join(root, 'deploy/day', rules)} --in - --out expected`, { input }));
    return read(`expected/${port}.itch`);
  };

  let bus, day, subscribers, noon, expectedDesk;

  await step(
    'before the open, the files are checked, the members start and the teams subscribe',
    async () => {
      await Promise.all([
        run('generate --messages 40k --seed 1 --out monday.itch'),
        run('generate --messages 10k --seed 2 --out tuesday.itch'),
        ...names.map((name) => succeeds(up(name, '--check'))),
        ready(up('nats')),
      ]);
      bus = await listen(t, { host: hostOf('nats'), port: 4222 });
      await Promise.all([ready(up('relay')), ...names.map(startMember)]);
      await allReach(members, -1);
      for (const team of ['alpha', 'beta', 'gamma']) await succeeds(up(`${team}-put`));
      subscribers = await Promise.all([subscribe('beta', 'desk.itch'), subscribe('gamma', 'london.itch')]);
    },
  );

  await step('a book subscriber joins at half past ten', async () => {
    day = openExchange('monday.itch', 'MONDAY');
    await allReach(members, day.runUntil(10.5));
    subscribers.push(await subscribe('alpha', 'bids.itch'));
  });

  await step('a team changes its rules at noon', async () => {
    noon = day.runUntil(12);
    await allReach(members, noon);
    await succeeds(up('noon'));
  });

  await step('a member is killed while the feed flows, and comes back', async () => {
    const count = day.runUntil(14);
    await allReach(members, noon + 1);
    await switches.ny1.stop('SIGKILL');
    await allReach([ny2], count);
    await allReach([ny2], day.runUntil(15));
    await startMember('ny1');
    await allReach(members, day.runUntil(15.5));
  });

  await t.test('the status page shows every part', needs({ tools: ['chromium'] }), async (t) => {
    const { shows, faults } = await openPage(t, `http://${ny2}:8080/`);
    await shows('#parts section', /Books.*Live orders[1-9].*Snapshots asked for[1-9]/);
    await shows('#parts section', /SoupBinTCP.*Clients now1/);
    await shows('#parts section', /Journal.*writing.*Size[\d.]+ [KM]iB/);
    await shows('#parts section', /Fabric.*Packets sent[1-9]/);
    await shows('#members', /This memberlevel.*Member 2level/);
    await shows('#tiles', 'time since arrival');
    assert.deepEqual(faults, []);
  });

  await t.test('the alerts watch metrics that the switch has', async () => {
    const metrics = await (await fetch(`http://${ny2}:8080/metrics`)).text();
    const alerts = readFileSync(join(root, 'deploy/prometheus/alerts.yml'), 'utf8');
    // A member of a cluster can have no P4 device.
    for (const [name] of alerts.matchAll(/itchswitch_(?!p4_)\w+/g))
      assert.match(metrics, new RegExp(`^${name}[ {]`, 'm'));
  });

  await step('the session ends, and every subscriber has what filter gives', async () => {
    await allReach(members, day.runUntil(24));
    await day.close();
    for (const subscriber of subscribers) await succeeds(subscriber);

    assertSame(
      read('london.itch'),
      await filtered('teams/gamma.rules', 'blocks', 'monday.itch'),
      'the fabric host',
    );

    const morning = await filtered('teams/beta.rules', 'desk', 'monday.itch', noon);
    const unseen = await filtered('teams/beta-noon.rules', 'desk', 'monday.itch', noon);
    const afternoon = (await filtered('teams/beta-noon.rules', 'desk', 'monday.itch')).slice(unseen.length);
    expectedDesk = [...morning, ...afternoon];
    assertSame(read('desk.itch'), expectedDesk, 'the Soup client');

    const wanted = ({ stock, side }) => ['AAPL', 'MSFT'].includes(stock) && side === 'B';
    const orders = new PlainBook(read('monday.itch')).list(wanted);
    assert.ok(orders.length > 0);
    assert.deepEqual(new PlainBook(read('bids.itch')).list(), orders);

    // Each member publishes to NATS, so a message comes once or twice.
    const published = new Set(hex(await filtered('house.rules', 'bus', 'monday.itch')));
    const heard = () => new Set(hex(bus.heard.map(({ bytes }) => bytes)));
    await eventually(() => heard().size >= published.size, 'the NATS port');
    assert.deepEqual(heard(), published);

    const { totals } = await countersOf(ny2);
    assert.deepEqual([totals.lost, totals.recovered > 0], [0, true]);
  });

  await step('the next morning, the members start again with the teams’ rules', async () => {
    await stopMembers();
    // The second joins the first, and so begins a new stretch of its journal.
    for (const name of names) await startMember(name);
    await allReach(members, -1);
    subscribers = await Promise.all([subscribe('beta', 'desk-2.itch'), subscribe('gamma', 'london-2.itch')]);
    day = openExchange('tuesday.itch', 'TUESDAY');
    await day.close();
    for (const subscriber of subscribers) await succeeds(subscriber);
    assertSame(
      read('london-2.itch'),
      await filtered('teams/gamma.rules', 'blocks', 'tuesday.itch'),
      'the fabric host',
    );
    assertSame(
      read('desk-2.itch'),
      await filtered('teams/beta-noon.rules', 'desk', 'tuesday.itch'),
      'the Soup client',
    );
  });

  await step('the journal tells what one desk got, and under which rules', async () => {
    await stopMembers();
    const { stdout, stderr } = await succeeds(up('audit', '--json'));
    assert.doesNotMatch(stderr, /warning/);
    assertSame(read('ny2/audit/beta/desk.itch'), [...expectedDesk, ...read('desk-2.itch')], 'the audit');
    const change = JSON.parse(stdout).history.find(({ kind, feed }) => kind === 'rules' && feed);
    assert.deepEqual(change.feed, { session: 'MONDAY', next: noon + 1 });
    assert.match(
      readFileSync(join(folder, `ny2/audit/rules/${change.version}.txt`), 'utf8'),
      /MSFT : fwd\(desk\)/,
    );
    assert.equal(JSON.parse((await run('dump ny2/journal --stats --json')).stdout).messages, 50_000);

    const killed = await start('journal ny1/journal').done;
    assert.equal(killed.status, 1);
    assert.match(killed.stderr, /lacks a stretch.*was away from its cluster/);
  });

  await t.test('docker-compose.yml has no other service', () => {
    // This test is the exchange itself, so that it can stop the day at an hour. The test of the file runs both.
    assert.deepEqual([...unplayed], ['exchange', 'prometheus']);
  });
});
