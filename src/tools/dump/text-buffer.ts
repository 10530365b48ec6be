const ZERO = 48;
const POINT = 46;
const COLON = 58;

/** Builds ASCII text as bytes, several times faster than joining strings. Call `reserve` before each line. */
export class TextBuffer {
  private bytes = Buffer.allocUnsafeSlow(64 * 1024);
  private used = 0;

  get length(): number {
    return this.used;
  }

  reserve(count: number): void {
    if (this.used + count <= this.bytes.length) return;
    const larger = Buffer.allocUnsafeSlow(2 * (this.used + count));
    this.bytes.copy(larger, 0, 0, this.used);
    this.bytes = larger;
  }

  byte(code: number): void {
    this.bytes[this.used++] = code;
  }

  text(text: string): void {
    const { bytes, used } = this;
    for (let i = 0; i < text.length; i++) bytes[used + i] = text.charCodeAt(i);
    this.used = used + text.length;
  }

  /** `value / 10^scale`, for a safe integer. */
  decimal(value: number, scale: number): void {
    let count = 1;
    for (let limit = 10; limit <= value; limit *= 10) count++;
    count = Math.max(count, scale + 1);
    this.digits(value, count);
    if (scale === 0) return;
    const { bytes } = this;
    const point = this.used - scale;
    for (let at = this.used++; at > point; at--) bytes[at] = bytes[at - 1];
    bytes[point] = POINT;
  }

  /** `09:30:00.250000000` */
  time(nanoseconds: number): void {
    const fraction = nanoseconds % 1e9;
    const seconds = (nanoseconds - fraction) / 1e9;
    if (seconds < 36_000) this.byte(ZERO);
    this.decimal(Math.floor(seconds / 3600), 0);
    this.byte(COLON);
    this.digits(Math.floor(seconds / 60) % 60, 2);
    this.byte(COLON);
    this.digits(seconds % 60, 2);
    this.byte(POINT);
    this.digits(fraction, 9);
  }

  /** A copy of all that was added since the last call. */
  take(): Buffer {
    const taken = Buffer.from(this.bytes.subarray(0, this.used));
    this.used = 0;
    return taken;
  }

  private digits(value: number, count: number): void {
    // Nine digits fit an integer, whose division is far cheaper.
    const low = (value < 1e9 ? value : value % 1e9) | 0;
    if (count > 9) this.digits((value - low) / 1e9, count - 9);
    const { bytes, used } = this;
    this.used = used + Math.min(count, 9);
    for (let at = this.used - 1, rest = low; at >= used; at--) {
      const tens = (rest / 10) | 0;
      bytes[at] = ZERO + rest - tens * 10;
      rest = tens;
    }
  }
}
