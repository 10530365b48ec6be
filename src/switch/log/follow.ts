import { setImmediate as yieldTurn, setTimeout as sleep } from 'node:timers/promises';
import { ASLEEP_IN_EVENT_LOOP, fallAsleep, wakeUp } from '../../io/udp/waker.js';
import {
  FOLLOWER_MAX_BACKLOG,
  FOLLOWER_NAP_MS,
  FOLLOWER_STEPS_PER_TURN,
  MONITOR_PERIOD_MS,
} from '../limits.js';
import { keepSweeping } from '../memory/sweeper.js';
import { attempt } from '../posted-error.js';
import { ABORTED, COMMANDS_POSTED, isAnswered, type RulesPlan, type ThreadSetup } from '../protocol.js';
import { nextCommand, releaseSaved, report } from '../worker/thread.js';
import { type LogConsumer, LogReader } from './log-reader.js';

/** A reader of the log that sends no port, on a thread of its own. If it stays far behind, the feed waits for it. */
export interface Follower extends LogConsumer {
  /** The rules of the next `rules` decision, or undefined if that change is called off. */
  stage(rules: RulesPlan | undefined): void;
  /** Called after each stretch of reading, and now and then while the log is idle. `isLevel` if it has read all. */
  afterReading?(isLevel: boolean): void;
  /** Called while it is so far behind that the feed will soon wait for it. */
  hurry?(): void;
  /** The main thread takes a change of rules or a pause as done only once this has resolved. */
  flush?(): Promise<void>;
}

/** Drives a follower until the switch stops. The thread's event loop goes on turning meanwhile. */
export async function follow(setup: ThreadSetup, follower: Follower): Promise<void> {
  const { flags, ring, index } = setup;
  const waker = setup.wakers[index];
  let isStopped = false;
  let commandsTaken = 0;
  const reader = new LogReader(ring, index, {
    takeRecords: (view, start, end) => follower.takeRecords(view, start, end),
    decide(decision) {
      follower.decide(decision);
      isStopped ||= decision.kind === 'stop';
      if (isAnswered(decision)) void Promise.resolve(follower.flush?.()).then(() => report({ kind: 'done' }));
    },
  });
  // A wait on shared memory does not keep a thread alive.
  const keepAlive = setInterval(() => undefined, 2 ** 30);
  keepSweeping();
  if (setup.saved === undefined) follower.stage(setup.rules);
  else releaseSaved(setup);
  try {
    while (!isStopped && Atomics.load(flags, ABORTED) === 0) {
      for (; commandsTaken !== Atomics.load(flags, COMMANDS_POSTED); commandsTaken++) {
        const command = nextCommand();
        if (command?.kind === 'stage')
          report({ kind: 'done', error: attempt(() => follower.stage(command.rules)) });
      }
      let steps = 0;
      while (steps < FOLLOWER_STEPS_PER_TURN && reader.step()) steps++;
      if (reader.backlogBytes > FOLLOWER_MAX_BACKLOG * ring.size) follower.hurry?.();
      follower.afterReading?.(steps < FOLLOWER_STEPS_PER_TURN);
      if (steps === FOLLOWER_STEPS_PER_TURN) await yieldTurn();
      // While the feed flows it naps, which spares the first worker the system call that would wake it.
      else if (steps > 0) await sleep(FOLLOWER_NAP_MS);
      else {
        if (fallAsleep(waker, ASLEEP_IN_EVENT_LOOP))
          await Atomics.waitAsync(waker.state, 0, ASLEEP_IN_EVENT_LOOP, MONITOR_PERIOD_MS).value;
        wakeUp(waker);
      }
    }
  } finally {
    clearInterval(keepAlive);
  }
}
