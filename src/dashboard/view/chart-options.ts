import type uPlot from 'uplot';
import { DAY } from '../model/dates.ts';
import type { Span } from '../model/long-trend.ts';
import type { Line, Point } from '../model/plot.ts';

export type Options = Omit<uPlot.Options, 'width' | 'height'>;

// Lines differ in dash as well as in colour. charts.css draws the same four in the legend.
const STYLES = [
  { stroke: '#14539a', dash: [] },
  { stroke: '#8a3f9e', dash: [6, 3] },
  { stroke: '#0b7268', dash: [2, 3] },
  { stroke: '#6b5b1e', dash: [9, 3, 2, 3] },
];
export const MOST_LINES = STYLES.length;
/** On a line with more points than this, only isolated values get a dot. */
const MOST_DOTS = 120;

export const AXIS = { stroke: '#566373', font: '11px system-ui, sans-serif', ticks: { show: false } };
// uPlot's default puts the month first, which half the world misreads.
const DATE_LABELS = [
  [365 * DAY, '{YYYY}', null, null, null, null, null, null, 1],
  [28 * DAY, '{MMM} {YYYY}', null, null, null, null, null, null, 1],
  [DAY, '{D} {MMM}', '\n{YYYY}', null, null, null, null, null, 1],
  [60_000, '{HH}:{mm}', '\n{D} {MMM} {YYYY}', null, '\n{D} {MMM}', null, null, null, 1],
  [1, '{HH}:{mm}:{ss}', '\n{D} {MMM} {YYYY}', null, '\n{D} {MMM}', null, null, null, 1],
];

/** Without a `unit` the chart is a small one, whose unit and dates are written beside it. */
export function timeChartOptions(lines: readonly Line[], [first, last]: Span, unit: string | undefined): Options {
  const isLarge = unit !== undefined;
  const margin = (last - first) * 0.02;
  const measured = lines.filter(({ isSummary }) => !isSummary);
  return {
    ms: 1,
    padding: isLarge ? [8, 30, 0, 0] : [6, 2, 6, 0],
    legend: { show: false },
    cursor: { show: false },
    scales: { x: { range: [first - margin, last + margin] }, y: valueScale(lines.flatMap(({ points }) => points)) },
    axes: [
      { ...AXIS, show: isLarge, grid: { show: false }, size: 36, space: 72, values: DATE_LABELS },
      valueAxis(unit ?? '', isLarge ? 30 : 17),
    ],
    series: [{}, ...lines.map((line, i) => seriesOptions(line, i, Boolean(lines[i + 1]?.isSummary)))],
    hooks: {
      // If there are several bands, each takes its line's colour, because the two bands of a blood pressure touch.
      drawClear: lines.map(
        ({ points }, i) =>
          (plot: uPlot) =>
            drawBand(plot, points, measured.length > 1 ? `${STYLES[i]?.stroke}1f` : undefined),
      ),
    },
  };
}

function seriesOptions({ points, isSummary }: Line, position: number, isFaint: boolean): uPlot.Series {
  const { stroke = '', dash = [] } = STYLES[position] ?? {};
  const isCrowded = points.length > MOST_DOTS;
  return {
    stroke: isFaint ? `${stroke}80` : stroke,
    dash: dash.map((length) => length * devicePixelRatio),
    width: isSummary ? 2.5 : isCrowded ? 1 : 1.75,
    points: {
      show: true,
      size: points.length > 60 ? 3 : 5,
      fill: stroke,
      ...((isCrowded || isSummary) && { filter: loneValues }),
    },
  };
}

function loneValues({ data }: uPlot, series: number): number[] {
  // Undefined marks a time that only other lines have.
  const own = Array.from(data[series] ?? [], (value, index) => ({ value, index })).filter(
    ({ value }) => value !== undefined,
  );
  const isBreak = (i: number): boolean => (own[i]?.value ?? null) === null;
  return own.filter((_, i) => !isBreak(i) && isBreak(i - 1) && isBreak(i + 1)).map(({ index }) => index);
}

export function valueAxis(unit: string, space: number): uPlot.Axis {
  return {
    ...AXIS,
    grid: { stroke: '#17212e14', width: 1 },
    space,
    ...(unit && { label: unit, labelFont: AXIS.font, labelSize: 16 }),
    values: (_, ticks) => ticks.map((tick) => String(Number(tick.toPrecision(12)))),
    size: (_, labels) => 10 + 7 * Math.max(3, ...(labels ?? []).map(({ length }) => length)),
  };
}

/** Returns a scale that covers both the values and the reference ranges of these points. */
export function valueScale(points: readonly Point[]): uPlot.Scale {
  const bounds = new Set(points.flatMap(({ low, high }) => [low ?? [], high ?? []].flat()));
  return {
    range(_, least, greatest) {
      const [min, max] = [Math.min(least, ...bounds), Math.max(greatest, ...bounds)];
      const padding = (max - min) * 0.12 || Math.abs(max) * 0.1 || 1;
      return [min >= 0 ? Math.max(0, min - padding) : min - padding, max + padding];
    },
  };
}

/** Shades each value's own range, halfway to its neighbours, because a range can change with age or laboratory. */
export function drawBand(plot: uPlot, points: readonly Point[], colour = '#2e8b5722'): void {
  const { ctx, bbox } = plot;
  const y = (value: number): number => Math.round(plot.valToPos(value, 'y', true));
  const between = (a: number, b: number): number => Math.round(plot.valToPos((a + b) / 2, 'x', true));
  const drawn = points.filter(({ value }) => value !== null);
  ctx.save();
  ctx.fillStyle = colour;
  for (const [i, { time, low = null, high = null }] of drawn.entries()) {
    if (low === null && high === null) continue;
    const [before, after] = [drawn[i - 1], drawn[i + 1]];
    const left = before ? between(before.time, time) : bbox.left;
    const right = after ? between(time, after.time) : bbox.left + bbox.width;
    const [top, bottom] = [high === null ? bbox.top : y(high), low === null ? bbox.top + bbox.height : y(low)];
    ctx.fillRect(left, top, right - left, bottom - top);
  }
  ctx.restore();
}
