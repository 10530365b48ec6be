/** A small fast counting generator (SFC32). It uses only integer arithmetic, so a seed means the same everywhere. */
export class Random {
  private a = 0x5eed;
  private b: number;
  private c: number;
  private counter = 1;

  constructor(seed: number) {
    this.b = seed | 0;
    this.c = (seed / 2 ** 32) | 0;
    for (let round = 0; round < 16; round++) this.bits();
  }

  /** 32 bits, as a signed integer. */
  bits(): number {
    const result = (this.a + this.b + this.counter) | 0;
    this.counter = (this.counter + 1) | 0;
    this.a = this.b ^ (this.b >>> 9);
    this.b = (this.c + (this.c << 3)) | 0;
    this.c = (((this.c << 21) | (this.c >>> 11)) + result) | 0;
    return result;
  }

  /** From 0 to `limit - 1`. */
  below(limit: number): number {
    return ((this.bits() >>> 1) * (limit / 2 ** 31)) | 0;
  }
}

/** A table of `size` indexes into `weights`, each as often as its weight asks. One random entry is a weighted draw. */
export function drawingTable(weights: readonly number[], size: number): Uint16Array {
  const table = new Uint16Array(size);
  const total = weights.reduce((sum, weight) => sum + weight);
  let sum = 0;
  weights.forEach((weight, index) => {
    const from = Math.round((sum / total) * size);
    sum += weight;
    table.fill(index, from, Math.round((sum / total) * size));
  });
  return table;
}
