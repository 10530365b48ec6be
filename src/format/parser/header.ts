import type { Annotation } from './annotations.js';
import type { Token } from './lexer.js';

export interface FieldType {
  /** NaN for a width that is not fixed or not known. That is a fault only in a header that a message uses. */
  readonly bitWidth: number;
  readonly signed: boolean;
  readonly annotations: readonly Annotation[];
}

export interface DeclaredField extends FieldType {
  readonly name: Token;
}

export interface Header {
  /** Lower case: the name of its instance, or else of its type without `_t`. */
  readonly name: string;
  readonly place: Token;
  /** Lower case, without `_t`. */
  readonly typeName: string;
  /** More may follow its fields: it is a stack, ends in `...` or a `varbit`, or is of a type that is not known. */
  readonly isOpen: boolean;
  /** False for a type of which the program makes no instance. */
  readonly isInstance: boolean;
  readonly fields: readonly DeclaredField[];
  readonly annotations: readonly Annotation[];
}
