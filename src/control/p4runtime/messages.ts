// The messages of p4runtime.proto that a device sends, as protobufjs decodes them.

/** A 64-bit integer. */
type Long = { toString(): string };

export interface Status {
  readonly code: number;
  readonly message: string;
  readonly details: readonly { readonly value: Uint8Array }[];
}

export interface UpdateError {
  readonly canonicalCode: number;
  readonly message: string;
}

export interface StreamMessage {
  readonly arbitration: {
    readonly status: Status | null;
    readonly electionId: { high: Long; low: Long } | null;
  } | null;
}

export interface PipelineResponse {
  readonly config: { readonly p4info: Uint8Array } | null;
}

export interface Member {
  readonly id: number;
  readonly bitwidth: number;
}

export interface Named {
  readonly preamble: { readonly id: number; readonly name: string } | null;
}

export interface P4InfoMessage {
  readonly pkgInfo: { readonly name: string; readonly version: string } | null;
  readonly tables: readonly (Named & { readonly matchFields: readonly Member[] })[];
  readonly actions: readonly (Named & { readonly params: readonly Member[] })[];
  readonly counters: readonly Named[];
  readonly registers: readonly (Named & { readonly size: number })[];
}

export interface TableEntry {
  readonly tableId: number;
  readonly match: readonly {
    readonly fieldId: number;
    readonly exact: { readonly value: Uint8Array } | null;
    readonly range: { readonly low: Uint8Array; readonly high: Uint8Array } | null;
  }[];
  readonly action: {
    readonly action: {
      readonly actionId: number;
      readonly params: readonly { readonly paramId: number; readonly value: Uint8Array }[];
    } | null;
  } | null;
  readonly priority: number;
  readonly metadata: Uint8Array;
}

export interface Entity {
  readonly tableEntry: TableEntry | null;
  readonly counterEntry: {
    readonly counterId: number;
    readonly index: { readonly index: Long } | null;
    readonly data: { readonly packetCount: Long } | null;
  } | null;
  readonly packetReplicationEngineEntry: {
    readonly multicastGroupEntry: {
      readonly multicastGroupId: number;
      readonly replicas: readonly { readonly egressPort: number; readonly port: Uint8Array }[];
    } | null;
  } | null;
}

/** A device may pad a value with zeros. */
export function toBigInt(bytes: Uint8Array): bigint {
  return BigInt(`0x0${Buffer.from(bytes).toString('hex')}`);
}
