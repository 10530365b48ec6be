import assert from 'node:assert/strict';
import { test } from 'node:test';
import { openPage } from '../../support/browser.js';
import { needs } from '../../support/environment.js';
import { createMember, startJetStream } from './support.js';

test(
  'the page lists the members, and says when NATS is away',
  needs({ tools: ['nats-server', 'chromium'] }),
  async (t) => {
    const nats = await startJetStream(t);
    const member = await createMember(t, nats.url, '');
    const { shows, faults } = await openPage(t, (await member.start()).url);
    await shows('#cluster-name', /Cluster.*test/);
    await shows('#members tbody tr', /This member\s*level/);
    let sent = 0;
    const feeding = setInterval(() => member.feed.orders(++sent), 100);
    await shows('#state', 'with no other member').finally(() => clearInterval(feeding));
    await nats.stop();
    await shows('#state', 'NATS is away');
    assert.deepEqual(faults, []);
  },
);
