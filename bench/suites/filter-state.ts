import type { Measure, Row } from '../suite.js';
import { methodOf, ruleRow } from '../support/filtering.js';

const ROUNDS = 2;

export const measure: Measure = async (context) => {
  const rows: Row[] = [];
  for (const name of ['minimum', 'variable', 'book_port'] as const)
    rows.push(await ruleRow(context, name, 2, { rounds: ROUNDS }));
  return {
    title: 'Filtering with a minimum, a variable or a book port',
    method: methodOf(context, ROUNDS),
    rows,
  };
};
