// Loaded into a switch with --expose-gc --import. On SIGWINCH it prints the live JavaScript heap of all its threads.
import { Session } from 'node:inspector/promises';
import { isMainThread } from 'node:worker_threads';

const LIVE_BYTES = { expression: 'gc(), process.memoryUsage().heapUsed' };
/** A thread may end between being found and being asked. */
const ANSWER_MS = 5000;

/** The inspector interrupts a thread, so it also reaches those that never return to their event loop. */
async function printHeap(): Promise<void> {
  const session = new Session();
  session.connect();
  const answers: number[] = [];
  session.on('NodeWorker.attachedToWorker', ({ params: { sessionId } }) => {
    const message = JSON.stringify({ id: 1, method: 'Runtime.evaluate', params: LIVE_BYTES });
    void session.post('NodeWorker.sendMessageToWorker', { sessionId, message });
  });
  session.on('NodeWorker.receivedMessageFromWorker', ({ params: { message } }) => {
    answers.push((JSON.parse(message) as { result: { result: { value: number } } }).result.result.value);
  });
  gc!();
  answers.push(process.memoryUsage().heapUsed);
  await session.post('NodeWorker.enable', { waitForDebuggerOnStart: false });
  setTimeout(() => {
    session.disconnect();
    console.error(`heap ${JSON.stringify(answers)}`);
  }, ANSWER_MS);
}

if (isMainThread) process.on('SIGWINCH', () => void printHeap());
