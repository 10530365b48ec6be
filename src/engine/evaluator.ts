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
import { VERDICT_CAPACITY } from './verdicts.js';
import { Walker } from './walker.js';

/** One union for the diagrams, and one for the book ports. */
const UNIONS_A_MESSAGE = 2;
const MIN_SPARE_MEMBERS = 1 << 18;

export interface EvaluatorSetup {
  readonly program: PreparedProgram;
  readonly batch: Batch;
  readonly message: Message;
  readonly aggregates: Aggregates;
  readonly followed: FollowedOrders;
  readonly ownsPort: ((port: number) => boolean) | undefined;
  readonly joins: boolean;
}

/** The second stage's state under one program, and the steps that the rule loop does not do in place. */
export class Evaluator {
  readonly joined: JoinedTable;
  readonly walker: Walker;
  readonly comparisons: Comparisons;
  readonly variables: Variables;
  readonly portSets: SetTable;
  readonly updateSets: SetTable;
  readonly book: BookRouter | undefined;
  readonly message: Message;
  readonly aggregates: Aggregates;
  private readonly batch: Batch;
  private readonly makesUnions: boolean;

  constructor({ program, batch, message, aggregates, followed, ownsPort, joins }: EvaluatorSetup) {
    const { format, ports, graph } = program;
    this.message = message;
    this.aggregates = aggregates;
    this.batch = batch;
    const updateCount = program.updates.multipliers.nearest.length;

    const tickets = followed.enrol(
      ports.map(({ name, book }, port) => (book && (ownsPort?.(port) ?? true) ? name : undefined)),
    );
    const bookLayout = tickets.some((ticket) => ticket >= 0) ? format.book : undefined;
    const isSplit = graph.roots.length - graph.feedRootCount > 1;
    this.makesUnions = bookLayout !== undefined || (isSplit && ports.length > 0);
    const spareSets = this.makesUnions ? UNIONS_A_MESSAGE * VERDICT_CAPACITY : 0;
    const spareMembers = Math.min(spareSets * ports.length, Math.max(MIN_SPARE_MEMBERS, 64 * ports.length));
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

  /** Makes one of the batch the message in hand. */
  takeUp(slot: number): void {
    const { message, batch } = this;
    message.start = batch.starts[slot];
    message.type = batch.types[slot];
    message.symbol = batch.symbols[slot];
    message.nowNs = batch.timesNs[slot];
  }

  /** Applies the updates that have been included in `updateSets`, and returns their set. */
  update(): number {
    const { updateSets } = this;
    const set = updateSets.finish();
    for (let at = updateSets.starts[set]; at < updateSets.starts[set + 1]; at++)
      this.variables.apply(updateSets.members[at]);
    updateSets.forgetUnions();
    return set;
  }
}
