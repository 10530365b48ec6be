import { Aggregates } from './aggregates.js';
import { Evaluator } from './evaluator.js';
import { FollowedOrders } from './followed-orders.js';
import { Gatherer } from './gatherer.js';
import { Message } from './message.js';
import type { PipelineOptions } from './options.js';
import type { PreparedProgram } from './prepare.js';
import type { Skimmer } from './skimmer.js';
import { SymbolTable } from './symbol-table.js';

/** All that messages teach the pipeline between one reset and the next, and the program that runs over them. */
export class Session {
  readonly symbols = new SymbolTable();
  readonly message: Message;
  readonly gatherer: Gatherer;
  readonly aggregates: Aggregates;
  evaluator: Evaluator;
  private readonly followed = new FollowedOrders();

  constructor(
    public program: PreparedProgram,
    public options: PipelineOptions,
    private readonly skimmer: Skimmer,
  ) {
    this.message = new Message(program.access, this.symbols);
    this.gatherer = new Gatherer(program.format, this.message, skimmer);
    this.aggregates = new Aggregates(this.message, options.onOverflow);
    this.evaluator = this.start();
    skimmer.clock[0] = 0;
  }

  load(program: PreparedProgram, ownsPort: PipelineOptions['ownsPort']): void {
    const { variables } = this.evaluator;
    this.program = program;
    this.options = { ...this.options, ownsPort };
    this.evaluator = this.start();
    this.evaluator.variables.inherit(variables);
  }

  private start(): Evaluator {
    const { program, message, aggregates, followed } = this;
    const { ownsPort, levers } = this.options;
    this.skimmer.restart(program.columns.ofType);
    this.gatherer.needsExactTime = program.usesTime;
    aggregates.load(program.aggregates);
    return new Evaluator({
      batch: this.skimmer.batch,
      program,
      message,
      aggregates,
      followed,
      ownsPort,
      joins: levers?.join ?? true,
    });
  }
}
