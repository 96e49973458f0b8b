import { conceptText } from '../model/codes.ts';
import type { Series } from '../model/long-trend.ts';
import { plotBox } from './chart.ts';
import { AXIS, drawBand, valueAxis, valueScale } from './chart-options.ts';
import { element } from './dom.ts';

const HOURS = Array.from({ length: 24 }, (_, hour) => hour);
const FIGURES = ['p95', 'p75', 'median', 'p25', 'p5'] as const;

/** Charts all days on one 24-hour axis, as in a glucose report. Returns undefined if the series is too sparse. */
export function dayProfile({ statistics, range, profile }: Series): HTMLElement | undefined {
  const hours = profile?.hoursOfDay;
  if (!hours) return undefined;
  const unit = statistics.unitText;
  const title = `${conceptText(statistics.code)} by time of day`;
  const columns = FIGURES.map((name) => HOURS.map((hour) => hours.find((each) => each.hour === hour)?.[name] ?? null));
  const band = [{ time: 12, value: 0, ...range }];
  const box = plotBox('profile', `${title}, in ${unit}`, [HOURS.map((hour) => hour + 0.5), ...columns], {
    legend: { show: false },
    cursor: { show: false },
    padding: [8, 24, 0, 0],
    scales: { x: { time: false, range: [0, 24] }, y: valueScale(band) },
    axes: [
      { ...AXIS, size: 24, grid: { show: false }, incrs: [3, 6, 12], values: (_, ticks) => ticks.map(clockText) },
      valueAxis(unit, 30),
    ],
    series: [
      {},
      ...FIGURES.map((name) => ({ stroke: '#14539a', width: name === 'median' ? 2.5 : 0, points: { show: false } })),
    ],
    bands: [
      { series: [1, 5], fill: '#14539a22' },
      { series: [2, 4], fill: '#14539a44' },
    ],
    hooks: { drawClear: [(plot) => drawBand(plot, band)] },
  });
  const caption = 'The line is the median. The dark band holds the middle 50 % of values, and the light band 90 %.';
  return element('figure', '', element('h3', '', title), box, element('figcaption', '', caption));
}

function clockText(hour: number): string {
  return `${String(hour).padStart(2, '0')}:00`;
}
