// What an engine would aggregate, computed from values that were read.

import { addTo } from '../../fhir/collections.ts';
import { DAY, HOUR } from '../../fhir/dates.ts';
import type {
  Division,
  InGroup,
  Point,
  SeriesSummary,
  SeriesValues,
  Slices,
  Totals,
  ValueCounts,
} from '../../storage/measurement-requests.ts';
import type { Steps } from './steps.ts';
import { lastAtMost } from './totals.ts';

type Growing<T> = { -readonly [Key in keyof T]: T[Key] };

export function groupCountOf(by: Division): number {
  return 'edges' in by ? by.edges.length - 1 : 24;
}

/** Gives the group of a time, or -1 where it is in none. */
function groupFinder(by: Division): (time: number) => number {
  const edges = 'edges' in by ? by.edges : [...by.periods.map(({ from }) => from), by.periods.at(-1)?.to ?? 0];
  let found = 0;
  const sliceOf = (time: number): number => {
    // Values mostly come in order of time, so the last slice is tried first.
    if (!(time >= (edges[found] as number) && time < (edges[found + 1] as number))) found = lastAtMost(edges, time);
    return found < edges.length - 1 ? found : -1;
  };
  if ('edges' in by) return sliceOf;
  return (time) => {
    const period = by.periods[sliceOf(time)];
    return period ? Math.floor(((((time + period.offset) % DAY) + DAY) % DAY) / HOUR) : -1;
  };
}

function forEachValue(
  { times, values }: SeriesValues,
  by: Division,
  steps: Steps,
  visit: (group: number, value: number, time: number) => void,
): Promise<void> {
  const groupOf = groupFinder(by);
  return steps.over(values.length, (from, to) => {
    for (let i = from; i < to; i++) {
      const group = groupOf(times[i] as number);
      if (group >= 0) visit(group, values[i] as number, times[i] as number);
    }
  });
}

function add(totals: Growing<Totals>, value: number): void {
  totals.count++;
  totals.sum += value;
  if (value < totals.minimum) totals.minimum = value;
  if (value > totals.maximum) totals.maximum = value;
}

export async function summarize({ series, values, times }: SeriesValues, steps: Steps): Promise<SeriesSummary> {
  const totals = { count: 0, minimum: Infinity, maximum: -Infinity, sum: 0 };
  let [first, last] = [Infinity, -Infinity];
  await steps.over(values.length, (from, to) => {
    for (let i = from; i < to; i++) {
      add(totals, values[i] as number);
      first = Math.min(first, times[i] as number);
      last = Math.max(last, times[i] as number);
    }
  });
  return { series, count: totals.count, totals, first, last };
}

export async function totalsBy(read: SeriesValues, by: Division, steps: Steps): Promise<InGroup<Totals>[]> {
  const groups = new Map<number, Growing<InGroup<Totals>>>();
  await forEachValue(read, by, steps, (group, value) => {
    const totals = groups.get(group);
    if (totals) add(totals, value);
    else groups.set(group, { group, count: 1, minimum: value, maximum: value, sum: value });
  });
  return [...groups.values()];
}

export async function valuesBy(read: SeriesValues, by: Division, steps: Steps): Promise<InGroup<ValueCounts>[]> {
  const groups = new Map<number, number[]>();
  await forEachValue(read, by, steps, (group, value) => addTo(groups, group, value));
  return [...groups].map(([group, values]) => ({ group, values: new Float64Array(values) }));
}

export async function extremesBy(read: SeriesValues, by: Slices, steps: Steps): Promise<InGroup<Point>[]> {
  const [least, greatest] = [new Map<number, InGroup<Point>>(), new Map<number, InGroup<Point>>()];
  await forEachValue(read, by, steps, (group, value, time) => {
    const [low, high] = [least.get(group), greatest.get(group)];
    if (!low || value < low.value || (value === low.value && time < low.time)) least.set(group, { group, time, value });
    if (!high || value > high.value || (value === high.value && time < high.time)) {
      greatest.set(group, { group, time, value });
    }
  });
  return [...least.values(), ...greatest.values()];
}

/** All the values at the newest time up to `until`. */
export async function newestUntil({ times, values }: SeriesValues, until: number, steps: Steps): Promise<Point[]> {
  let time = -Infinity;
  const newest: number[] = [];
  await steps.over(times.length, (from, to) => {
    for (let i = from; i < to; i++) {
      const each = times[i] as number;
      if (each > until || each < time) continue;
      if (each > time) [time, newest.length] = [each, 0];
      newest.push(values[i] as number);
    }
  });
  return [...new Set(newest)].map((value) => ({ time, value }));
}
