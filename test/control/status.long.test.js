import assert from 'node:assert/strict';
import { test } from 'node:test';
import { LINE_COUNTERS, PORT_COUNTERS, SWITCH_COUNTERS } from '#source/switch';
import { openPage } from '../support/browser.js';
import { eventually, startProgram } from '../support/cli.js';
import { needs } from '../support/environment.js';
import { expectStatus, openSink, order, startControlled, tokens } from './support.js';

const MARKUP = '<img src=x onerror=alert(1)>';

test('the switch can be watched', async (t) => {
  const [house, sink] = [await openSink(t), await openSink(t)];
  const running = await startControlled(t, {
    rules: `port __proto__ = ${house.url}\nstock == MSFT : fwd(__proto__)`,
  });
  const { alpha, nobody, feed, matched, url } = running;
  expectStatus(
    await alpha.put('plan', `# ${MARKUP}\nport desk = ${sink.url}\nstock == SECRET : fwd(desk)`),
    200,
  );

  await t.test('/healthz follows the feed', async () => {
    assert.deepEqual(expectStatus(await nobody.get('/healthz'), 200), {
      status: 'degraded',
      lines: 1,
      linesUp: 0,
      faultySets: 0,
    });
    feed.send(order('SECRET'), order('SECRET'), order('MSFT'));
    feed.skip(7);
    feed.send(order('IBM'));
    await matched(4);
    await eventually(async () => (feed.send(), (await nobody.get('/healthz')).json.status === 'ok'));
  });

  await t.test('/metrics has every counter', async () => {
    const { text } = await nobody.get('/metrics');
    for (const { help } of [SWITCH_COUNTERS, LINE_COUNTERS, PORT_COUNTERS].flatMap(Object.values))
      assert.ok(text.includes(help), help);
    const lines = text.split('\n');
    for (const line of [
      'itchswitch_messages_total 4',
      'itchswitch_lost_total 7',
      'itchswitch_line_kernel_drops_total{line="A"} 0',
      'itchswitch_port_sent_total{port="alpha/desk"} 2',
      'itchswitch_port_sent_total{port="__proto__"} 1',
      'itchswitch_sets 1',
    ])
      assert.ok(lines.includes(line), line);
    assert.match(text, /^itchswitch_time_since_arrival_seconds_bucket\{le="\+Inf"\} [1-9]/m);
    assert.match(text, /^itchswitch_time_in_switch_seconds_bucket\{le="\+Inf"\} [1-9]/m);
  });

  await t.test('promtool accepts /metrics', needs({ tools: ['promtool'] }), async (t) => {
    const { text: input } = await nobody.get('/metrics');
    const { status, stdout, stderr } = await startProgram(t, 'promtool', ['check', 'metrics'], { input })
      .done;
    assert.deepEqual([status, stdout + stderr], [0, '']);
  });

  await t.test(
    'the page is live, and shows rules only for a token',
    needs({ tools: ['chromium'] }),
    async (t) => {
      const { page, shows, requests, faults } = await openPage(t, url);
      const signIn = async (token) => {
        await page.getByPlaceholder('Token').fill(token);
        await page.keyboard.press('Enter');
      };
      await shows('#tiles', '1 gap seen');
      await shows('#events', /lost/);
      await page.locator('#chart .curve').first().waitFor({ state: 'attached' });
      expectStatus(await alpha.call('POST', '/v1/ports/desk:pause'), 200);
      await shows('#ports tr', /alpha\/desk.*paused/);
      assert.doesNotMatch(await page.content(), /SECRET|MSFT|plan/);

      await signIn('not-a-token-that-it-knows');
      await shows('#refusal', 'does not know this token');
      await signIn(tokens.alpha);
      await shows('#sets pre', MARKUP);
      assert.equal(await page.locator('#sets img').count(), 0);
      assert.doesNotMatch(await page.content(), /MSFT/);
      expectStatus(await alpha.put('plan', `port desk = ${sink.url}\nstock == CHANGED : fwd(desk)`), 200);
      await shows('#sets pre', 'CHANGED');
      await page.getByRole('button', { name: 'Sign out alpha' }).click();
      await eventually(async () => !/CHANGED|plan/.test(await page.content()), 'the rules to go');

      await running.stop();
      await shows('#state', 'does not answer');
      assert.deepEqual(faults, []);
      assert.deepEqual(
        requests.filter((request) => !request.startsWith(url) || request.includes(tokens.alpha)),
        [],
      );
    },
  );
});
