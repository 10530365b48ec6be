import { printable } from '../common/printable.js';

export function showCount(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ',');
}

/** Columns two spaces apart. Those that hold a number are aligned to the right. */
export function textTable(rows: readonly (readonly (string | number)[])[]): string {
  const cells = rows.map((row) =>
    row.map((cell) => (typeof cell === 'number' ? showCount(cell) : printable(cell))),
  );
  const columns = (rows[0] ?? []).map((_, column) => ({
    width: Math.max(...cells.map((row) => row[column].length)),
    isNumeric: rows.some((row) => typeof row[column] === 'number'),
  }));
  const align = (cell: string, column: number): string =>
    columns[column].isNumeric ? cell.padStart(columns[column].width) : cell.padEnd(columns[column].width);
  return cells.map((row) => row.map(align).join('  ').trimEnd()).join('\n');
}
