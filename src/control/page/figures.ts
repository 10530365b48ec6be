const whole = new Intl.NumberFormat('en-US', { maximumFractionDigits: 0 });
const compact = new Intl.NumberFormat('en-US', { notation: 'compact', maximumSignificantDigits: 3 });

export function showCount(count: number): string {
  return whole.format(count);
}

export function showCompact(count: number): string {
  return compact.format(count);
}

export function counted(count: number, noun: string): string {
  return `${showCount(count)} ${noun}${count === 1 ? '' : 's'}`;
}

export function showBytes(bytes: number): string {
  const power = Math.min(4, Math.max(0, Math.floor(Math.log2(bytes) / 10)));
  return `${Number((bytes / 1024 ** power).toPrecision(3))} ${['B', 'KiB', 'MiB', 'GiB', 'TiB'][power]}`;
}

export function showLatency(seconds: number): string {
  return seconds < 1e-3 ? `${showCompact(seconds * 1e6)} µs` : `${showCompact(seconds * 1e3)} ms`;
}

export function showUptime(seconds: number): string {
  const minutes = Math.floor(seconds / 60);
  if (minutes === 0) return `${Math.floor(seconds)} s`;
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

/** In the reader's time zone. */
export function showTime(time: string | number): string {
  return new Date(time).toLocaleTimeString('en-GB');
}
