import { conceptText } from '../model/codes.ts';
import type { Series } from '../model/long-trend.ts';
import { percentText, roundedText } from '../model/values.ts';
import { table } from './table.ts';

const HEADINGS = [
  'Measure',
  'Unit',
  'Numbers',
  'In range',
  'Below',
  'Above',
  'Minimum',
  'Median',
  'Mean',
  'Maximum',
  'SD',
];

export function statisticsTable(series: readonly Series[], caption: string): HTMLElement {
  const rows = series.map(({ statistics, range, profile }) => {
    const { code, unitText, count, totalCount } = statistics;
    return [
      conceptText(code),
      unitText,
      count === totalCount ? String(count) : `${count} of ${totalCount}`,
      range && typeof profile?.share === 'number' && `${percentText(profile.share)} (${range.text})`,
      beyond(range?.low, profile?.notBelow),
      beyond(range?.high, profile?.notAbove),
      figure(statistics.minimum, 6),
      figure(statistics.median),
      figure(statistics.average),
      figure(statistics.maximum, 6),
      figure(statistics.stdDev, 3),
    ];
  });
  return table('statistics', caption, HEADINGS, rows);
}

function beyond(bound: number | null | undefined, within: number | null | undefined): string {
  return typeof bound === 'number' && typeof within === 'number' ? percentText(1 - within) : '';
}

function figure(value: number | null, digits?: number): string {
  return value === null ? '–' : roundedText(value, digits);
}
