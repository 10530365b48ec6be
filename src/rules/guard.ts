import { createSha256 } from '../common/sha256.js';
import type { Format } from '../format/format.js';
import { join, TRUE } from './field-conditions.js';
import type { Condition } from './rule-set.js';

const MAX_PLAIN_KEY_LENGTH = 120;
/** Inner guards copy an outer one of up to this many terms. A longer one they refer to, to keep the work linear. */
const MAX_COPIED_TERMS = 32;

function shorten(key: string): string {
  return key.length <= MAX_PLAIN_KEY_LENGTH ? key : `#${createSha256().update(key).digest('base64url')}`;
}

function joinKeys(kind: 'and' | 'or', keys: Iterable<string>): string {
  const distinct = [...new Set(keys)].sort();
  return distinct.length === 1 ? distinct[0] : shorten(`${kind}(${distinct.join(' ')})`);
}

/** Text that is the same for the same stateless condition, however it is spelt or ordered. */
function keyOf(condition: Condition, format: Format): string {
  switch (condition.kind) {
    case 'constant':
      return String(condition.value);
    case 'not':
      return shorten(`not(${keyOf(condition.operand, format)})`);
    case 'and':
    case 'or':
      return joinKeys(
        condition.kind,
        condition.terms.map((term) => keyOf(term, format)),
      );
    case 'range':
      return `${format.fields[condition.field].name}=${condition.low}..${condition.high}`;
    case 'set': {
      const operator = condition.excluded ? '!=' : '=';
      return shorten(`${format.fields[condition.field].name}${operator}${condition.values.join(',')}`);
    }
    case 'comparison':
      throw new Error('a guard holds only stateless terms');
  }
}

/** The stateless terms of every `and` around an aggregate. */
export class Guard {
  static readonly NONE = new Guard(new Map());
  readonly condition: Condition;
  readonly key: string;

  private constructor(private readonly termsByKey: ReadonlyMap<string, Condition>) {
    this.condition = join('and', [...termsByKey.values()]);
    this.key = joinKeys('and', termsByKey.keys());
  }

  narrowedBy(terms: readonly Condition[], format: Format): Guard {
    if (terms.length === 0) return this;
    const termsByKey = new Map(
      this.termsByKey.size <= MAX_COPIED_TERMS ? this.termsByKey : [[this.key, this.condition]],
    );
    for (const term of terms) if (term !== TRUE) termsByKey.set(keyOf(term, format), term);
    return new Guard(termsByKey);
  }
}
