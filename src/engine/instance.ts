import { readFileSync } from 'node:fs';
import { UserError } from '../common/errors.js';
import { Control, type Fault, type PortChange, PAGE_BYTES, Region } from './layout/memory.js';

/** What kernel/index.ts exports, where each is described. Addresses come back as signed integers, and truths as 0 or 1. */
export interface Kernel {
  openBlocks(start: number, end: number, shift: number, takesOnlyRegular: boolean): void;
  openRecords(start: number, end: number, shift: number): void;
  match(): Fault;
  nextRecord(): number;
  fault(): Fault;
  faultyAggregate(): number;

  stage(bytes: number): number;
  bind(count: number): number;
  unstage(): void;
  switchOver(keepsBooks: boolean): void;
  freeRetired(count: number): number;
  reset(keepsBooks: boolean): void;

  messageCount(): number;
  unmatchedCount(): number;
  malformedCount(): number;
  orderCount(): number;
  now(): bigint;
  serial(): bigint;
  tables(): number;
  heapEnd(): number;
  symbolCount(): number;
  symbolValues(): number;
  findSymbol(value: bigint): number;
  hasDirectory(): number;

  keepsBooks(): number;
  changeOf(port: number): PortChange;
  keptBlocks(type: number): number;
  keptBytes(type: number): number;
  startScan(port: number, isCatchUp: boolean): void;
  scan(count: number): number;
  isScanning(): number;

  beginInspection(): number;
  endInspection(): void;
  inspectStep(target: number): number;
  inspectComparison(index: number): number;
  inspectField(offset: number): number;
  inspectVariable(index: number): void;
  inspectAggregate(index: number): number;
}

/** The part of the global that is used here. TypeScript declares it only together with the DOM. */
declare const WebAssembly: {
  Module: new (code: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { exports: Kernel };
  Memory: new (limits: { initial: number; maximum: number; shared: true }) => Memory;
};

interface Memory {
  readonly buffer: SharedArrayBuffer;
}

const MAX_PAGES = 0x10000;

/** Each thread compiles the kernel once. */
let compiled: object | undefined;

/** The memory is shared, since the views of any other kind are lost when it grows, and V8 then drops its optimised code. */
function makeMemory(bytes: number): Memory {
  try {
    return new WebAssembly.Memory({
      initial: Math.ceil(bytes / PAGE_BYTES) + 1,
      maximum: MAX_PAGES,
      shared: true,
    });
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    throw new UserError(
      'there is no room for the engine, which reserves 10 GiB of address space; is `ulimit -v` set?',
    );
  }
}

/** The kernel with a memory of its own. Only the pages that it touches cost anything. */
export class Instance {
  readonly kernel: Kernel;
  /** Views of the whole memory. An old one stays good for as far as it reaches. */
  bytes: Uint8Array<SharedArrayBuffer>;
  words: Int32Array;
  view: DataView;
  private readonly memory: Memory;
  private pages = 0;

  constructor(onOverflow: (aggregate: number) => void, bytes: number = Region.Heap) {
    this.memory = makeMemory(bytes);
    const imports = { env: { memory: this.memory }, host: { onOverflow } };
    compiled ??= new WebAssembly.Module(readFileSync(new URL('./kernel.wasm', import.meta.url)));
    this.kernel = new WebAssembly.Instance(compiled, imports).exports;
    this.bytes = new Uint8Array(this.memory.buffer);
    this.words = new Int32Array(this.memory.buffer);
    this.view = new DataView(this.memory.buffer);
  }

  word(address: number): number {
    return this.words[address >>> 2] >>> 0;
  }

  /** Call it after anything that may have made the memory grow. */
  refresh(): void {
    if (this.words[Control.Pages / 4] === this.pages) return;
    this.pages = this.words[Control.Pages / 4];
    this.bytes = new Uint8Array(this.memory.buffer);
    this.words = new Int32Array(this.memory.buffer);
    this.view = new DataView(this.memory.buffer);
  }

  /** A copy of some of the memory. */
  copyOf(address: number, length: number): Uint8Array {
    return new Uint8Array(this.viewOf(address, length));
  }

  /** Good until the kernel next runs. */
  viewOf(address: number, length: number): Uint8Array {
    this.refresh();
    return this.bytes.subarray(address >>> 0, (address >>> 0) + length);
  }
}
