import { EventList } from './event-list.js';
import { MANY_LEAVES, LEAF_LEVEL, type Bdd } from './bdd.js';
import { IntList } from './int-list.js';
import { SequenceTable } from './sequence-table.js';
import { Multiset } from './multiset.js';

const STATE_STEPS = 8;
/** Actions are copied and compared in runs, which costs less than an edge does. */
const ACTIONS_PER_STEP = 4;

/**
 * Unites any number of diagrams at once, from the top down and without recursion.
 *
 * A state is the actions won so far and the nodes still undecided. It is expanded by one sweep over the codes of its
 * first test, in which each edge costs O(1), and equal states are expanded once.
 */
export class Union {
  /** Each is a set of actions followed by nodes. */
  private readonly states = new SequenceTable();
  /** For each state, from `planStarts`: its absent step, then each edge's low code and step. A step is a state or a leaf. */
  private readonly plans = new IntList();
  private readonly planStarts = new IntList();
  private readonly stateLevels = new IntList();
  private readonly actions = new Multiset();
  private readonly undecided = new Multiset();
  private readonly live = new IntList();
  private readonly events = new EventList();
  private actionSet = 0;

  constructor(private readonly bdd: Bdd) {}

  of(roots: readonly number[]): number {
    const { states, plans, planStarts, stateLevels } = this;
    states.truncate(0);
    plans.length = planStarts.length = stateLevels.length = 0;
    this.actions.reset(this.bdd.actionCount);
    this.undecided.reset(this.bdd.nodes.count);
    for (const root of roots) this.enter(root);
    const first = this.step();
    if (first < 0) return first;
    for (let state = 0; state < states.count; state++) {
      planStarts.push(plans.length);
      stateLevels.push(this.expand(state));
    }
    planStarts.push(plans.length);
    return this.buildNodes()[first];
  }

  private enter(target: number): void {
    if (target >= 0) return this.undecided.add(target);
    const { sets, budget } = this.bdd;
    const start = sets.start(~target);
    const end = sets.end(~target);
    for (let at = start; at < end; at++) this.actions.add(sets.data.items[at]);
    if (end - start > 1) budget.spend(Math.ceil((end - start) / ACTIONS_PER_STEP));
  }

  private leave(target: number): void {
    if (target >= 0) return this.undecided.remove(target);
    const { sets } = this.bdd;
    const end = sets.end(~target);
    for (let at = sets.start(~target); at < end; at++) this.actions.remove(sets.data.items[at]);
  }

  /** The leaf or the state that the multisets stand for. */
  private step(): number {
    const { actions, undecided, bdd } = this;
    if (actions.changed) {
      bdd.budget.spend(2 + Math.floor(actions.members.length / ACTIONS_PER_STEP));
      this.actionSet = actions.intern(bdd.sets);
    }
    actions.changed = undecided.changed = false;
    if (undecided.members.length === 0) return ~this.actionSet;
    bdd.budget.spend(2 + (undecided.members.length >> 1));
    return undecided.intern(this.states, this.actionSet);
  }

  /** Whether all that a node can add has been won already. */
  private addsNothing(node: number): boolean {
    const { sets } = this.bdd;
    const leaf = this.bdd.soleLeaf(node);
    return leaf !== MANY_LEAVES && this.actions.hasAll(sets.data.items, sets.start(~leaf), sets.end(~leaf));
  }

  /** Writes a state's plan and returns its level. At `LEAF_LEVEL` the plan is just a finished target. */
  private expand(state: number): number {
    const { bdd, states, live, plans } = this;
    const won = states.data.items[states.start(state)];
    this.actions.reset();
    this.undecided.reset();
    this.enter(~won);
    this.actionSet = won;
    this.actions.changed = false;
    const level = this.listLive(state, won);
    bdd.budget.spend(STATE_STEPS + live.length);
    if (live.length === 0 || (live.length === 1 && won === 0)) {
      plans.push(live.length === 0 ? ~won : live.items[0]);
      return LEAF_LEVEL;
    }
    this.listEvents(level);
    bdd.budget.spend(this.events.length);
    this.events.sort();
    this.sweep();
    return level;
  }

  /** Lists the state's nodes that can still add an action, and returns the first level among them. */
  private listLive(state: number, won: number): number {
    const { bdd, states, live } = this;
    let level = LEAF_LEVEL;
    live.length = 0;
    for (let at = states.start(state) + 1; at < states.end(state); at++) {
      const node = states.data.items[at];
      if (won !== 0 && this.addsNothing(node)) continue;
      live.push(node);
      level = Math.min(level, bdd.level(node));
    }
    return level;
  }

  /** Enters where each live node leads when the field is absent, and lists the codes at which that changes. */
  private listEvents(level: number): void {
    const { bdd, live, events } = this;
    const { items } = bdd.nodes.data;
    events.length = 0;
    for (let index = 0; index < live.length; index++) {
      const node = live.items[index];
      const start = bdd.nodes.start(node);
      if (items[start] !== level) {
        this.enter(node);
        continue;
      }
      this.enter(items[start + 1]);
      // In a node, the target before an edge's code is the one that the edge takes over from.
      for (let at = start + 2, end = bdd.nodes.end(node); at < end; at += 2)
        if (items[at - 1] !== items[at + 1]) events.add(items[at], items[at - 1], items[at + 1]);
    }
  }

  private sweep(): void {
    const { events, plans } = this;
    let step = this.step();
    plans.push(step);
    for (let next = 0, code = 0; ; code = events.code(next)) {
      for (; next < events.length && events.code(next) === code; next++) {
        this.enter(events.to(next));
        this.leave(events.from(next));
      }
      const changed = this.actions.changed || this.undecided.changed;
      if (changed) step = this.step();
      if (changed || code === 0) {
        plans.push(code);
        plans.push(step);
      }
      if (next === events.length) return;
    }
  }

  /** Turns the plans into nodes, deepest level first, and returns each state's target. */
  private buildNodes(): Int32Array {
    const { bdd } = this;
    const plans = this.plans.items;
    const starts = this.planStarts.items;
    const levels = this.stateLevels.items;
    const targets = new Int32Array(this.states.count);
    const resolve = (step: number): number => (step < 0 ? step : targets[step]);
    const statesByLevel = new Map<number, number[]>();
    for (let state = 0; state < targets.length; state++) {
      if (levels[state] === LEAF_LEVEL) targets[state] = plans[starts[state]];
      else if (statesByLevel.get(levels[state])?.push(state) === undefined)
        statesByLevel.set(levels[state], [state]);
    }
    for (const [level, states] of [...statesByLevel].sort(([a], [b]) => b - a)) {
      for (const state of states) {
        const draft = bdd.open(level, resolve(plans[starts[state]]));
        for (let at = starts[state] + 1; at < starts[state + 1]; at += 2)
          bdd.addEdge(draft, plans[at], resolve(plans[at + 1]));
        targets[state] = bdd.close(draft);
      }
    }
    return targets;
  }
}
