import type { AddressRange } from '../../common/ipv4.js';
import type { Diagnostic, Source } from '../../common/source.js';
import type { Program } from '../../compiler/program.js';
import type { Format } from '../../format/format.js';
import type { WireValue } from '../../format/wire-value.js';

/** Where a port's names pointed when it was approved. They are not looked up again, so this is where its packets go. */
export interface PinnedPort {
  readonly name: string;
  /** As it was written. */
  readonly url: string;
  readonly host: string;
  readonly interface: string | undefined;
  /** Every address that gets its packets, unsigned. */
  readonly addresses: readonly number[];
}

/** What an approved set declares. Names are qualified. */
export interface Outline {
  readonly rules: number;
  readonly ports: readonly PinnedPort[];
  readonly variables: readonly string[];
  /** The symbols that it names, each with where the first rule that does starts and ends in its text. */
  readonly symbols: ReadonlyMap<WireValue, readonly [number, number]>;
}

export interface ScopedSet {
  readonly name: string;
  readonly text: string;
  /** Undefined until its ports have been approved. */
  readonly outline?: Outline;
}

/** All the rules of one owner. They share ports and variables with each other, and with nobody else's. */
export interface Scope {
  readonly owner: string;
  /** The operator's rule files, in the admins' scope. */
  readonly files: readonly Source[];
  /** In name order. */
  readonly sets: readonly ScopedSet[];
}

/** Where one owner's ports may point. */
export interface EgressRanges {
  /** The bound for all owners. */
  readonly allowed: readonly AddressRange[];
  /** The team's ranges in the tokens file. If it has any, it must keep to them. */
  readonly own: readonly AddressRange[];
  /** What a team with no ranges must keep out of: those of the others. */
  readonly reserved: readonly AddressRange[];
}

export interface EgressPolicy extends EgressRanges {
  /** The switch's own sockets. Addresses are unsigned, and 0 means any. */
  readonly ownSockets: readonly { readonly address: number; readonly port: number }[];
  /** Where the hosts of the fabric are, by name. */
  readonly fabricHosts: ReadonlyMap<string, { readonly address: number; readonly port: number }>;
  /** The URLs of other owners' ports. */
  readonly taken: readonly string[];
}

export interface Admission {
  /** One for each set of the scope. */
  readonly outlines: readonly Outline[];
  readonly warnings: readonly Diagnostic[];
}

export interface Jobs {
  /** Checks one scope on its own, so that no error or warning can tell of another. */
  admit(format: Format, scope: Scope, policy: EgressPolicy): Promise<Admission>;
  /** Compiles admitted scopes into one program. With `isShared`, it is for a cluster. */
  combine(format: Format, scopes: readonly Scope[], isShared: boolean): Program;
}
