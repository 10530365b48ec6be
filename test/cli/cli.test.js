import assert from 'node:assert/strict';
import { test } from 'node:test';
import { decimalNumber, wholeNumber } from '#source/cli';
import { startProgram } from '../support/cli.js';
import { projectRoot } from '../support/environment.js';

test('a number with a suffix is exact', () => {
  const parse = wholeNumber(0);
  for (let tenths = 0; tenths < 1000; tenths++) {
    assert.equal(parse(`${tenths / 10}M`), tenths * 100_000);
    assert.equal(parse(`${tenths / 100}k`), tenths * 10);
  }
  assert.deepEqual(['1_000', '1e3', '1K'].map(parse), [1000, 1000, 1000]);
  assert.equal(decimalNumber(0)('.5'), 0.5);
});

test('anything else is refused', () => {
  for (const text of ['', '_', 'k', '1.5', '-1', '0x10', '1 000', '1m', '1..0', 'Infinity', '1e400'])
    assert.throws(() => wholeNumber(0)(text), /must be a whole number/, text);
  assert.throws(() => wholeNumber(0)('1,000'), /no comma/);
});

for (const signal of ['SIGINT', 'SIGTERM']) {
  test(`a ${signal} that arrives twice does not cut an orderly end short`, async (t) => {
    const script = `
      import { stopSignal } from '#source/cli';
      const working = setInterval(() => {}, 1000);
      stopSignal().addEventListener('abort', () => {
        process.kill(process.pid, '${signal}');
        clearInterval(working);
        setTimeout(() => console.log('flushed'), 50);
      });
      console.log('ready');`;
    const program = startProgram(t, process.execPath, ['--input-type=module', '-e', script], {
      cwd: projectRoot,
    });
    await program.waitFor(/ready/);
    const { status, stdout } = await program.stop(signal);
    assert.deepEqual([status, stdout], [0, 'ready\nflushed\n']);
  });
}
