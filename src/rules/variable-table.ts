import { describePlace, type Place, type Source, SourceError } from '../common/source.js';
import type { Field } from '../format/format.js';
import { findField } from '../format/lookup.js';
import { type Context, pastLimit } from './parser/context.js';
import { MAX_NAME_LENGTH, MAX_UPDATES, MAX_VARIABLES } from './limits.js';
import { type Decimal, showDuration, takeDuration, tenTo } from './parser/numbers.js';
import type { Located, Update, Variable } from './rule-set.js';
import { quote, type Scanner } from './parser/scanner.js';

const KEYWORDS = /^(and|or|not|in|true|false|tumbling)$/i;

interface Entry {
  readonly name: string;
  place: Place;
  declared: boolean;
  tumblingNs: number | undefined;
  scale: number;
  firstRead: Place | undefined;
  updated: boolean;
}

export type Amount = Field | Decimal;

/** The variables that rules declare, read and update. */
export class VariableTable {
  private readonly entries: Entry[] = [];
  private readonly indexOf = new Map<string, number>();
  private readonly updates: { variable: number; operation: Update['operation']; amount: Amount }[] = [];
  private declaredAnywhere: Set<string> | undefined;

  constructor(
    private readonly context: Context,
    private readonly sources: readonly Source[],
  ) {}

  /**
   * Every name that follows `var` in any file, so that a variable can be used before it is declared while a misspelt
   * field is still reported where it stands. One that only a comment declares is caught by `finish`.
   */
  get names(): ReadonlySet<string> {
    if (this.declaredAnywhere === undefined) {
      this.declaredAnywhere = new Set(this.context.format.counters.map(({ name }) => name));
      for (const source of this.sources) {
        for (const found of source.text.matchAll(/\bvar(?=[^\w\n]{1,200}(\w+))/gi)) {
          if (this.declaredAnywhere.add(found[1]).size > 2 * MAX_VARIABLES) {
            throw pastLimit({ source, offset: found.index }, MAX_VARIABLES, 'variables');
          }
        }
      }
    }
    return this.declaredAnywhere;
  }

  /** `NAME [tumbling DURATION]`, after the keyword. */
  takeDeclaration(scanner: Scanner): void {
    const place = scanner.place();
    const name = scanner.onNewLine ? '' : scanner.takeWord();
    if (name === '') throw scanner.expected('a name for the variable');
    this.checkName(name, place);
    const tumblingNs = scanner.takeKeyword('tumbling') ? takeDuration(scanner) : undefined;
    if (!scanner.onNewLine && !scanner.take(';')) {
      const hint = `write var ${name}, or var ${name} tumbling 5s; it starts at 0`;
      throw scanner.expected('the end of the line', hint);
    }
    const entry = this.entries[this.mention(name, place)];
    if (!entry.declared) Object.assign(entry, { place, declared: true, tumblingNs });
    if (entry.tumblingNs === tumblingNs) return;
    const where =
      this.counterWindow(name) === undefined ? `at ${describePlace(entry.place)}` : 'by the format';
    const window =
      entry.tumblingNs === undefined ? 'with no window' : `as tumbling ${showDuration(entry.tumblingNs)}`;
    const message = `the variable ${name} is declared twice, with different windows`;
    throw SourceError.at(place, message, `it is declared ${where} ${window}`);
  }

  read(name: string, place: Place): number {
    const index = this.mention(name, place);
    this.entries[index].firstRead ??= place;
    return index;
  }

  /** Returns the update's index. */
  update(name: string, place: Place, operation: Update['operation'], amount: Amount): number {
    if (this.updates.length === MAX_UPDATES) throw pastLimit(place, MAX_UPDATES, 'updates');
    const variable = this.mention(name, place);
    const entry = this.entries[variable];
    entry.updated = true;
    entry.scale = Math.max(entry.scale, amount.scale);
    return this.updates.push({ variable, operation, amount }) - 1;
  }

  /** Only now, with every update seen, are the scales known. */
  finish(): { variables: Located<Variable>[]; updates: Update[] } {
    const variables = this.entries.map(({ name, place, declared, tumblingNs, scale, firstRead, updated }) => {
      if (!declared)
        throw SourceError.at(place, `unknown variable ${quote(name)}`, `declare it: var ${name}`);
      if (firstRead !== undefined && !updated) {
        const hint = `update it in an action, such as ${name} <- inc()`;
        this.context.warn(firstRead, `the variable ${name} is never updated, so it is always 0`, hint);
      }
      return { name, tumblingNs, scale, place };
    });
    const updates = this.updates.map(({ variable, operation, amount }) => {
      const multiplier = tenTo(variables[variable].scale - amount.scale);
      return 'units' in amount
        ? { variable, operation, field: undefined, multiplier: multiplier * amount.units }
        : { variable, operation, field: amount.id, multiplier };
    });
    return { variables, updates };
  }

  private counterWindow(name: string): number | undefined {
    return this.context.format.counters.find((counter) => counter.name === name)?.windowNs;
  }

  private checkName(name: string, place: Place): void {
    if (name.length > MAX_NAME_LENGTH) throw pastLimit(place, MAX_NAME_LENGTH, 'characters in a name');
    const refuse = (reason: string): SourceError =>
      SourceError.at(place, `${quote(name)} cannot name a variable: ${reason}`);
    if (!/^[a-z_]\w*$/i.test(name)) throw refuse('use letters, digits and _, and start with a letter');
    if (KEYWORDS.test(name)) throw refuse('it is a keyword');
    if (findField(this.context.format, name)) throw refuse('it is a field');
  }

  private mention(name: string, place: Place): number {
    let index = this.indexOf.get(name);
    if (index === undefined) {
      if (this.entries.length === MAX_VARIABLES) throw pastLimit(place, MAX_VARIABLES, 'variables');
      const tumblingNs = this.counterWindow(name);
      const declared = tumblingNs !== undefined;
      index = this.entries.length;
      this.entries.push({
        name,
        place,
        declared,
        tumblingNs,
        scale: 0,
        firstRead: undefined,
        updated: false,
      });
      this.indexOf.set(name, index);
    }
    return index;
  }
}
