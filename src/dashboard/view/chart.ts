import uPlot from 'uplot';
import { instantText, spanTexts } from '../model/dates.ts';
import type { Span } from '../model/long-trend.ts';
import type { Line, Plot } from '../model/plot.ts';
import { roundedText } from '../model/values.ts';
import { MOST_LINES, type Options, timeChartOptions } from './chart-options.ts';
import { element } from './dom.ts';

/** Returns undefined if there is no line to draw. */
export function smallChart(trend: Plot, count: string): HTMLElement | undefined {
  const lines = trend.lines.slice(0, MOST_LINES);
  const times = lines.flatMap(({ points }) => points.map(({ time }) => time));
  const span: Span = [Math.min(...times), Math.max(...times)];
  if (!(span[0] < span[1])) return undefined;
  const label = `Trend${trend.unit && ` in ${trend.unit}`}. The opened card has its values in a table.`;
  return element(
    'figure',
    '',
    element('p', 'above-chart', element('span', '', trend.unit), count),
    plotBox('small', label, columnsOf(lines), timeChartOptions(lines, span, undefined)),
    element('p', 'span', ...spanTexts(span.map(instantText)).map((end) => element('span', '', end))),
    caption(trend),
  );
}

/** Draws a chart that shows the value under the pointer. Dragging across it calls `zoom` with that span of time. */
export function largeChart(plot: Plot, span: Span, zoom: (span: Span) => void): HTMLElement {
  const lines = plot.lines.slice(0, MOST_LINES);
  const pointed = element('p', 'pointed');
  const options = timeChartOptions(lines, span, plot.unit);
  const setSelect = (chart: uPlot): void => {
    const { left, width } = chart.select;
    chart.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
    if (width > 0) zoom([chart.posToVal(left, 'x'), chart.posToVal(left + width, 'x')]);
  };
  const setCursor = ({ cursor: { idx }, data: [times, ...values] }: uPlot): void => {
    const at = idx ?? -1;
    const texts = lines.flatMap(({ name }, i) => {
      const value = values[i]?.[at];
      return typeof value === 'number' ? `${name} ${roundedText(value, 6)} ${plot.unit}` : [];
    });
    pointed.textContent = texts.length > 0 ? `${instantText(times[at] ?? 0)} · ${texts.join(' · ')}` : '';
  };
  const box = plotBox(
    'large',
    `Trend${plot.unit && ` in ${plot.unit}`}. Its statistics follow in a table.`,
    columnsOf(lines),
    {
      ...options,
      cursor: { y: false, points: { show: false }, drag: { x: true, y: false, setScale: false, dist: 8 } },
      hooks: { ...options.hooks, setSelect: [setSelect], setCursor: [setCursor] },
    },
  );
  return element('figure', '', pointed, box, caption(plot));
}

/** Returns a box that the chart fills. The chart is destroyed once the box is removed from the page. */
export function plotBox(className: string, label: string, data: uPlot.AlignedData, options: Options): HTMLElement {
  const box = Object.assign(element('div', `plot ${className}`), { role: 'img', ariaLabel: label });
  let chart: uPlot | undefined;
  const observer = new ResizeObserver(() => {
    const size = { width: box.clientWidth, height: box.clientHeight };
    if (!box.isConnected) {
      observer.disconnect();
      chart?.destroy();
    } else if (chart) chart.setSize(size);
    else chart = new uPlot({ ...size, ...options }, data, box);
  });
  observer.observe(box);
  return box;
}

/** uPlot allows a line only one value at each time, so values with the same time are set a millisecond apart. */
function columnsOf(lines: readonly Line[]): uPlot.AlignedData {
  return uPlot.join(
    lines.map(({ points }) => {
      let last = Number.NEGATIVE_INFINITY;
      const times = points.map(({ time }) => {
        last = Math.max(time, last + 1);
        return last;
      });
      return [times, points.map(({ value }) => value)];
    }),
  );
}

function caption({ lines, notes }: Plot): HTMLElement {
  const keys = lines
    .slice(0, MOST_LINES)
    .map(({ name }, i) => (name || lines.length > 1) && element('span', `key line-${i}`, name || 'Value'));
  const extra = lines.length - MOST_LINES;
  const all = [...notes, extra > 0 && `${extra} more not drawn: a chart holds ${MOST_LINES} lines`];
  return element('figcaption', '', ...keys, ...all.map((note) => note && element('span', 'note', note)));
}
