import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { message } from '../support/messages.js';
import { assertLikeReference } from './harness.js';
import { runs } from '../support/seed.js';

/** References that share slots, spans or low halves, so that orders keep pushing each other out of the recent table. */
const reference = fc
  .tuple(
    fc.constantFrom(0n, 1n, 2n ** 18n, 2n ** 31n),
    fc.constantFrom(0, 1, 2, 2 ** 14),
    fc.constantFrom(0, 4, 5, 8),
  )
  .map(([high, turn, place]) => (high << 32n) + BigInt(turn * 2 ** 17 + place));

const order = fc
  .record({
    type: fc.constantFrom(...'AAAFEXCDU'),
    side: fc.constantFrom('B', 'B', 'S'),
    shares: fc.constantFrom(0, 1, 2, 3, 2 ** 32 - 1),
    order_ref: reference,
    new_order_ref: reference,
  })
  .map(({ type, ...fields }) => message(type, { stock: 'AAPL', locate: 1, ...fields }));

for (const rules of ['true : fwd(1)', 'side == B : fwd(1)', 'true : fwd(1)\nside == S : fwd(2, 3)']) {
  test(`orders are followed wherever they are kept: ${rules.replace('\n', '; ')}`, () => {
    fc.assert(
      fc.property(fc.array(order, { minLength: 400, maxLength: 400 }), (feed) => {
        const ports = assertLikeReference(`port 1 book\nport 2 book\n${rules}`, feed, { pieces: [5000, 40] });
        assert.ok(ports.some(({ length }) => length === 0) && ports.some(({ length }) => length > 0));
      }),
      runs(20),
    );
  });
}
