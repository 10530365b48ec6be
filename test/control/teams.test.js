import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { test } from 'node:test';
import { eventually, runCli } from '../support/cli.js';
import { message } from '../support/messages.js';
import { createSite, expectStatus, runArguments, startSite, tokens } from './support.js';

const aimAt = (address) => `port p = udp://${address}\ntrue : fwd(p)`;

function giveRanges(site, ranges) {
  const lines = Object.entries(tokens).map(([name, token]) => `${name} ${token} ${ranges[name] ?? ''}\n`);
  writeFileSync(site.tokens, lines.join(''));
}

test("a team keeps to its own ranges, and one without any keeps out of the others'", async (t) => {
  const site = await createSite(t);
  giveRanges(site, { alpha: '127.1.0.0/16, 127.3.0.7 # and a host' });
  const { alpha, beta, admin, nobody, child, waitFor } = await startSite(t, site);

  expectStatus(
    await beta.put('s', aimAt('127.1.0.5:9001')),
    422,
    /127.1.0.5 is within another team's ranges/,
  );
  expectStatus(await alpha.put('s', aimAt('127.2.0.5:9001')), 422, /127.2.0.5 is outside your team's ranges/);
  expectStatus(await beta.put('s', aimAt('127.3.0.8:9001')), 200);
  expectStatus(await beta.put('s', aimAt('127.3.0.6:9001')), 200);
  expectStatus(await beta.put('s', aimAt('127.2.0.5:9001')), 200);
  expectStatus(await beta.put('t', 'port q = udp://127.4.0.5:9002'), 200);
  expectStatus(await alpha.put('s', aimAt('127.3.0.7:9001')), 200);
  expectStatus(await admin.put('s', aimAt('127.1.0.9:9003')), 200);

  await t.test('a reload that gives an address away takes it from the set that has it', async () => {
    giveRanges(site, { alpha: '127.0.0.0/14' });
    child.kill('SIGHUP');
    await waitFor(/a stored set of beta is not live/);
    const { sets } = (await beta.get('/v1/sets')).json;
    assert.match(sets[0].error, /127.2.0.5 is within another team's ranges/);
    assert.deepEqual(sets[1].ports, ['beta/q']);
    expectStatus(await alpha.put('s', aimAt('127.2.0.5:9001')), 200);
  });

  await t.test('refused changes are counted, and logged for the team and the admins', async () => {
    expectStatus(await nobody.put('s', ''), 401);
    expectStatus(await beta.delete('alpha/s'), 403);
    expectStatus(await beta.check('u', 'wrong'), 422);
    assert.match((await nobody.get('/metrics')).text, /^itchswitch_refused_changes_total 4$/m);
    await waitFor(/change-refused: a change by beta was refused with status 422/);
    const detailFor = async (caller) =>
      (await caller.get('/v1/activity')).json.events.find(({ kind }) => kind === 'change-refused').detail;
    assert.match(await eventually(() => detailFor(beta)), /another team's ranges/);
    assert.equal(await detailFor(alpha), undefined);
  });
});

test('a wrong range is refused by its line, and --allow-egress bounds a right one', async (t) => {
  const site = await createSite(t);
  giveRanges(site, { alpha: '127.1.0.0/33' });
  const { status, stderr } = await runCli(t, runArguments(site));
  assert.equal(status, 2);
  assert.match(stderr, /tokens:2: .*address ranges/);

  giveRanges(site, { alpha: '127.1.0.0/16' });
  const { alpha } = await startSite(t, site, ['--tokens', site.tokens, '--allow-egress', '127.1.0.0/24']);
  expectStatus(await alpha.put('s', aimAt('127.1.1.5:9001')), 422, /outside --allow-egress/);
  expectStatus(await alpha.put('s', aimAt('127.1.0.5:9001')), 200);
});

test('a symbol that the directory lacks gets a warning with the nearest one, whichever came first', async (t) => {
  const { alpha, feed, counters, waitFor } = await startSite(t, await createSite(t));
  const rules = 'port p = udp://127.0.0.1:9001\nstock in (MSFT, appll) : fwd(p)';
  assert.deepEqual(expectStatus(await alpha.put('early', rules), 200).warnings, []);

  // ALL and APPN are as few edits from APPLL as AAPL is.
  const listed = ['ALL', 'APPN', 'AAPL', 'MSFT', 'AMZN'];
  feed.send(...listed.map((stock, index) => message('R', { stock, locate: index + 1 })));
  await eventually(async () => (await counters()).totals.messages === listed.length);
  await waitFor(/alpha\/early.rules:2:17: warning: .* does not list APPLL.*Did you mean AAPL\?/s);

  const { warnings } = expectStatus(await alpha.put('late', 'stock == AMZN or stock == MSTF : fwd(p)'), 200);
  assert.deepEqual(
    warnings.map(({ line, column, hint }) => [line, column, hint]),
    [[1, 27, 'Did you mean MSFT?']],
  );
});
