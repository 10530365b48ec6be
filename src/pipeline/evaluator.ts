import type { IndexSets } from '../compiler/program.js';
import type { Aggregates } from './aggregates.js';
import type { Batch } from './batch.js';
import { BookRouter } from './book-router.js';
import { Comparisons } from './comparisons.js';
import type { FollowedOrders } from './followed-orders.js';
import { JoinedTable } from './joined-table.js';
import type { Message } from './message.js';
import type { PreparedProgram } from './prepare.js';
import { SetTable } from './set-table.js';
import { Variables } from './variables.js';
import { VERDICT_CAPACITY, type Verdicts } from './verdicts.js';
import { Walker } from './walker.js';

/** One union for the diagrams, and one for the book ports. */
const UNIONS_A_MESSAGE = 2;
const LEAST_SPARE_MEMBERS = 1 << 18;
/** Fewer messages than this gain nothing from loading their orders ahead. */
const LEAST_TOUCHED = 3;

export interface EvaluatorSetup {
  readonly program: PreparedProgram;
  readonly message: Message;
  readonly aggregates: Aggregates;
  readonly followed: FollowedOrders;
  readonly ownsPort: ((port: number) => boolean) | undefined;
  readonly joins: boolean;
}

/** The second stage: one program's work on the messages of a batch. */
export class Evaluator {
  readonly joined: JoinedTable;
  readonly walker: Walker;
  readonly comparisons: Comparisons;
  readonly variables: Variables;
  readonly portSets: SetTable;
  readonly updateSets: SetTable;
  readonly book: BookRouter | undefined;
  private readonly message: Message;
  private readonly aggregates: Aggregates;
  private readonly columnOfType: Uint8Array;
  private readonly aggregateSets: IndexSets;
  private readonly leafPortSet: Int32Array;
  private readonly leafUpdateSet: Int32Array;
  private readonly hasAggregates: boolean;
  private readonly hasUpdates: boolean;
  private readonly makesUnions: boolean;

  constructor({ program, message, aggregates, followed, ownsPort, joins }: EvaluatorSetup) {
    const { format, ports, graph } = program;
    this.message = message;
    this.aggregates = aggregates;
    this.columnOfType = program.columns.ofType;
    this.aggregateSets = program.aggregateSets;
    this.leafPortSet = program.leafPortSet;
    this.leafUpdateSet = program.leafUpdateSet;
    this.hasAggregates = program.aggregates.keys.length > 0;
    const updateCount = program.updates.multipliers.nearest.length;
    this.hasUpdates = updateCount > 0;

    const tickets = followed.enrol(
      ports.map(({ name, book }, port) => (book && (ownsPort?.(port) ?? true) ? name : undefined)),
    );
    const bookLayout = tickets.some((ticket) => ticket >= 0) ? format.book : undefined;
    const isSplit = graph.roots.length - graph.feedRootCount > 1;
    this.makesUnions = bookLayout !== undefined || (isSplit && ports.length > 0);
    const spareSets = this.makesUnions ? UNIONS_A_MESSAGE * VERDICT_CAPACITY : 0;
    const spareMembers = Math.min(spareSets * ports.length, Math.max(LEAST_SPARE_MEMBERS, 64 * ports.length));
    this.portSets = new SetTable(program.portSets, ports.length, spareSets, spareMembers);
    this.updateSets = new SetTable(program.updateSets, updateCount, 1, updateCount);
    this.book = bookLayout && new BookRouter(bookLayout, tickets, followed, this.portSets, message);

    this.variables = new Variables(program.variables, program.updates, message);
    this.comparisons = new Comparisons(program.comparisons, message, aggregates, this.variables);
    this.walker = new Walker(graph, message, this.comparisons);
    this.joined = new JoinedTable(
      program,
      message,
      this.walker,
      this.comparisons,
      bookLayout !== undefined,
      joins,
    );
  }

  /** Of `wanted` more messages, how many are sure to have room for their sets of ports. */
  roomFor(wanted: number): number {
    return this.makesUnions ? Math.min(wanted, (this.portSets.room() / UNIONS_A_MESSAGE) | 0) : wanted;
  }

  /** If it throws, the message in hand is the one that it failed on, and the verdicts before it stand. */
  evaluate(batch: Batch, verdicts: Verdicts): void {
    const { count } = batch;
    if (count >= LEAST_TOUCHED) this.book?.touch(batch.starts, batch.types, count);
    for (let index = 0; index < count; index++) {
      const plan = this.takeUp(batch, index);
      if (this.hasAggregates) this.feed(plan);
      const ruleSet = this.match(plan);
      const ports = this.book === undefined ? ruleSet : this.book.route(ruleSet);
      if (this.hasUpdates) this.update();
      verdicts.add(this.message, ports);
    }
  }

  /** Makes one of the batch the message in hand, and returns its plan. */
  takeUp(batch: Batch, index: number): number {
    const { message, joined } = this;
    message.start = batch.starts[index];
    message.type = batch.types[index];
    message.symbol = batch.symbols[index];
    message.nowNs = batch.timesNs[index];
    return joined.rows[message.symbol * joined.rowSize + 1 + this.columnOfType[message.type]];
  }

  feed(plan: number): void {
    const { aggregates } = this;
    const { starts, members } = this.aggregateSets;
    const plans = this.joined.plans.members;
    aggregates.startMessage();
    for (let at = plan + 2, end = at + plans[plan]; at < end; at++) {
      const set = this.walker.leafFrom(plans[at]);
      for (let member = starts[set]; member < starts[set + 1]; member++) aggregates.feed(members[member]);
    }
  }

  /** Returns the set of ports that the rules name, and notes the updates for `update`. */
  match(plan: number): number {
    const plans = this.joined.plans.members;
    const first = plan + 2 + plans[plan];
    const count = plans[plan + 1];
    if (count !== 1) return this.matchSeveral(first, first + count);
    const leaf = this.walker.leafFrom(plans[first]);
    if (this.hasUpdates) this.updateSets.include(this.leafUpdateSet[leaf]);
    return this.leafPortSet[leaf];
  }

  /** Returns the set of the updates that it applied. */
  update(): number {
    const { updateSets } = this;
    const set = updateSets.finish();
    for (let at = updateSets.starts[set]; at < updateSets.starts[set + 1]; at++)
      this.variables.apply(updateSets.members[at]);
    updateSets.forgetUnions();
    return set;
  }

  private matchSeveral(first: number, end: number): number {
    const plans = this.joined.plans.members;
    for (let at = first; at < end; at++) {
      const leaf = this.walker.leafFrom(plans[at]);
      this.portSets.include(this.leafPortSet[leaf]);
      this.updateSets.include(this.leafUpdateSet[leaf]);
    }
    return this.portSets.finish();
  }
}
