// One day and the next morning, through the command line alone, with every part in use at once.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { PlainBook } from '../support/book.js';
import { openPage } from '../support/browser.js';
import { eventually } from '../support/cli.js';
import { needs, projectRoot } from '../support/environment.js';
import { startJetStream, withNats } from '../switch/cluster/support.js';
import { listen } from '../switch/nats/server.js';
import { allReach, countersOf, createFirm, GAP_TIMEOUT_MS, udp } from './firm.js';
import { fileOf, openLine, tradingDay } from './market.js';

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

test('a trading day, and the next morning', { ...withNats, timeout: 300_000 }, async (t) => {
  const nats = await startJetStream(t);
  const bus = await listen(t, nats);
  const { folder, at, members, start, startReady, succeeds, run, read } = await createFirm(t, nats);
  const [ny1, ny2] = members;
  const step = async (name, body) => {
    let failure;
    await t.test(name, () => body().catch((error) => Promise.reject((failure = error))));
    if (failure) throw failure;
  };

  // Each line loses packets of its own. Some miss one member on both lines, and some miss everybody.
  const lossy = (own) => (packet, member) =>
    packet % own === 0 || packet % 31 === member + 9 || packet % 47 === 0;
  const lines = [await openLine(t, [ny1.a, ny2.a], lossy(7)), await openLine(t, [ny1.b, ny2.b], lossy(11))];
  const openExchange = (file, session) => {
    const flags = `--to ${lines[0]} --to ${lines[1]} --serve-rewind ${udp(at.exchange)} --session ${session}`;
    return tradingDay(start(`replay - ${flags} --rate 20k`, { holdsInput: true }), read(file));
  };
  const startMember = async (member) => {
    member.process = await startReady(`run --config ${member.name}/run.conf --json`);
  };
  const put = (member, team, file) =>
    run(`ctl put main ${file} --control ${member.control} --token-file ${team}.token`);
  const login = (user, port) => `soup://${user}@127.0.0.1:${port}?password-file=password`;
  const patiently = `--rewind ${udp(ny2.rewind)} --gap-timeout ${GAP_TIMEOUT_MS}`;
  const subscribe = {
    desk: (out) => startReady(`subscribe ${login('ben', ny1.soup)} ${login('ben', ny2.soup)} --out ${out}`),
    london: (out) => startReady(`subscribe ${udp(at.london)} ${patiently} --out ${out}`),
    bids: (out) =>
      startReady(
        `subscribe ${udp(at.books)} ${patiently} --snapshot ${login('anna', ny2.snapshot)} --out ${out}`,
      ),
  };
  /** What `filter` gives a port from a file, or from its first messages alone. */
  const filtered = async (rules, port, file, count = Infinity) => {
    const input = fileOf(read(file).slice(0, count));
    await succeeds(start(`filter ${rules} --in - --out expected`, { input }));
    return read(`expected/${port}.itch`);
  };

  let day, subscribers, noon, expectedDesk;

  await step(
    'before the open, the files are checked, the members start and the teams subscribe',
    async () => {
      await Promise.all([
        run('generate --messages 40k --seed 1 --out monday.itch'),
        run('generate --messages 10k --seed 2 --out tuesday.itch'),
        ...members.map(({ name }) => run(`run --config ${name}/run.conf --check`)),
      ]);
      await Promise.all([startReady('fabric node sites.fabric ld'), ...members.map(startMember)]);
      await allReach(members, -1);
      await put(ny1, 'alpha', 'alpha.rules');
      await put(ny2, 'beta', 'beta.rules');
      await put(ny1, 'gamma', 'gamma.rules');
      subscribers = await Promise.all([subscribe.desk('desk.itch'), subscribe.london('london.itch')]);
    },
  );

  await step('a book subscriber joins at half past ten', async () => {
    day = openExchange('monday.itch', 'MONDAY');
    await allReach(members, day.runUntil(10.5));
    subscribers.push(await subscribe.bids('bids.itch'));
  });

  await step('a team changes its rules at noon', async () => {
    noon = day.runUntil(12);
    await allReach(members, noon);
    await put(ny1, 'beta', 'beta-noon.rules');
  });

  await step('a member is killed while the feed flows, and comes back', async () => {
    const count = day.runUntil(14);
    await allReach(members, noon + 1);
    await ny1.process.stop('SIGKILL');
    await allReach([ny2], count);
    await allReach([ny2], day.runUntil(15));
    await startMember(ny1);
    await allReach(members, day.runUntil(15.5));
  });

  await t.test('the status page shows every part', needs({ tools: ['chromium'] }), async (t) => {
    const { shows, faults } = await openPage(t, `http://127.0.0.1:${ny2.control}/`);
    await shows('#parts section', /Books.*Live orders[1-9].*Snapshots asked for[1-9]/);
    await shows('#parts section', /SoupBinTCP.*Clients now1/);
    await shows('#parts section', /Journal.*writing.*Size[\d.]+ [KM]iB/);
    await shows('#parts section', /Fabric.*Packets sent[1-9]/);
    await shows('#members', /This memberlevel.*Member 2level/);
    await shows('#tiles', 'time since arrival');
    assert.deepEqual(faults, []);
  });

  await t.test('the alerts watch metrics that the switch has', async () => {
    const metrics = await (await fetch(`http://127.0.0.1:${ny2.control}/metrics`)).text();
    const alerts = readFileSync(join(projectRoot, 'deploy/prometheus/alerts.yml'), 'utf8');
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
      await filtered('gamma.rules', 'blocks', 'monday.itch'),
      'the fabric host',
    );

    const morning = await filtered('beta.rules', 'desk', 'monday.itch', noon);
    const unseen = await filtered('beta-noon.rules', 'desk', 'monday.itch', noon);
    const afternoon = (await filtered('beta-noon.rules', 'desk', 'monday.itch')).slice(unseen.length);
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
    for (const member of members) await succeeds({ done: member.process.stop() });
    // The second joins the first, and so begins a new stretch of its journal.
    for (const member of members) await startMember(member);
    await allReach(members, -1);
    subscribers = await Promise.all([subscribe.desk('desk-2.itch'), subscribe.london('london-2.itch')]);
    day = openExchange('tuesday.itch', 'TUESDAY');
    await day.close();
    for (const subscriber of subscribers) await succeeds(subscriber);
    assertSame(
      read('london-2.itch'),
      await filtered('gamma.rules', 'blocks', 'tuesday.itch'),
      'the fabric host',
    );
    assertSame(
      read('desk-2.itch'),
      await filtered('beta-noon.rules', 'desk', 'tuesday.itch'),
      'the Soup client',
    );
  });

  await step('the journal tells what one desk got, and under which rules', async () => {
    for (const member of members) await succeeds({ done: member.process.stop() });
    const { stdout, stderr } = await run('journal ny2/journal --out audit --json');
    assert.doesNotMatch(stderr, /warning/);
    assertSame(read('audit/beta/desk.itch'), [...expectedDesk, ...read('desk-2.itch')], 'the audit');
    const change = JSON.parse(stdout).history.find(({ kind, feed }) => kind === 'rules' && feed);
    assert.deepEqual(change.feed, { session: 'MONDAY', next: noon + 1 });
    assert.match(
      readFileSync(join(folder, `audit/rules/${change.version}.txt`), 'utf8'),
      /MSFT : fwd\(desk\)/,
    );
    assert.equal(JSON.parse((await run('dump ny2/journal --stats --json')).stdout).messages, 50_000);

    const killed = await start('journal ny1/journal').done;
    assert.equal(killed.status, 1);
    assert.match(killed.stderr, /lacks a stretch.*was away from its cluster/);
  });
});
