// Builds charts from the points in the server's statistics.
import type {
  ChartFragment as Chart,
  FullTestFragment,
  LongTrendQuery,
  ProfileQuery,
  TimeUnit,
} from '../operations.generated.ts';
import { conceptText, shareCoding } from './codes.ts';
import { DAY, HOUR } from './dates.ts';
import { type Line, type Plot, withGaps } from './plot.ts';
import type { Test } from './tests.ts';
import { counted } from './values.ts';

export type Statistics = LongTrendQuery['lastnObservations'][number]['statistics'][number];
export type ProfileStatistics = ProfileQuery['lastnObservations'][number]['statistics'][number];

export interface Range {
  readonly low: number | null;
  readonly high: number | null;
  /** The same bounds as arguments for `share`: `from` and `to` include the bound, `above` and `below` do not. */
  readonly from?: number;
  readonly above?: number;
  readonly to?: number;
  readonly below?: number;
  /** The range as text, ready to show. */
  readonly text: string;
}

/** One measured code in one unit. */
export interface Series<Figures = Statistics> {
  readonly statistics: Figures;
  /** The reference range of the current result, if it is in the unit of this series. */
  readonly range: Range | undefined;
  readonly profile?: ProfileStatistics;
}

/** The first and last millisecond. */
export type Span = readonly [number, number];

const BUCKETS: readonly { every: TimeUnit; length: number; name: string }[] = [
  { every: 'HOUR', length: HOUR, name: 'Hourly' },
  { every: 'DAY', length: DAY, name: 'Daily' },
  { every: 'WEEK', length: 7 * DAY, name: 'Weekly' },
  { every: 'MONTH', length: 31 * DAY, name: 'Monthly' },
];
const MOST_BUCKETS = 170;

const SYSTOLIC = '8480-6';

/** Moves a systolic pressure to the front, because it is always read first. The rest keep their order. */
export function inReadingOrder<Each extends Chart>(all: readonly Each[]): Each[] {
  const rank = ({ code }: Each): number => (code.coding.some((coding) => coding.code === SYSTOLIC) ? 0 : 1);
  return all.toSorted((a, b) => rank(a) - rank(b));
}

export function rangeOf({ group }: Test, { code, unit }: Chart): Range | undefined {
  const current = group.current as FullTestFragment['current'];
  const holder =
    current?.component.find((each) => shareCoding(each.code, code)) ??
    (shareCoding(group.code, code) ? current : undefined);
  const { low, high } = holder?.assessment ?? {};
  const either = low ?? high;
  if (!either || (either.code ?? either.unit) !== unit) return undefined;
  return {
    low: low?.value ?? null,
    high: high?.value ?? null,
    [low?.comparator ? 'above' : 'from']: low?.value,
    [high?.comparator ? 'below' : 'to']: high?.value,
    text: holder?.rangeText ?? '',
  };
}

/** Returns a card's chart, with only the values in the newest value's unit. The opened card charts the rest. */
export function smallPlotOf(test: Test): Plot | undefined {
  const all = test.share || test.current[0]?.hasMember.length ? [] : inReadingOrder(test.group.statistics ?? []);
  const series = all
    .filter(({ count }) => count > 0)
    .map((statistics) => ({ statistics, range: rangeOf(test, statistics) }));
  const [plot] = plotsOf(series, Infinity);
  const others = series.filter(({ statistics }) => statistics.unit !== series[0]?.statistics.unit);
  const notes = others.map(
    ({ statistics }) => `${counted(statistics.count, 'value')} not drawn: in ${statistics.unitText || 'no unit'}`,
  );
  if (!plot) return undefined;
  const lines = plot.lines.length > 1 ? plot.lines : plot.lines.map((line) => ({ ...line, name: '' }));
  return { ...plot, lines, notes: [...plot.notes.filter((note) => note !== SHADED), ...notes] };
}

const SHADED = 'Shaded: the current reference range';

/** A date with no time of day stays on its day in the reader's zone. */
function timeOf({ time, dateOnly }: Chart['points'][number]): number {
  return Date.parse(dateOnly ? time.replace('Z', '') : time);
}

export function spanOf(all: readonly Chart[]): Span {
  const times = all.flatMap(({ points }) => points.map(timeOf));
  return [Math.min(...times), Math.max(...times)];
}

/** Chooses the unit of time to summarize by. Returns undefined if the chart has room for every value. */
export function bucketsFor(statistics: Chart, most: number): (typeof BUCKETS)[number] | undefined {
  const [first, last] = spanOf([statistics]);
  return statistics.count > most ? BUCKETS.find(({ length }) => (last - first) / length <= MOST_BUCKETS) : undefined;
}

/** Whether every hour of the day has, on average, enough values from enough days for percentiles. */
export function isDense(statistics: Statistics): boolean {
  const [first, last] = spanOf([statistics]);
  const days = (last - first) / DAY;
  return days >= 2 && statistics.count >= Math.max(240, 12 * days);
}

/** Returns one plot for each unit. */
export function plotsOf(all: readonly Series<Chart>[], most: number): Plot[] {
  return [...new Set(all.map(({ statistics }) => statistics.unit))].map((unit) => {
    const series = all.filter(({ statistics }) => statistics.unit === unit);
    const sum = (count: (statistics: Chart) => number): number =>
      series.reduce((total, { statistics }) => total + count(statistics), 0);
    const [count, drawn] = [sum(({ count }) => count), sum(({ points }) => points.length)];
    const censored = sum(({ censoredCount }) => censoredCount);
    const unusable = sum(({ totalCount }) => totalCount) - count - censored;
    const isThinned = series.some(({ statistics }) => statistics.count > most);
    const notes = [
      series.some(({ range }) => range) && SHADED,
      isThinned && `${drawn} of ${count} values drawn, with the highest and lowest of each stretch`,
      !isThinned && count > drawn && `${counted(count - drawn, 'value')} not drawn: undated`,
      censored > 0 && `${counted(censored, 'value')} not drawn: only above or below a limit`,
      unusable > 0 && `${counted(unusable, 'value')} not drawn: no number`,
    ];
    return {
      unit: series[0]?.statistics.unitText ?? '',
      lines: series.flatMap((each) => linesOf(each, most)),
      notes: notes.flatMap((note) => note || []),
    };
  });
}

function linesOf({ statistics, range, profile }: Series<Chart>, most: number): Line[] {
  const name = conceptText(statistics.code);
  const points = statistics.points.map((point) => ({
    time: timeOf(point),
    value: point.value,
    low: range?.low,
    high: range?.high,
  }));
  const [first, last] = spanOf([statistics]);
  // The server gives two points for each slice of time, so neighbours may lie two slices apart with no gap between.
  const slices = statistics.count > most ? (4 * (last - first)) / (most - 2) : 0;
  const line = { name, points: withGaps(points, Math.max(HOUR, slices)) };
  if (!profile?.buckets) return [line];
  const medians = profile.buckets.flatMap(({ start, end, median }, i, buckets) => {
    const middle = (Math.max(first, Date.parse(start)) + Math.min(last, Date.parse(end))) / 2;
    const isLastBeforeGap = (buckets[i + 1]?.start ?? end) !== end;
    return [{ time: middle, value: median }, ...(isLastBeforeGap ? [{ time: Date.parse(end), value: null }] : [])];
  });
  return [line, { name: `${bucketsFor(statistics, most)?.name} median`, points: medians, isSummary: true }];
}

/**
 * Scales a span by `factor`, moves it by `shift` times its length, and keeps it within `whole`. Returns undefined if
 * the result would cover all of `whole`.
 */
export function zoomed([from, to]: Span, whole: Span, factor: number, shift = 0): Span | undefined {
  const length = (to - from) * factor;
  if (length >= whole[1] - whole[0]) return undefined;
  const middle = (from + to) / 2 + shift * (to - from);
  const start = Math.min(Math.max(middle - length / 2, whole[0]), whole[1] - length);
  return [start, start + length];
}
