import { latencySuite } from '../support/latency-run.js';

export const measure = latencySuite('Latency and CPU of four subscribers', [
  '--seconds',
  '1.5',
  '--rate',
  '20k',
  '--subscribers',
  '4',
]);
