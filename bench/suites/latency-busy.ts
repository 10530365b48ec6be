import { latencySuite } from '../support/latency-run.js';

export const measure = latencySuite(
  'Latency of a subscriber that spends 1 µs on each message',
  ['--seconds', '2', '--cost', '1000'],
  'latency-1us.svg',
);
