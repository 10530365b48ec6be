// The writing thread of log.test.js.
import { parentPort, workerData } from 'node:worker_threads';
import { Origin } from '#source/common';
import { LogWriter } from '#source/switch';

const whileFull = () => {
  if (writer.publish()) parentPort.postMessage('full');
};
const writer = new LogWriter({ ring: workerData.ring, clock: { nowNs: 5 }, whileFull });
const view = new DataView(new ArrayBuffer(256));
const origin = new Origin();
for (let run = 1; run <= workerData.runs; run++) {
  view.setUint32(run % 200, run);
  origin.sequence = run;
  writer.takeBlocks(view, 0, 4 + (run % 200), origin);
  if (run % 7 === 0) writer.decide({ kind: 'pause', port: `p${run}`, paused: true });
}
writer.publish();
