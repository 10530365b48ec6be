import { clampTime, type Clock } from '../../../common/clock.js';
import { ARRIVAL_SAMPLE_NS, NO_ARRIVAL } from '../udp.js';
import * as abi from './abi.js';
import { NativeMemory, type Libc, type Pointer } from './libc.js';

const TIMESPEC_WORDS = 4;

/**
 * Samples the kernel's timestamps of a socket. Asking for one with every packet costs over 2% of the packet rate, but the
 * kernel keeps that of the last packet read at no cost. So now and then a packet is read alone, and its stamp fetched.
 */
export class ArrivalTimer {
  /** Two of `struct timespec`: the stamp, and the time now. */
  private readonly times: NativeMemory;
  private readonly now: Pointer;
  /** The first call of `sinceNs` turns it on, so a socket that is never asked pays nothing. */
  private dueNs = Infinity;
  private state: 'none' | 'in the kernel' | 'fetched' = 'none';

  constructor(
    private readonly libc: Libc,
    private readonly descriptor: number,
    private readonly clock: Clock,
  ) {
    this.times = new NativeMemory(libc, 2 * TIMESPEC_WORDS * 4);
    this.now = this.times.pointerTo(TIMESPEC_WORDS * 4);
  }

  get isDue(): boolean {
    return this.clock.nowNs >= this.dueNs;
  }

  /** Takes the packet that was just read alone as the sample. Call `fetch` before reading another. */
  sample(): void {
    this.state = 'in the kernel';
    this.dueNs = this.clock.nowNs + ARRIVAL_SAMPLE_NS;
  }

  fetch(): void {
    this.state =
      this.libc.ioctl(this.descriptor, abi.SIOCGSTAMPNS, this.times.pointer) < 0 ? 'none' : 'fetched';
  }

  forget(): void {
    this.state = 'none';
  }

  sinceNs(): number {
    if (this.dueNs === Infinity) this.turnOn();
    if (this.state === 'in the kernel') this.fetch();
    if (this.state === 'none') return NO_ARRIVAL;
    this.forget();
    const { words } = this.times;
    this.libc.clock_gettime(abi.CLOCK_REALTIME, this.now);
    return clampTime(((words[TIMESPEC_WORDS] - words[0]) | 0) * 1e9 + words[TIMESPEC_WORDS + 2] - words[2]);
  }

  /** The kernel stamps packets only once it has been asked for a stamp. */
  private turnOn(): void {
    this.fetch();
    this.forget();
    this.dueNs = 0;
  }
}
