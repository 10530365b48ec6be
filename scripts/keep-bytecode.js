// Runs `filter` on a tiny feed in this process, and then writes out the bytecode that V8 has made for the command.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const folder = mkdtempSync(join(tmpdir(), 'itchswitch-build-'));
const [rules, feed] = ['desk.rules', 'day.itch'].map((name) => join(folder, name));
writeFileSync(rules, 'stock in (AAPL, MSFT) and price > avg(price, 20) : fwd(1)');
// One system event: its length, type, locate, tracking number, timestamp and code.
writeFileSync(feed, Buffer.from('000c 53 0000 0000 000000000001 4f'.replaceAll(' ', ''), 'hex'));
process.argv.splice(2, Infinity, 'filter', rules, '--in', feed, '--out', folder);
const { script } = createRequire(import.meta.url)('../dist/cli/itchswitch.cjs');
process.on('exit', () => {
  writeFileSync('dist/cli/bundle.cache', script.createCachedData());
  rmSync(folder, { recursive: true });
});
