// Laps a rewind ring as fast as it can, with messages that begin and end with their own number.
import { parentPort, workerData } from 'node:worker_threads';
import { RewindRing } from '#source/protocols';

const ring = new RewindRing(workerData);
const block = new DataView(new ArrayBuffer(64));
parentPort.postMessage('started');
for (let number = 1; ; number++) {
  const length = 20 + (number % 23);
  block.setUint16(0, length);
  block.setFloat64(2, number, true);
  block.setFloat64(2 + length - 8, number, true);
  ring.append(block, 0, 2 + length);
  ring.publish({ published: number + 1 });
}
