import type { Diagnostic } from '../../common/source.js';

/** Rules that are not in a file. */
export interface RuleText {
  readonly text: string;
  /** What errors call them. The default is `rules`. */
  readonly name?: string;
}

export interface CompileOptions {
  /** A format file. The default is ITCH 5.0. */
  readonly format?: string;
}

declare const compiled: unique symbol;

/** Only `compileRules` makes one. It keeps no state, so it can filter any number of files, at once too. */
export interface CompiledRules {
  readonly [compiled]: true;
  /** The names of the ports. */
  readonly ports: readonly string[];
  readonly warnings: readonly Diagnostic[];
  /** Works out the sizes that `compile --json` prints. */
  report(): {
    readonly rules: number;
    /** The sum over `tables`. */
    readonly entries: number;
    /** Distinct port sets of two ports or more. */
    readonly groups: number;
    readonly tables: readonly { readonly field: string; readonly entries: number }[];
  };
}

export interface FilterOptions {
  /** A feed file or capture of any kind, or `-` for standard input. */
  readonly input: string;
  /** The folder that gets `<port>.itch` for every port. Without it, messages are only counted. */
  readonly out?: string;
  /** Threads to divide the ports among, the caller's included. The result is the same for any number. */
  readonly workers?: number;
  /** Picks one feed of a capture, by its lines (`HOST:PORT`) or its session name. The default is the first found. */
  readonly feed?: readonly string[];
  /** Told of gaps, of feeds that were left out, and of symbols that the rules name and the file lacks. */
  readonly onWarning?: (text: string) => void;
}

export interface FilterResult {
  /** Those that were matched against the rules. */
  readonly messages: number;
  /** Messages that are empty or shorter than their type, and packets whose blocks do not add up. */
  readonly malformed: number;
  /** Messages by port name. */
  readonly ports: Readonly<Record<string, number>>;
  /** Only for a capture, as is `lost`. Both count messages. */
  readonly duplicates?: number;
  readonly lost?: number;
  /** Only for a capture that starts late: the messages of the session before its first. */
  readonly missedAtStart?: number;
}
