import { latencySuite } from '../support/latency-run.js';

export const measure = latencySuite('Latency', ['--seconds', '2'], 'latency-free.svg');
