// The day behind stored.checkpoint.br, which is `engine.save()` after the morning. It has every kind of state.
import { generateDay } from '#source/tools';
import { fromBlocks } from '../support/messages.js';
import { build } from './harness.js';

export const { prepared } = build(`
  port bids book
  port large book
  var last
  var orders tumbling 60min
  side == B : fwd(bids)
  shares >= 500 : fwd(large)
  type == E and resting.price > 50 : fwd(1)
  price > avg(price, 5, by stock) : fwd(2)
  price > vwap(60min, by stock) : fwd(3)
  price <= min(price, 5, by stock) : fwd(4)
  shares >= max(shares, 10min) : fwd(5)
  sum(shares, tumbling 60min, by stock) > 1000 : fwd(6)
  price > last : fwd(7)
  orders > 100 : fwd(8)
  true : last <- set(price)
  type == A : orders <- inc()
`);

const day = fromBlocks(generateDay({ messages: 3000, seed: 1 }));
export const [morning, afternoon] = [day.slice(0, 1500), day.slice(1500)];
