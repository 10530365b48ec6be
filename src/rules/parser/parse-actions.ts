import { nearest } from '../../common/nearest.js';
import type { SourceError } from '../../common/source.js';
import { findField } from '../../format/lookup.js';
import type { Context } from './context.js';
import { refuseComma, seesConstant, takeConstant } from './numbers.js';
import { takeNumericField } from './parse-aggregate.js';
import type { PortTable } from '../port-table.js';
import { quote, type Scanner } from './scanner.js';
import type { Amount, VariableTable } from '../variable-table.js';

const NONE: readonly number[] = [];
const ACTIONS_HINT = 'the actions are fwd(PORT), drop() and NAME <- inc()';
const UPDATES_HINT = 'the updates are inc(), reset(), add(x) and set(x)';

/** After a semicolon comes either another action or the next rule, and `count <-1` starts a rule. */
function seesAction(scanner: Scanner): boolean {
  return scanner.lookAhead(() => {
    const word = scanner.takeWord();
    if (scanner.sees('(')) return nearest(word, ['fwd', 'drop']) !== undefined;
    return scanner.sees('←') || scanner.match(/<-(?![\d.$])/y) !== null;
  });
}

/** Reads the actions of a rule, and leaves them in `ports` and `updates`. */
export class ActionParser {
  ports = NONE;
  updates = NONE;
  private readonly morePorts = new Set<number>();
  private ownUpdates: number[] | undefined;

  constructor(
    private readonly context: Context,
    private readonly portTable: PortTable,
    private readonly variables: VariableTable,
  ) {}

  take(scanner: Scanner): void {
    this.ports = NONE;
    this.ownUpdates = undefined;
    do this.takeAction(scanner);
    while (scanner.take(',') || (scanner.take(';') && seesAction(scanner)));
    this.updates = this.ownUpdates ?? NONE;
    if (this.morePorts.size === 0) return;
    this.ports = [...this.morePorts].sort((a, b) => a - b);
    this.morePorts.clear();
  }

  private takeAction(scanner: Scanner): void {
    const { at, previousEnd } = scanner;
    if (scanner.takeKeyword('fwd') && scanner.take('(')) return this.takePorts(scanner);
    scanner.moveTo(previousEnd);
    const name = scanner.takeWord();
    if (name !== '' && (scanner.take('<-') || scanner.take('←'))) return this.takeUpdate(scanner, name, at);
    if (name.toLowerCase() === 'drop' && scanner.take('('))
      return scanner.expect(')', 'drop() takes no port');
    const hint = this.hintForAction(scanner, name);
    scanner.moveTo(previousEnd);
    throw scanner.expected('an action', hint);
  }

  private hintForAction(scanner: Scanner, name: string): string {
    if (this.variables.names.has(name)) return `write an update as ${name} <- inc()`;
    if (/^\d/.test(name)) return 'ports go inside fwd, as in fwd(1, 2)';
    const guess = /^(forward|send)$/i.test(name) ? 'fwd' : nearest(name, ['fwd', 'drop']);
    if (guess === undefined) return ACTIONS_HINT;
    return scanner.sees('(') ? `did you mean ${guess}?` : `write ${guess === 'fwd' ? 'fwd(PORT)' : 'drop()'}`;
  }

  private takePorts(scanner: Scanner): void {
    do {
      this.context.countTerm(scanner);
      const alone = this.portTable.takeName(scanner);
      if (this.ports === NONE) this.ports = alone;
      else this.morePorts.add(this.ports[0]).add(alone[0]);
    } while (scanner.take(','));
    if (scanner.take(')')) return;
    const glued = scanner.at === scanner.previousEnd && !scanner.ended;
    const hint = glued ? 'the name of a port holds only letters, digits, _, - and .' : 'write fwd(1, 2)';
    throw scanner.expected('"," or ")"', hint);
  }

  private takeUpdate(scanner: Scanner, name: string, offset: number): void {
    if (!this.variables.names.has(name)) throw this.notAVariable(scanner, name, offset);
    const verb = ['inc', 'reset', 'add', 'set'].find((keyword) => scanner.takeKeyword(keyword));
    if (verb === undefined) throw scanner.expected('an update', UPDATES_HINT);
    scanner.expect('(', UPDATES_HINT);
    const amount =
      verb === 'add' || verb === 'set'
        ? this.takeAmount(scanner)
        : { units: verb === 'inc' ? 1n : 0n, scale: 0 };
    scanner.expect(')', UPDATES_HINT);
    const operation = verb === 'inc' || verb === 'add' ? 'add' : 'set';
    (this.ownUpdates ??= []).push(this.variables.update(name, scanner.place(offset), operation, amount));
  }

  private takeAmount(scanner: Scanner): Amount {
    refuseComma(scanner, scanner.at);
    if (seesConstant(scanner)) return takeConstant(scanner);
    if (scanner.match(/[a-z_]/iy) && !scanner.match(/\w+\(/y)) {
      return takeNumericField(scanner, this.context.format);
    }
    throw scanner.expected('a field or a number');
  }

  private notAVariable(scanner: Scanner, name: string, offset: number): SourceError {
    if (findField(this.context.format, name)) {
      return scanner.error(offset, `${name} is a field, and only a variable can be updated`);
    }
    const guess = nearest(name, this.variables.names);
    const hint = guess === undefined ? `declare it: var ${name.slice(0, 64)}` : `did you mean ${guess}?`;
    return scanner.error(offset, `unknown variable ${quote(name)}`, hint);
  }
}
