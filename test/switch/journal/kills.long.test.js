import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { freeUrl, startCli } from '../../support/cli.js';
import { temporaryFolder } from '../../support/environment.js';
import { seed, seededDraw } from '../../support/seed.js';
import * as rig from '../rig.js';
import { journalled, written } from './support.js';

/** `KILLS=50 RATE=200000` is the whole proof. */
const KILLS = Number(process.env.KILLS ?? 5);
const RATE = Number(process.env.RATE ?? 40_000);
const SECONDS_PER_KILL = 1.6;
const PORTS = ['plain', 'average', 'book'];

test(`through ${KILLS} times kill -9 at ${RATE} messages a second, subscribers record what filter gives`, async (t) => {
  const below = seededDraw(seed);
  const [exchange, rewind, ...urls] = await Promise.all(Array.from({ length: 2 + PORTS.length }, freeUrl));
  const text = `port plain = ${urls[0]}\nport average = ${urls[1]}\nport book = ${urls[2]} book
    type == P : fwd(plain)
    shares >= 500 and price > avg(price, 20, by stock) : fwd(average)
    side == B and shares >= 1000 : fwd(book)`;
  const site = await journalled(t, text, ['--rewind', exchange, '--serve-rewind', rewind, ...rig.PATIENT]);
  const day = await rig.generateDay(t, Math.round(KILLS * SECONDS_PER_KILL * RATE));
  const recorders = await Promise.all(urls.map((url) => rig.startRecorder(t, url, ['--rewind', rewind])));
  let run = await site.start();
  // The test holds back the end of the day, however long the restarts take.
  const bytes = readFileSync(day);
  const replay = startCli(
    t,
    ['replay', '-', '--to', site.url, '--rate', RATE, '--serve-rewind', exchange, '--rewind-size', 512],
    { holdsInput: true },
  );
  replay.child.stdin.write(bytes);
  await run.waitFor(/session-started/);
  await written(t, site.folder, 1);

  for (let kill = 0; kill < KILLS; kill++) {
    await sleep(50 + below(900));
    await run.stop('SIGKILL');
    run = await site.start('--workers', 1 + below(2));
  }
  replay.child.stdin.end();
  const expected = await rig.filtered(t, site.rules.path, day);
  const digests = await Promise.all(recorders.map(({ digest }) => digest()));
  assert.deepEqual(digests, PORTS.map(expected.digest));
  assert.equal((await run.counts()).lost, 0);

  const out = temporaryFolder(t);
  await rig.succeed(t, ['journal', site.folder, '--out', out]);
  assert.deepEqual(
    PORTS.map((port) => rig.sha256(readFileSync(join(out, `${port}.itch`)))),
    digests,
  );
  assert.deepEqual(PORTS.map((await rig.filtered(t, site.rules.path, site.folder)).digest), digests);
});
