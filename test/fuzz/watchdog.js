// A parser that never returns holds up its own thread's timers too, so another thread watches it.
import { writeFileSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { serialize } from 'node:v8';
import { isMainThread, Worker, workerData } from 'node:worker_threads';

const PATIENCE_SECONDS = 60;
const MAX_INPUT_BYTES = 4 << 20;
const [CASES, LENGTH] = [0, 1];

/** Call `begin` with each input. If one takes too long, the process is ended, and the input is left in a file. */
export function startWatchdog(t) {
  const slots = new Int32Array(new SharedArrayBuffer(8));
  const input = new Uint8Array(new SharedArrayBuffer(MAX_INPUT_BYTES));
  const worker = new Worker(new URL(import.meta.url), {
    workerData: { name: t.name, slots, input },
    execArgv: [],
  });
  t.after(() => worker.terminate());
  return {
    begin(value) {
      slots[LENGTH] = serialize(value).copy(input);
      Atomics.add(slots, CASES, 1);
    },
  };
}

function watch({ name, slots, input }) {
  let [seen, seconds] = [0, 0];
  setInterval(() => {
    const cases = Atomics.load(slots, CASES);
    [seen, seconds] = [cases, cases === seen ? seconds + 1 : 0];
    if (seconds < PATIENCE_SECONDS) return;
    const path = join(tmpdir(), `itchswitch-hang-${process.pid}`);
    writeFileSync(path, input.subarray(0, slots[LENGTH]));
    writeSync(2, `"${name}" hangs at case ${cases}, which v8.deserialize reads from ${path}\n`);
    process.kill(process.pid, 'SIGKILL');
  }, 1000);
}

if (!isMainThread) watch(workerData);
