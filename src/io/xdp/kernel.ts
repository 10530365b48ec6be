import { createRequire } from 'node:module';
import { getSystemErrorName } from 'node:util';
import type Koffi from 'koffi';
import { UserError } from '../../common/errors.js';
import type { Libc, Pointer } from '../udp/batch/libc.js';

const BPF_SYSCALL = process.arch === 'arm64' ? 280 : 321;
const READ_AND_WRITE = 3;
const MAP_SHARED = 1;
const MAP_PRIVATE_ANONYMOUS = 0x22;
const MADV_HUGEPAGE = 14;

const GRANT =
  'run as root, or grant CAP_NET_RAW, CAP_NET_ADMIN, CAP_BPF, CAP_PERFMON and CAP_IPC_LOCK (with systemd, in AmbientCapabilities=)';
const OLD_KERNEL = 'it needs Linux 5.9 or later, built with CONFIG_XDP_SOCKETS and CONFIG_BPF_SYSCALL';

/** The steps that the kernel may refuse, each with the rights that it takes and what its own errors mean. */
const STEPS = {
  'open an AF_XDP socket': {
    rights: 'CAP_NET_RAW',
    EAFNOSUPPORT: `${OLD_KERNEL}, and under systemd AF_XDP in RestrictAddressFamilies=`,
  },
  'make a BPF map': { rights: 'CAP_BPF and CAP_NET_ADMIN', ENOSYS: OLD_KERNEL, EINVAL: OLD_KERNEL },
  'load the XDP program': { rights: 'CAP_BPF, CAP_NET_ADMIN and CAP_PERFMON', EINVAL: OLD_KERNEL },
  'attach the XDP program': {
    rights: 'CAP_NET_ADMIN',
    EBUSY: 'the interface has an XDP program already; `ip link` shows it',
    EEXIST: 'the interface has an XDP program already; `ip link` shows it',
    EINVAL: OLD_KERNEL,
  },
  'lock the frames in memory': {
    rights: 'CAP_IPC_LOCK',
    ENOBUFS: `they pass \`ulimit -l\`; raise that, lower --receive-buffer, or ${GRANT}`,
    ENOMEM: 'there is not enough memory; lower --receive-buffer',
  },
  'set up a ring': { rights: 'CAP_NET_RAW' },
  'bind to a queue': { rights: 'CAP_NET_RAW', EBUSY: 'another AF_XDP socket has that queue' },
  'list the interfaces': { rights: 'CAP_NET_ADMIN' },
} satisfies Record<string, Record<string, string>>;

export type Step = keyof typeof STEPS;

export interface Mapping {
  readonly pointer: Pointer;
  readonly buffer: ArrayBuffer;
}

type Call<Result = number> = (...args: unknown[]) => Result;

/** The system calls that only AF_XDP needs. It keeps what it has opened and mapped, and `release` gives all that back. */
export class Kernel {
  readonly connect: Call;
  private readonly koffi = createRequire(import.meta.url)('koffi') as typeof Koffi;
  private readonly syscall: Call;
  private readonly mmap: Call<number | bigint>;
  private readonly munmap: Call;
  private readonly madvise: Call;
  private readonly undo: (() => void)[] = [];

  constructor(
    readonly libc: Libc,
    /** What errors name, such as `on eth0`. */
    private readonly place: string,
  ) {
    const library = this.koffi.load(null);
    this.connect = library.func('connect', 'int', ['int', 'void *', 'uint']);
    this.syscall = library.func('syscall', 'long', ['long', 'long', 'void *', 'long']);
    this.mmap = library.func('mmap', 'intptr_t', ['uintptr_t', 'size_t', 'int', 'int', 'int', 'int64_t']);
    this.munmap = library.func('munmap', 'int', ['uintptr_t', 'size_t']);
    this.madvise = library.func('madvise', 'int', ['uintptr_t', 'size_t', 'int']);
  }

  get lastError(): string {
    return getSystemErrorName(-this.libc.errno());
  }

  /** Gives a call's result back, or throws what its failure means. */
  check(step: Step, result: number): number {
    if (result >= 0) return result;
    const code = this.lastError;
    const meanings: Record<string, string> = STEPS[step];
    const isForbidden = code === 'EPERM' || code === 'EACCES';
    const advice = isForbidden ? `that takes ${meanings.rights}; ${GRANT}` : meanings[code];
    throw new UserError(
      `--io xdp cannot ${step} ${this.place} (${code}): ${advice ?? 'the kernel refused'}. --io batch works without it`,
    );
  }

  /** Checks a call that has made a descriptor, and keeps that until `release`. */
  own(step: Step, descriptor: number): number {
    this.check(step, descriptor);
    this.undo.push(() => this.libc.close(descriptor));
    return descriptor;
  }

  /** `fields` are those of a `union bpf_attr`, in order: a number takes 4 bytes, and memory is passed by its address. */
  bpf(command: number, ...fields: (number | Uint8Array)[]): number {
    const attributes = Buffer.alloc(128);
    let at = 0;
    for (const field of fields) {
      if (typeof field === 'number') at = attributes.writeUInt32LE(field, at);
      else at = attributes.writeBigUInt64LE(this.libc.addressOf(field), at);
    }
    return this.syscall(BPF_SYSCALL, command, attributes, attributes.length);
  }

  ioctl(descriptor: number, request: number, argument: Uint8Array): number {
    return this.libc.ioctl(descriptor, request, this.libc.addressOf(argument));
  }

  /** Maps what a descriptor shares with the kernel. */
  share(step: Step, descriptor: number, bytes: number, offset = 0): Mapping {
    return this.map(step, bytes, MAP_SHARED, descriptor, offset);
  }

  /** Memory that starts at a page. Frames are used in turn, so small pages would miss the TLB on every other packet. */
  allocate(bytes: number): Mapping {
    const mapping = this.map('lock the frames in memory', bytes, MAP_PRIVATE_ANONYMOUS, -1, 0);
    this.madvise(mapping.pointer, bytes, MADV_HUGEPAGE);
    return mapping;
  }

  /** No mapping may be read afterwards. */
  release(): void {
    for (const undo of this.undo.splice(0).reverse()) undo();
  }

  private map(step: Step, bytes: number, flags: number, descriptor: number, offset: number): Mapping {
    const pointer = BigInt(this.mmap(0, bytes, READ_AND_WRITE, flags, descriptor, offset));
    this.check(step, Number(pointer));
    this.undo.push(() => this.munmap(pointer, bytes));
    return { pointer, buffer: this.koffi.view(pointer, bytes) };
  }
}
