import { createRequire } from 'node:module';
import { getSystemErrorName } from 'node:util';
import type Koffi from 'koffi';

/** A bigint that is made once costs nothing to pass, whereas V8 would box an address kept as a number on every call. */
export type Pointer = bigint;

export interface Libc {
  socket: (domain: number, type: number, protocol: number) => number;
  bind: (socket: number, address: Uint8Array, length: number) => number;
  getsockname: (socket: number, address: Uint8Array, length: Int32Array) => number;
  setsockopt: (socket: number, level: number, name: number, value: ArrayBufferView, length: number) => number;
  getsockopt: (socket: number, level: number, name: number, value: Uint32Array, length: Int32Array) => number;
  recvmmsg: (socket: number, headers: Pointer, count: number, flags: number, timeout: 0) => number;
  sendmmsg: (socket: number, headers: Pointer, count: number, flags: number) => number;
  recvfrom: (
    socket: number,
    into: Pointer,
    bytes: number,
    flags: number,
    from: Pointer,
    length: Pointer,
  ) => number;
  ioctl: (descriptor: number, request: number, argument: Pointer) => number;
  sendto: (
    socket: number,
    from: Pointer,
    bytes: number,
    flags: number,
    to: Pointer,
    length: number,
  ) => number;
  ppoll: (descriptors: Pointer, count: number, timeout: Pointer, signals: 0) => number;
  clock_gettime: (clock: number, time: Pointer) => number;
  eventfd: (value: number, flags: number) => number;
  eventfd_read: (descriptor: number, value: Pointer) => number;
  eventfd_write: (descriptor: number, value: number) => number;
  close: (descriptor: number) => number;
  /** For `sched_getattr` and `sched_setattr`, which most C libraries do not wrap. */
  syscall: (call: number, thread: number, attributes: Uint32Array, third: number, fourth: number) => number;
  errno: () => number;
  addressOf: (memory: Uint8Array) => Pointer;
}

function load(): Libc {
  if (process.platform !== 'linux' || !['x64', 'arm64'].includes(process.arch)) {
    throw new Error('it needs Linux on x86-64 or ARM64');
  }
  const koffi = createRequire(import.meta.url)('koffi') as typeof Koffi;
  const library = koffi.load(null);
  const bind = (name: string, ...parameters: string[]): ((...args: unknown[]) => number) =>
    library.func(name, 'int', parameters);
  return {
    socket: bind('socket', 'int', 'int', 'int'),
    bind: bind('bind', 'int', 'void *', 'uint'),
    getsockname: bind('getsockname', 'int', 'void *', 'void *'),
    setsockopt: bind('setsockopt', 'int', 'int', 'int', 'void *', 'uint'),
    getsockopt: bind('getsockopt', 'int', 'int', 'int', 'void *', 'void *'),
    recvmmsg: bind('recvmmsg', 'int', 'uintptr_t', 'uint', 'int', 'uintptr_t'),
    sendmmsg: bind('sendmmsg', 'int', 'uintptr_t', 'uint', 'int'),
    recvfrom: bind('recvfrom', 'int', 'uintptr_t', 'size_t', 'int', 'uintptr_t', 'uintptr_t'),
    ioctl: bind('ioctl', 'int', 'ulong', 'uintptr_t'),
    sendto: bind('sendto', 'int', 'uintptr_t', 'size_t', 'int', 'uintptr_t', 'uint'),
    ppoll: bind('ppoll', 'uintptr_t', 'ulong', 'uintptr_t', 'uintptr_t'),
    clock_gettime: bind('clock_gettime', 'int', 'uintptr_t'),
    eventfd: bind('eventfd', 'uint', 'int'),
    eventfd_read: bind('eventfd_read', 'int', 'uintptr_t'),
    eventfd_write: bind('eventfd_write', 'int', 'uint64_t'),
    close: bind('close', 'int'),
    syscall: bind('syscall', 'long', 'long', 'void *', 'long', 'long'),
    errno: koffi.errno,
    addressOf: koffi.address,
  };
}

let loaded: Libc | Error | undefined;

/** The system calls of the batched path, or why this host has none. */
export function loadLibc(): Libc | Error {
  try {
    loaded ??= load();
  } catch (error) {
    loaded = error as Error;
  }
  return loaded;
}

/** The name of the last call's error, such as EADDRINUSE. */
export function lastError(libc: Libc): string {
  return getSystemErrorName(-libc.errno());
}

/** Bytes that the kernel reads and writes in place. V8 never moves shared memory, and pages cost nothing until used. */
export class NativeMemory {
  readonly bytes: Uint8Array;
  readonly words: Int32Array;
  readonly view: DataView;
  readonly pointer: Pointer;
  private readonly base: number;

  constructor(libc: Libc, size: number) {
    const buffer = new SharedArrayBuffer(Math.ceil(size / 8) * 8);
    this.bytes = new Uint8Array(buffer);
    this.words = new Int32Array(buffer);
    this.view = new DataView(buffer);
    this.pointer = libc.addressOf(this.bytes);
    this.base = Number(this.pointer);
  }

  pointerTo(offset: number): Pointer {
    return this.pointer + BigInt(offset);
  }

  /** Stores at byte `at` a pointer to byte `offset` of `target`. */
  point(at: number, target: NativeMemory, offset: number): void {
    const address = target.base + offset;
    this.words[at >> 2] = address;
    this.words[(at >> 2) + 1] = address / 2 ** 32;
  }
}
