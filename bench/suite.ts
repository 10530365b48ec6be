/** One measurement beside its baseline, both from the same run. */
export interface Row {
  readonly work: string;
  readonly ours: string;
  readonly baseline: string;
  /** The figure that the target speaks of, such as `1.2× its time`. */
  readonly result: string;
  readonly target: string;
  readonly met: boolean;
}

/** Figures with no target, such as how a cost grows. */
export interface Table {
  readonly title: string;
  readonly columns: readonly string[];
  readonly rows: readonly (readonly string[])[];
}

export interface Report {
  readonly title: string;
  /** A paragraph of Markdown: what was run, how often, and how the answers were checked. */
  readonly method: string;
  readonly rows: readonly Row[];
  readonly tables?: readonly Table[];
}

export interface Context {
  /** A scratch folder that all suites of a run share, so that a large input is made once. */
  readonly folder: string;
  /** Small sizes, to see that the suite works. Such figures are never published. */
  readonly quick: boolean;
}

/** What each file in `suites/` exports as `measure`. It throws if ours and the baseline give different answers. */
export type Measure = (context: Context) => Promise<Report>;
