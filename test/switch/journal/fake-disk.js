import { UserError } from '#source/common';

/** A folder in memory. An append waits until `work` completes it, so a crash can fall in the middle of one. */
export class FakeDisk {
  path = 'journal';
  files = new Map();
  isFull = false;
  /** By file: how much of it a power cut leaves for sure. */
  #synced = new Map();
  #pending = [];

  list() {
    return [...this.files].map(([name, { length }]) => ({ name, bytes: length }));
  }

  read(name, offset, into) {
    return this.files.get(name).copy(into, 0, offset);
  }

  append(name, parts) {
    return new Promise((resolve, reject) =>
      this.#pending.push({ name, bytes: Buffer.concat(parts), resolve, reject }),
    );
  }

  async sync(name) {
    this.#synced.set(name, this.files.get(name)?.length ?? 0);
  }

  close(name) {
    return this.sync(name);
  }

  async truncate(name, bytes) {
    this.files.set(name, this.files.get(name).subarray(0, bytes));
  }

  async remove(name) {
    this.files.delete(name);
  }

  /** Completes up to `count` appends. */
  async work(count = Infinity) {
    for (let done = 0; ; done++) {
      await new Promise(setImmediate);
      if (done === count || this.#pending.length === 0) return;
      const { name, bytes, resolve, reject } = this.#pending.shift();
      this.#add(name, this.isFull ? bytes.subarray(0, bytes.length >> 1) : bytes);
      if (this.isFull) reject(new UserError('the disk is full'));
      else resolve();
    }
  }

  /** The process dies. `below(n)` draws a whole number under `n`. */
  crash(below) {
    for (const { name, bytes } of this.#pending.splice(0))
      this.#add(name, bytes.subarray(0, below(bytes.length + 1)));
  }

  /** What was not synced is cut short, or reads as zeros from some place on. */
  cutPower(below) {
    for (const [name, bytes] of this.files) {
      const safe = Math.min(bytes.length, this.#synced.get(name) ?? 0);
      const kept = safe + below(bytes.length - safe + 1);
      this.files.set(name, below(2) ? bytes.subarray(0, kept) : bytes.fill(0, kept));
    }
  }

  flipBit(below) {
    const bytes = [...this.files.values()][below(this.files.size)];
    // The format version has no checksum, as a switch must refuse what it does not know.
    if (bytes?.length > 16) bytes[16 + below(bytes.length - 16)] ^= 1 << below(8);
  }

  #add(name, bytes) {
    this.files.set(name, Buffer.concat([this.files.get(name) ?? Buffer.alloc(0), bytes]));
  }
}
