import { printable } from '../common/printable.js';
import type { SwitchEvent } from '../switch/telemetry/events.js';

export type LogStyle = 'text' | 'json';

/** A log that nobody reads must not fill the memory. */
const MAX_UNWRITTEN_BYTES = 1 << 20;

/** A diagnostic's caret means nothing once its lines are joined. */
function onOneLine(detail: string): string {
  const lines = detail.split('\n').map((line) => line.trim());
  return lines.filter((line) => line !== '^').join(' | ');
}

function showEvent({ time, level, kind, message, symbols, detail }: SwitchEvent): string {
  const parts = [message];
  if (symbols?.length) parts.push(symbols.map(({ symbol, messages }) => `${symbol} ${messages}`).join(', '));
  if (detail !== undefined) parts.push(onOneLine(detail));
  return printable(`${time} ${level} ${kind}: ${parts.join(': ')}`);
}

/** Writes each event as one line on stderr. */
export function eventPrinter(style: LogStyle): (event: SwitchEvent) => void {
  return (event) => {
    if (process.stderr.writableLength > MAX_UNWRITTEN_BYTES) return;
    process.stderr.write(`${style === 'json' ? JSON.stringify(event) : showEvent(event)}\n`);
  };
}
