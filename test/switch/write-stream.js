// The writing thread of shared-ring.test.js.
import { parentPort, workerData } from 'node:worker_threads';
import { Origin } from '#source/common';
import { StreamWriter } from '#source/switch';

const writer = new StreamWriter(workerData.ring, [], workerData.bell, { nowNs: 0 }, undefined);
const view = new DataView(new ArrayBuffer(256));
const origin = new Origin();
for (let run = 1; run <= workerData.runs; run++) {
  view.setUint32(run % 200, run);
  origin.sourcePort = run;
  writer.takeBlocks(view, 0, 4 + (run % 200), origin);
  if (run % 7 === 0) writer.signal(3);
}
writer.publish();
parentPort.postMessage({ waits: writer.waits });
