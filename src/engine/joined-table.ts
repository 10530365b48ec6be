import { atLeast } from './arrays.js';
import type { Comparisons } from './comparisons.js';
import { ListTable } from './list-table.js';
import { NODE, NODE_KIND } from './lower-diagrams.js';
import type { Message } from './message.js';
import type { PreparedProgram } from './prepare.js';
import type { Walker } from './walker.js';

const EMPTY_LEAF = ~0;

/** A column's bit in a symbol's interest. Bit 0 is always set, and past 31 columns some share a bit. */
export function interestBit(column: number): number {
  return 1 + (column % 31);
}

/**
 * The tables of the symbol and the type, joined: all that can be decided from those two is decided once, when a symbol
 * first comes. What is left for a message is its plan, which is the number of feed targets, the number of match
 * targets, and then those targets. The plan at offset 0 has none.
 */
export class JoinedTable {
  readonly plans = new ListTable();
  /** For each symbol, its interest and then the offset in `plans.members` of each column's plan. */
  rows: Int32Array = new Int32Array(0);
  private readonly rowSize: number;
  private readonly draft: Int32Array;

  constructor(
    private readonly program: PreparedProgram,
    private readonly message: Message,
    private readonly walker: Walker,
    private readonly comparisons: Comparisons,
    private readonly hasBookPorts: boolean,
    private readonly joins: boolean,
  ) {
    this.rowSize = 1 + program.columns.sampleTypes.length;
    this.draft = new Int32Array(2 + program.graph.roots.length);
    this.plans.intern(this.draft, 2);
  }

  /** Has the `interestBit` of each column in which the symbol's messages need any work. */
  interestIn(symbol: number): number {
    const row = symbol * this.rowSize;
    if (row >= this.rows.length || this.rows[row] === 0) this.fillRow(symbol, row);
    return this.rows[row];
  }

  private fillRow(symbol: number, row: number): void {
    const { sampleTypes, concernsBook } = this.program.columns;
    this.rows = atLeast(this.rows, row + this.rowSize);
    let interest = 1;
    for (let column = 0; column < sampleTypes.length; column++) {
      const plan = this.makePlan(symbol, sampleTypes[column]);
      this.rows[row + 1 + column] = plan;
      if (plan !== 0 || (this.hasBookPorts && concernsBook[column] === 1))
        interest |= 1 << interestBit(column);
    }
    this.rows[row] = interest;
  }

  private makePlan(symbol: number, type: number): number {
    const { draft } = this;
    const { roots, feedRootCount } = this.program.graph;
    let length = 2;
    draft[0] = draft[1] = 0;
    for (let index = 0; index < roots.length; index++) {
      const target = this.joins ? this.advance(roots[index], symbol, type, draft[0] > 0) : roots[index];
      if (target === EMPTY_LEAF) continue;
      draft[length++] = target;
      draft[index < feedRootCount ? 0 : 1]++;
    }
    const plan = this.plans.intern(draft, length);
    return this.plans.starts[plan];
  }

  /** Walks for as long as the symbol and the type decide the way. */
  private advance(root: number, symbol: number, type: number, mayFeed: boolean): number {
    const { message } = this;
    const { graph, columns, format } = this.program;
    let target = root;
    while (target >= 0) {
      const subject = graph.nodes[target + NODE.SUBJECT];
      const otherwise = graph.nodes[target + NODE.OTHERWISE];
      const firstEdge = graph.nodes[target + NODE.FIRST_EDGE];
      if (graph.nodes[target + NODE.KIND] === NODE_KIND.COMPARISON) {
        if (this.comparisons.mayHold(subject, type, mayFeed)) break;
        target = otherwise;
      } else if (!message.mayHave(subject, type)) {
        target = otherwise;
      } else if (columns.isSymbolField[subject] === 1) {
        message.readSymbol(symbol);
        target = symbol === 0 ? otherwise : this.walker.follow(target);
      } else if (format.fields[subject].source === 'type') {
        message.high = 0;
        message.low = type;
        target = this.walker.follow(target);
      } else if (
        format.fields[subject].source === 'message' &&
        firstEdge === graph.nodes[target + NODE.LAST_EDGE]
      ) {
        // The node asks only whether the field is there.
        target = graph.targets[firstEdge];
      } else {
        break;
      }
    }
    return target;
  }
}
