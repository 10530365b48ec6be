import { columns } from '../common/columns.js';
import { printable } from '../common/printable.js';

export function showCount(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ',');
}

/** `columns` for people: counts get thousands separators, and text is made safe for a terminal. */
export function textTable(rows: readonly (readonly (string | number)[])[]): string {
  const cells = rows.map((row) =>
    row.map((cell) => (typeof cell === 'number' ? showCount(cell) : printable(cell))),
  );
  return columns(cells, (column) => rows.some((row) => typeof row[column] === 'number'));
}
