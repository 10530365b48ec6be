import { SYSTEM_CLOCK } from '../common/clock.js';
import type { Progress } from '../io/files/feed.js';

const FIRST_DRAW_MS = 300;
const REDRAW_MS = 100;
const BAR_WIDTH = 24;
const CLEAR_LINE = '\r\x1b[K';

const nowMs = (): number => SYSTEM_CLOCK.nowNs / 1e6;

function showBytes(bytes: number): string {
  return bytes >= 1e9 ? `${(bytes / 1e9).toFixed(2)} GB` : `${(bytes / 1e6).toFixed(0)} MB`;
}

/** One line on stderr, only on a terminal. It uses no timer, so it also works on a thread that is kept busy. */
export class ProgressBar {
  private readonly startMs = nowMs();
  private nextDrawMs = this.startMs + FIRST_DRAW_MS;
  private shown = false;
  private readonly enabled: boolean;

  constructor(wanted = true) {
    this.enabled = wanted && process.stderr.isTTY && process.env.TERM !== 'dumb';
  }

  /** Cheap enough to call for every stretch of a file. */
  update({ bytesRead, totalBytes }: Progress): void {
    if (!this.enabled || nowMs() < this.nextDrawMs) return;
    this.nextDrawMs = nowMs() + REDRAW_MS;
    const bytesPerSecond = (1000 * bytesRead) / (nowMs() - this.startMs);
    let line = `${showBytes(bytesRead)}  ${showBytes(bytesPerSecond)}/s`;
    if (totalBytes && bytesRead > 0) {
      const done = Math.min(1, bytesRead / totalBytes);
      const bar = '#'.repeat(done * BAR_WIDTH).padEnd(BAR_WIDTH, '.');
      const secondsLeft = Math.ceil(((1 - done) * totalBytes) / bytesPerSecond);
      line = `[${bar}] ${Math.floor(done * 100)}%  ${line}  ${secondsLeft} s left`;
    }
    process.stderr.write(CLEAR_LINE + line.slice(0, (process.stderr.columns || 80) - 1));
    this.shown = true;
  }

  /** Call it before printing anything else, and at the end. */
  clear(): void {
    if (this.shown) process.stderr.write(CLEAR_LINE);
    this.shown = false;
  }
}
