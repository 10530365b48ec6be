/** Lines up rows of cells, two spaces apart. Figures are set to the right: by default, all columns but the first. */
export function columns(
  rows: readonly (readonly string[])[],
  holdsFigures = (column: number): boolean => column > 0,
): string {
  const pads = (rows.at(0) ?? []).map((_, column) => {
    const width = rows.reduce((widest, row) => Math.max(widest, row[column].length), 0);
    return holdsFigures(column)
      ? (cell: string) => cell.padStart(width)
      : (cell: string) => cell.padEnd(width);
  });
  return rows
    .map((row) =>
      row
        .map((cell, column) => pads[column](cell))
        .join('  ')
        .trimEnd(),
    )
    .join('\n');
}
