import type { Agreement, Place, Seat } from './agreement.js';
import type { Follower } from './follower.js';
import type { Peers } from './peers.js';
import type { Proposer } from './proposer.js';
import type { Register } from './register.js';
import type { Status, World } from './world.js';

/** A member, as the duties that it runs side by side see it. */
export interface Membership {
  readonly seat: Seat;
  readonly world: World;
  readonly register: Register;
  readonly peers: Peers;
  readonly follower: Follower;
  readonly proposer: Proposer;
  readonly status: Status;
  /** The members that send the same ports as this one, the furthest first. */
  readonly fellows: ReturnType<Peers['sending']>;
  readonly isOver: boolean;
  /** The branch of the agreement when this member was last on it, and where it left that. */
  agreedBranch: string;
  forkedAt: Place;
  write(change: Parameters<Register['update']>[0]): Promise<Agreement | undefined>;
  becomeLevel(): void;
  fork(reason: string, salt?: string): Promise<void>;
  fall(reason: string): void;
}
