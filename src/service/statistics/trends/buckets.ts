import { DAY } from '../../../fhir/dates.ts';
import { LastnError } from '../../../fhir/errors.ts';
import type { SeriesValues } from '../../../storage/measurement-requests.ts';
import type { ConvertedSeries } from '../figures.ts';
import type { Steps } from '../steps.ts';
import { joined, lastAtMost } from '../totals.ts';
import { Calendar, type CalendarStretch, TIME_UNITS, type TimeUnit } from './calendar.ts';
import { figuresBy, type GroupFigures, type GroupSelection, type Placed } from './grouped-figures.ts';
import { periodsBetween, timeZoneNamed } from './time-zone.ts';
import { datedAmong, extentOf, type Trend } from './trend.ts';

export type CalendarBucket = GroupFigures & CalendarStretch;

/** Over a longer span, a zone has too many clock changes to list. A mistyped year can cause such a span. */
const LONGEST_SPAN = 120 * 365 * DAY;

/** The number of time zone look-ups between pauses. Each may make the library search for a clock change. */
const SLOW_STEP = 200;

export interface BucketArguments {
  readonly every: TimeUnit;
  readonly step: number;
  readonly timeZone: string;
}

/** The buckets that have a value, oldest first. */
export async function bucketsOf(
  whole: Trend,
  { every, step, timeZone }: BucketArguments,
  selected: GroupSelection,
): Promise<CalendarBucket[]> {
  const calendar = new Calendar(every, step, timeZoneNamed(timeZone));
  const trend = { ...whole, usable: datedAmong(whole.usable), censored: datedAmong(whole.censored) };
  if (trend.usable.length === 0) return [];
  const { max } = trend.context.settings.limits;
  const check = (count: number): void => {
    if (count > max) throw tooManyBuckets(every, max);
  };
  // A value without a time of day belongs to its date as written, so it is placed where that date starts in the zone.
  const placed = ({ source }: ConvertedSeries): Promise<SeriesValues> | undefined =>
    source.series.dating === 'date'
      ? source.values().then((read) => withTimes(read, (date) => calendar.firstShowing(date), trend.steps))
      : undefined;

  const edges = edgesAcross(trend, calendar, 2 * max) ?? (await edgesAround(trend, calendar, placed, check));
  const groups = await figuresBy(trend, { edges }, selected, placed, check);
  return groups.map((each) => ({ ...each, start: edges[each.group] as number, end: edges[each.group + 1] as number }));
}

async function withTimes(read: SeriesValues, timeOf: (time: number) => number, steps: Steps): Promise<SeriesValues> {
  const times = new Float64Array(read.times.length);
  await steps.over(
    times.length,
    (from, to) => {
      for (let i = from; i < to; i++) times[i] = timeOf(read.times[i] as number);
    },
    SLOW_STEP,
  );
  return { ...read, times };
}

/** The edges of all buckets from the first value to the last. Undefined if there are too many, or more than values. */
function edgesAcross({ usable }: Trend, calendar: Calendar, most: number): number[] | undefined {
  const { count, first, last } = extentOf(usable);
  if (last - first > LONGEST_SPAN || (last - first) / calendar.length > Math.min(count, most)) return undefined;
  const ends = usable.flatMap(({ source }) =>
    [source.first, source.last].map((time) => (source.series.dating === 'date' ? calendar.firstShowing(time) : time)),
  );
  const latest = ends.reduce((a, b) => Math.max(a, b));
  const edges = [calendar.bucketOf(ends.reduce((a, b) => Math.min(a, b))).start];
  for (let end = edges[0] as number; end <= latest; edges.push(end)) end = calendar.bucketOf(end).end;
  return edges;
}

/** Reads the values, and returns the edges of the buckets that have one. Each gap between those is one empty slice. */
async function edgesAround(
  { usable, steps }: Trend,
  calendar: Calendar,
  placed: Placed,
  check: (count: number) => void,
): Promise<number[]> {
  const read = await Promise.all(usable.map((series) => placed(series) ?? series.source.values()));
  const times = joined(read.map(({ times }) => times));
  await steps.sort(times);
  const edges: number[] = [];
  for (let i = 0, count = 1; i < times.length; count++) {
    check(count);
    const { start, end } = calendar.bucketOf(times[i] as number);
    if (start !== edges.at(-1)) edges.push(start);
    edges.push(end);
    i = lastAtMost(times, end - 1) + 1;
    if (count % SLOW_STEP === 0) await steps.rest();
  }
  return edges;
}

function tooManyBuckets(every: TimeUnit, max: number): LastnError {
  const longer = TIME_UNITS[TIME_UNITS.indexOf(every) + 1];
  const advice = longer ? `Use a longer unit, such as ${longer}, or a shorter period.` : 'Use a shorter period.';
  return new LastnError(
    'limit',
    `every: ${every} gives more than the limit of ${max} buckets (LASTN_MAX_N). ${advice}`,
  );
}

/** The hours that have a value, from 0 to 23, each as its `group`. */
export async function hoursOfDayOf(whole: Trend, timeZone: string, selected: GroupSelection): Promise<GroupFigures[]> {
  const zone = timeZoneNamed(timeZone);
  const isTimed = ({ source }: ConvertedSeries): boolean => source.series.dating === 'time';
  const trend = { ...whole, usable: whole.usable.filter(isTimed), censored: whole.censored.filter(isTimed) };
  if (trend.usable.length === 0) return [];
  const { first, last } = extentOf([...trend.usable, ...trend.censored]);
  if (last - first <= LONGEST_SPAN) {
    return figuresBy(trend, { periods: periodsBetween(zone, first, last) }, selected);
  }
  // Each value is moved to the time that the clocks showed, which can then be grouped with no offset.
  const placed = ({ source }: ConvertedSeries): Promise<SeriesValues> =>
    source.values().then((read) => withTimes(read, (time) => time + zone.periodAt(time).offset, trend.steps));
  return figuresBy(trend, { periods: [{ from: -Infinity, to: Infinity, offset: 0 }] }, selected, placed);
}
