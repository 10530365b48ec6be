import type { Measurement, Scenario } from './experiment.js';

const PANEL = { width: 460, height: 300, left: 62, right: 22, top: 40, bottom: 46 };
const LEGEND_HEIGHT = 60;
/** Where each path's entry starts. */
const LEGEND_OFFSETS = [0, 190, 540];
const TAIL_NINES = 4;
const CURVE_STEPS = 240;
const STYLES = {
  switched: { label: 'The switch filters', stroke: 'stroke="#1667b8"' },
  broadcast: {
    label: 'The switch broadcasts, the subscriber filters',
    stroke: 'stroke="#c2571a" stroke-dasharray="7 3"',
  },
  direct: { label: 'No switch, the subscriber filters', stroke: 'stroke="#6e7781" stroke-dasharray="2 3"' },
} as const;

function text(x: number, y: number, content: string, attributes = ''): string {
  const escaped = content.replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`);
  return `<text x="${x.toFixed(1)}" y="${y.toFixed(1)}" ${attributes}>${escaped}</text>`;
}

function line(points: readonly (readonly [number, number])[], attributes: string): string {
  return `<polyline points="${points.map(([x, y]) => `${x.toFixed(1)},${y.toFixed(1)}`).join(' ')}" fill="none" ${attributes}/>`;
}

function decadeLabel(exponent: number): string {
  const unit = Math.min(3, Math.floor(exponent / 3));
  return `${10 ** (exponent - unit * 3)} ${['ns', 'µs', 'ms', 's'][unit]}`;
}

/** Each nine gets the same height, so the slowest 1% is as readable as the fastest 90%. */
function yOf(share: number): number {
  const height = PANEL.height - PANEL.top - PANEL.bottom;
  return PANEL.top + height * (1 - Math.min(TAIL_NINES, -Math.log10(1 - share)) / TAIL_NINES);
}

/** A lost message counts as endlessly late, so a curve with loss ends below the top. */
function curve({ histogram, lost }: Measurement, xOf: (nanoseconds: number) => number): [number, number][] {
  const wanted = histogram.totalCount + lost;
  const highest = histogram.totalCount / wanted;
  return Array.from({ length: CURVE_STEPS + 1 }, (_, step) => 1 - 10 ** ((-TAIL_NINES * step) / CURVE_STEPS))
    .filter((share) => histogram.totalCount > 0 && share <= highest)
    .map((share) => [
      xOf(histogram.getValueAtPercentile((100 * share * wanted) / histogram.totalCount)),
      yOf(share),
    ]);
}

function panel(scenario: Scenario, lowest: number, highest: number): string[] {
  const { width, height, left, right, top, bottom } = PANEL;
  const xOf = (nanoseconds: number): number =>
    left + ((width - left - right) * Math.max(0, Math.log10(nanoseconds) - lowest)) / (highest - lowest);
  const grid = 'stroke="#dde1e6"';
  const parts = [text(left, top - 14, scenario.title, 'font-weight="bold" font-size="14"')];
  for (let exponent = lowest; exponent <= highest; exponent++) {
    const x = xOf(10 ** exponent);
    parts.push(
      line(
        [
          [x, top],
          [x, height - bottom],
        ],
        grid,
      ),
    );
    parts.push(text(x, height - bottom + 18, decadeLabel(exponent), 'text-anchor="middle"'));
  }
  for (const percent of [0, 50, 90, 99, 99.9, 99.99]) {
    const y = yOf(percent / 100);
    parts.push(
      line(
        [
          [left, y],
          [width - right, y],
        ],
        grid,
      ),
      text(left - 8, y + 4, `${percent}%`, 'text-anchor="end"'),
    );
  }
  for (const measurement of scenario.measurements) {
    parts.push(line(curve(measurement, xOf), `${STYLES[measurement.path].stroke} stroke-width="2"`));
  }
  const losses = scenario.measurements
    .filter(({ lost }) => lost > 0)
    .map(({ path, lost }) => `${path} lost ${lost}`);
  if (losses.length > 0)
    parts.push(text(width - right - 6, height - bottom - 8, losses.join(', '), 'text-anchor="end"'));
  return parts;
}

/** One panel for each scenario: the share of wanted messages that arrived within a time of being due. */
export function plotCdf(scenarios: readonly Scenario[]): string {
  const histograms = scenarios.flatMap(({ measurements }) => measurements.map(({ histogram }) => histogram));
  const fastest = histograms
    .filter(({ totalCount }) => totalCount > 0)
    .map((each) => each.getValueAtPercentile(0));
  const lowest = Math.max(3, Math.floor(Math.log10(Math.min(1e4, ...fastest))));
  const highest = Math.ceil(Math.log10(Math.max(1e5, ...histograms.map(({ maxValue }) => maxValue))));
  const width = PANEL.width * 2;
  const height = LEGEND_HEIGHT + PANEL.height * Math.ceil(scenarios.length / 2);
  const legend = Object.values(STYLES).flatMap(({ label, stroke }, index) => {
    const x = PANEL.left + LEGEND_OFFSETS[index];
    return [
      line(
        [
          [x, 46],
          [x + 30, 46],
        ],
        `${stroke} stroke-width="2"`,
      ),
      text(x + 38, 50, label),
    ];
  });
  const panels = scenarios.flatMap((scenario, index) => [
    `<g transform="translate(${(index % 2) * PANEL.width} ${LEGEND_HEIGHT + (index >> 1) * PANEL.height})">`,
    ...panel(scenario, lowest, highest),
    '</g>',
  ]);
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" font-family="sans-serif" font-size="12" fill="#24292f">`,
    '<rect width="100%" height="100%" fill="white"/>',
    text(PANEL.left, 24, 'Share of wanted messages in hand, by time since they were due', 'font-size="15"'),
    ...legend,
    ...panels,
    '</svg>\n',
  ].join('\n');
}
