const MAX_COMPARED_LENGTH = 64;

/** Edits from one word to the other, where swapping two neighbours counts as one. */
function editDistance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, column) => column)];
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      row[j] = Math.min(
        rows[i - 1][j] + 1,
        row[j - 1] + 1,
        rows[i - 1][j - 1] + (a[i - 1] === b[j - 1] ? 0 : 1),
      );
      const swapped = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      if (swapped) row[j] = Math.min(row[j], rows[i - 2][j - 2] + 1);
    }
    rows.push(row);
  }
  return rows[a.length][b.length];
}

/** How many letters only one of the two words has. */
function unsharedLetters(a: string, b: string): number {
  return [...new Set(a + b)].filter((letter) => !a.includes(letter) || !b.includes(letter)).length;
}

/** The candidate that `word` is most likely a misspelling of, if any is within `maxEdits`. */
export function nearest(
  word: string,
  candidates: Iterable<string>,
  maxEdits = Math.max(1, Math.floor(word.length / 3)),
): string | undefined {
  if (word.length > MAX_COMPARED_LENGTH) return undefined;
  const typed = word.toLowerCase();
  let best: string | undefined;
  let bestScore = maxEdits + 1;
  for (const candidate of candidates) {
    if (Math.abs(candidate.length - word.length) >= bestScore) continue;
    const meant = candidate.toLowerCase();
    // People seldom get a word's first or last letter wrong, which settles a tie.
    const wrongEnds = Number(typed[0] !== meant[0]) + Number(typed.at(-1) !== meant.at(-1));
    // Among thousands of symbols ties remain, and doubling the wrong letter is likelier than pressing another.
    const score = editDistance(typed, meant) + wrongEnds / 3 + unsharedLetters(typed, meant) / 1000;
    if (score < bestScore) [best, bestScore] = [candidate, score];
  }
  return best;
}
