import type { ThreadPlan } from '../thread-pool.js';
import type { ClusterSetup, GateState } from './log/orders.js';

/** What a supervisor has to know of the cluster that its threads are in. */
export interface ClusterHooks {
  readonly setup: ClusterSetup;
  readonly thread: ThreadPlan;
  /** Whether other members send the ports, so that a failure here must not end their sessions. */
  readonly hasFellows: boolean;
  takeGateNews(state: GateState, isAnswer: boolean): void;
}
