import type { RuleSet } from '../../../rules/rule-set.js';
import type { Image } from './image.js';
import type { Capacities } from '../limits.js';
import type { NoRoom } from './refusals.js';

/** What every part of laying out an image works from. */
export interface Context {
  readonly ruleSet: RuleSet;
  readonly capacities: Capacities;
  /** What the switch holds now. What stays keeps its place, and what goes holds its place until the change is over. */
  readonly old: Image | undefined;
  readonly newId: () => number;
  readonly noRoom: NoRoom;
}
