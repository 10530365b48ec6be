import type { Sample } from '../api/messages.js';
import { byId } from './dom.js';
import { showCompact, showTime } from './figures.js';

const MARGIN = { left: 44, right: 28, top: 8, bottom: 22 };
const LEVELS = 4;
const MIN_SPAN_MS = 30_000;
const PIXELS_PER_TIME_LABEL = 130;

function shape(tag: string, attributes: Record<string, string | number>, text = ''): SVGElement {
  const made = document.createElementNS('http://www.w3.org/2000/svg', tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, String(value));
  made.textContent = text;
  return made;
}

/** The least of 1, 2, 5, 10, 20… that is not below `least`. */
function roundStep(least: number): number {
  const power = 10 ** Math.floor(Math.log10(Math.max(1, least)));
  return power * ([1, 2, 5].find((factor) => factor * power >= least) ?? 10);
}

export function drawChart(samples: readonly Sample[]): void {
  const chart = byId<SVGSVGElement>('chart');
  const [right, bottom] = [chart.clientWidth - MARGIN.right, chart.clientHeight - MARGIN.bottom];
  const times = samples.map(({ time }) => Date.parse(time));
  const endMs = times.at(-1) ?? Date.now();
  const spanMs = Math.max(MIN_SPAN_MS, endMs - (times[0] ?? endMs));
  const step = roundStep(Math.max(0, ...samples.map(({ messages }) => messages)) / LEVELS);
  const x = (ms: number): number => right - ((endMs - ms) / spanMs) * (right - MARGIN.left);
  const y = (rate: number): number => bottom - (rate / (step * LEVELS)) * (bottom - MARGIN.top);

  const shapes: SVGElement[] = [];
  for (let rate = 0; rate <= step * LEVELS; rate += step) {
    shapes.push(
      shape('path', { class: 'grid', d: `M${MARGIN.left},${y(rate)}H${right}` }),
      shape('text', { x: MARGIN.left - 8, y: y(rate) + 4, 'text-anchor': 'end' }, showCompact(rate)),
    );
  }
  const intervals = Math.max(1, Math.floor(right / PIXELS_PER_TIME_LABEL));
  for (let label = 0; label <= intervals; label++) {
    const ms = endMs - (spanMs * label) / intervals;
    shapes.push(shape('text', { x: x(ms), y: bottom + 17, 'text-anchor': 'middle' }, showTime(ms)));
  }
  for (const series of samples.length > 0 ? (['messages', 'forwarded'] as const) : []) {
    const d = `M${samples.map((sample, index) => `${x(times[index])},${y(sample[series])}`).join('L')}`;
    shapes.push(
      shape('path', { class: `area ${series}`, d: `${d}V${bottom}H${x(times[0])}Z` }),
      shape('path', { class: `curve ${series}`, d }),
    );
  }
  // One lost message matters, and would never show on this scale, so each second with loss gets a full mark.
  for (const { time } of samples.filter(({ lost }) => lost > 0))
    shapes.push(shape('path', { class: 'lost', d: `M${x(Date.parse(time))},${MARGIN.top}V${bottom}` }));
  chart.replaceChildren(...shapes);
}
