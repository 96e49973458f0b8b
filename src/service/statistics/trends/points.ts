// The trend fields that give single values.
import { invalid } from '../../../fhir/errors.ts';
import { compareText } from '../../../fhir/text.ts';
import { convert } from '../../../fhir/units.ts';
import type { Point } from '../../../storage/measurement-requests.ts';
import { checkCount } from '../../settings.ts';
import type { ConvertedSeries } from '../figures.ts';
import { finite } from '../totals.ts';
import { datedAmong, type Extent, extentOf, oncePerTrend, type Trend } from './trend.ts';

export interface TrendPoint extends Point {
  /** Whether it is dated without a time of day. */
  readonly dateOnly: boolean;
}

type FoundPoint = Promise<TrendPoint | undefined>;

function pointOf({ time, value }: Point, { source, conversion }: ConvertedSeries): TrendPoint {
  const converted = convert(value, conversion);
  if (!Number.isFinite(converted)) throw invalid('unit: a value is too large to give in the unit of the figures.');
  return { time, value: converted, dateOnly: source.series.dating === 'date' };
}

function isSame(a: TrendPoint, b: TrendPoint): boolean {
  return a.time === b.time && a.value === b.value && a.dateOnly === b.dateOnly;
}

/** The newest value up to a time. A tie goes to the Observation that last N lists first. */
async function newestUntil(trend: Trend, until: number): FoundPoint {
  const dated = datedAmong(trend.usable);
  // Skip any series that ends before another one that ends by `until`, since it cannot hold the newest value.
  const ended = extentOf(dated.filter(({ source }) => source.last <= until)).last;
  const open = dated.filter(({ source }) => source.last >= ended);
  const found = await Promise.all(open.map(({ source }) => source.newestUntil(until)));
  const time = found.reduce((most, [point]) => Math.max(most, point?.time ?? most), -Infinity);
  const tied = open.flatMap((series, i) => (found[i]?.[0]?.time === time ? { series, points: found[i] ?? [] } : []));
  const [first, ...others] = tied.flatMap(({ series, points }) => points.map((point) => pointOf(point, series)));
  if (!first || others.every((other) => isSame(other, first))) return first;

  const listed = await Promise.all(
    tied.map(async ({ series, points }) => {
      const withIds = points[0]?.id === undefined ? await series.source.firstListedUntil(until) : points;
      return withIds.map(({ id = '', ...point }) => ({ id, point: pointOf(point, series) }));
    }),
  );
  return listed.flat().sort((a, b) => b.point.time - a.point.time || compareText(a.id, b.id))[0]?.point;
}

function endOf(choose: (extent: Extent) => number): (trend: Trend) => FoundPoint {
  return oncePerTrend((trend) => newestUntil(trend, choose(extentOf(datedAmong(trend.usable)))));
}

export const firstOf: (trend: Trend) => FoundPoint = endOf(({ first }) => first);
export const latestOf: (trend: Trend) => FoundPoint = endOf(({ last }) => last);
export const previousOf: (trend: Trend) => FoundPoint = endOf(({ last }) => last - 1);

export async function changeOf(trend: Trend): Promise<number | null> {
  const [latest, previous] = await Promise.all([latestOf(trend), previousOf(trend)]);
  return latest && previous ? finite(latest.value - previous.value) : null;
}

/** Every dated value if there are at most `most`. Otherwise the first, the latest, and each slice's two extremes. */
export async function pointsOf(trend: Trend, most: number, copies: number): Promise<TrendPoint[]> {
  checkCount('most', most, trend.context.settings.limits, 4);
  const dated = datedAmong(trend.usable);
  const extent = extentOf(dated);
  trend.context.countReturned(Math.min(extent.count, most) * copies);
  if (extent.count > most) return thinned(trend, dated, sliceEdges(extent, Math.floor((most - 2) / 2)));

  const read = await Promise.all(dated.map(({ source }) => source.values()));
  const all = dated.flatMap((series, i) => {
    const { times = [], values = [] } = read[i] ?? {};
    return Array.from(values, (value, j) => pointOf({ time: times[j] as number, value }, series));
  });
  // Values saved since the count can push the number above `most`.
  if (all.length > most) return thinned(trend, dated, sliceEdges(extent, Math.floor((most - 2) / 2)));
  return inOrder(all, await Promise.all([firstOf(trend), latestOf(trend)]));
}

/** The edges of `count` equal slices. The last slice includes the latest value. */
function sliceEdges({ first, last }: Extent, count: number): number[] {
  // Quotient and remainder are kept apart, as the span times the count can exceed what a double holds exactly.
  const [whole, rest] = [Math.floor((last - first) / count), (last - first) % count];
  const starts = Array.from({ length: count }, (_, i) => first + i * whole + Math.ceil((i * rest) / count));
  return [...new Set(starts), last + 1];
}

async function thinned(trend: Trend, dated: readonly ConvertedSeries[], edges: number[]): Promise<TrendPoint[]> {
  const [found, ...ends] = await Promise.all([
    Promise.all(dated.map(({ source }) => source.extremesBy({ edges }))),
    firstOf(trend),
    latestOf(trend),
  ]);
  const [least, greatest] = [new Map<number, TrendPoint>(), new Map<number, TrendPoint>()];
  for (const [i, series] of dated.entries()) {
    for (const extreme of found[i] ?? []) {
      const point = pointOf(extreme, series);
      const [low = point, high = point] = [least.get(extreme.group), greatest.get(extreme.group)];
      least.set(extreme.group, (point.value - low.value || point.time - low.time) < 0 ? point : low);
      greatest.set(extreme.group, (high.value - point.value || point.time - high.time) < 0 ? point : high);
    }
  }
  const kept = [...least.values(), ...greatest.values(), ...ends.filter((end) => end !== undefined)];
  return inOrder([...new Map(kept.map((point) => [`${point.time} ${point.value}`, point])).values()], ends);
}

/** By time, then by value, except that the first and the latest value stand at the two ends. */
function inOrder(points: TrendPoint[], [first, latest]: readonly (TrendPoint | undefined)[]): TrendPoint[] {
  const rankOf = (point: TrendPoint): number =>
    latest && isSame(point, latest) ? 1 : first && isSame(point, first) ? -1 : 0;
  return points.sort((a, b) => a.time - b.time || rankOf(a) - rankOf(b) || a.value - b.value);
}
