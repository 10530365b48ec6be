export interface PipelineOptions {
  /** False promises that `load` is never called, which saves keeping the time for rules that have no use for it. */
  readonly reloadable?: boolean;
  /**
   * The ports that the caller sends, by index (default: all). Orders are followed only for the book ports among
   * them, so what verdicts and `unmatched` say of other book ports means nothing.
   */
  readonly ownsPort?: (port: number) => boolean;
  /**
   * Called the first time that an aggregate with `maxBytes` runs out of memory. Comparisons with it are then false
   * until its window again holds all that it should.
   */
  readonly onOverflow?: (aggregate: number) => void;
  /** Turns optimisations off, so that the benchmarks can show what each is worth. Verdicts stay the same. */
  readonly levers?: {
    /** Deciding once for each symbol and type all that those two decide. */
    readonly join?: boolean;
    /** Taking messages through each stage in batches. */
    readonly stage?: boolean;
  };
}
