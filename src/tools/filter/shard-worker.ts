import { parentPort } from 'node:worker_threads';
import { UserError } from '../../common/errors.js';
import { Shard, type ShardPlan } from './shard.js';

export type Task =
  | { readonly kind: 'start'; readonly plan: ShardPlan }
  | { readonly kind: 'batch'; readonly view: DataView; readonly used: number }
  | { readonly kind: 'session' }
  | { readonly kind: 'finish' };

export interface Reply {
  readonly portCounts?: Float64Array;
  /** A thrown error would lose its class on the way. */
  readonly failure?: Pick<UserError, 'message' | 'exitStatus'>;
}

let shard: Shard | undefined;

function work(task: Task): Reply {
  try {
    if (task.kind === 'start') shard = new Shard(task.plan);
    else if (task.kind === 'finish') return { portCounts: shard?.finish() };
    else if (shard === undefined) throw new Error('a filter thread has lost its state');
    else if (task.kind === 'session') shard.startSession();
    else shard.takeRecords(task.view, task.used);
    return {};
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    return { failure: { message: error.message, exitStatus: error.exitStatus } };
  }
}

parentPort?.on('message', (task: Task) => parentPort?.postMessage(work(task)));
