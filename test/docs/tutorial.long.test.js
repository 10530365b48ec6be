import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { needs, temporaryFolder } from '../support/environment.js';
import { blocksOf, pages, shellLines } from './manual.js';
import { expectSuccess, openTerminal, READY, STAYS_UP } from './shell.js';

const tutorial = pages.find(({ path }) => path === 'docs/tutorial.md');
const options = { ...needs({ tools: ['bash', 'openssl', 'cmp', 'nats-server'] }), timeout: 300_000 };

test('a reader can follow the tutorial', options, async (t) => {
  const lines = blocksOf(tutorial, 'sh')
    .flatMap(shellLines)
    .map((line) => line.replace('--messages 200k', '--messages 30k').replace(/--rate \w+/, '--rate 20k'));
  const folder = temporaryFolder(t);
  const start = await openTerminal(t, folder, tutorial, lines);
  const terminals = new Map();
  const books = [];
  let finishDay;

  const subscribersEnd = async () => {
    for (const [line, { done }] of terminals)
      if (line.includes(' subscribe ')) await expectSuccess(line, done);
  };
  const startInTerminal = async (line) => {
    if (terminals.has(line)) await expectSuccess(line, terminals.get(line).stop('SIGINT'));
    terminals.set(line, start(line));
    await terminals.get(line).waitFor(READY);
  };
  /** The day stands still halfway until `wait`, so that what the reader does meanwhile is never too late. */
  const startDay = async (line) => {
    const day = readFileSync(join(folder, 'day.itch'));
    const replay = start(`exec ${line.replace('day.itch', '-').replace(/&$/, '')}`, { holdsInput: true });
    await new Promise((resolve) => replay.child.stdin.write(day.subarray(0, day.length >> 1), resolve));
    return async () => {
      await terminals.get('itchswitch run --config twin.conf')?.stop('SIGKILL');
      replay.child.stdin.end(day.subarray(day.length >> 1));
      await expectSuccess(line, replay.done);
      await subscribersEnd();
    };
  };

  for (const line of lines) {
    if (STAYS_UP.test(line)) await startInTerminal(line);
    else if (line.endsWith('&')) finishDay = await startDay(line);
    else if (line === 'wait') await finishDay();
    else {
      const { stdout, stderr } = await expectSuccess(line, start(line).done);
      assert.doesNotMatch(stderr, /time went back/, line);
      if (line.startsWith('itchswitch replay')) await subscribersEnd();
      // So short a day has no bids left after the close.
      if (line.startsWith('itchswitch book')) books.push(await start(`${line} --at 15:59 --json`).done);
      if (line.startsWith('itchswitch journal')) {
        assert.match(stdout, /beta\/trades +[1-9]/);
        assert.match(stdout, /\d +rule set 4\n/);
        assert.match(readFileSync(join(folder, 'audit/rules/4.txt'), 'utf8'), /GOOGL and type == E/);
      }
    }
  }
  const [late, whole] = books.map(({ stdout }) => JSON.parse(stdout).bids);
  assert.equal(whole.length, 3);
  assert.deepEqual(late, whole);
});
