import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { freeUdpPort, runCli, startProgram, startReady } from '../support/cli.js';
import { needs, projectRoot, sharedPath, temporaryFolder } from '../support/environment.js';
import { loopback } from './sockets.js';

test(
  'the example builds the known book from a book port on real AAPL data',
  needs({ shared: true }),
  async (t) => {
    const compiler = join(projectRoot, 'node_modules/typescript/bin/tsc');
    const built = await startProgram(t, process.execPath, [
      compiler,
      '-p',
      join(projectRoot, 'subscribers'),
      '--noCheck',
    ]).done;
    assert.equal(built.status, 0, built.stdout);
    const book = startProgram(t, process.execPath, [
      join(projectRoot, 'build/subscribers/book.js'),
      loopback(0),
    ]);
    const [, port] = await book.waitFor(/^ready on port (\d+)/m);
    const rules = join(temporaryFolder(t), 'book.rules');
    writeFileSync(rules, `port desk = ${loopback(port)} book\nstock == AAPL : fwd(desk)\n`);
    const feed = loopback(await freeUdpPort());
    await startReady(t, ['run', rules, '--feed', feed]);
    await runCli(t, [
      'replay',
      sharedPath('data/nasdaq_20200130_aapl_first10k.itch'),
      '--to',
      feed,
      '--rate',
      '50k',
    ]);
    const { stdout, stderr } = await book.done;
    assert.equal(
      stdout,
      '"AAPL": 215 orders on 79 bid and 63 ask levels, best 320.14 x 25 and 320.30 x 100\n',
      stderr,
    );
  },
);
