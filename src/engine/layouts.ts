import { COMPARISON, OPERAND } from './comparisons.js';
import { SMALL_SUM } from './exact-sums.js';
import { ACCESS, TYPE_CODES } from './field-access.js';
import { AGGREGATE, SHAPE } from './lower-aggregates.js';
import { NODE, NODE_KIND } from './lower-diagrams.js';
import { SHORTCUT } from './shortcuts.js';
import { CELL } from './window-layout.js';

/** The constants that the loops need, since a copy made by `instantiate` can import nothing. */
export const LAYOUTS = {
  ACCESS,
  AGGREGATE,
  CELL,
  COMPARISON,
  NODE,
  NODE_KIND,
  OPERAND,
  SHAPE,
  SHORTCUT,
  SMALL_SUM,
  TYPE_CODES,
};
