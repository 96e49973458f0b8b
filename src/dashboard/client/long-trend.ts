// Loads the data for an opened card's charts.
import { keysOf } from '../model/codes.ts';
import {
  bucketsFor,
  inReadingOrder,
  isDense,
  rangeOf,
  type Series,
  type Span,
  type Statistics,
} from '../model/long-trend.ts';
import type { Test } from '../model/tests.ts';
import { LongTrend, type LongTrendQueryVariables, Profile } from '../operations.generated.ts';
import { send } from './api.ts';
import { groupOfTest, type Scope, scopeOfTest } from './tests.ts';

export const MOST_POINTS = 800;

type Variables = Required<LongTrendQueryVariables>;

export function trendVariables(test: Test, scope: Scope, zoom: Span | undefined): Variables {
  const { max: _, ...selection } = scopeOfTest(test, scope);
  const [start, end] = zoom?.map((time) => new Date(time).toISOString()) ?? [];
  return { ...selection, groupBy: 'TEST', period: zoom ? { start, end } : null, most: MOST_POINTS };
}

/**
 * Loads the test's series that have numbers. Each profile takes a second request, because its arguments depend on the
 * series' range and number of values.
 */
export async function loadSeries(test: Test, variables: Variables, signal: AbortSignal): Promise<Series[]> {
  const { most, ...shared } = variables;

  const complete = async (statistics: Statistics): Promise<Series> => {
    const [range, buckets, withHours] = [rangeOf(test, statistics), bucketsFor(statistics, most), isDense(statistics)];
    if (!range && !buckets && !withHours) return { statistics, range, profile: undefined };
    const asked = {
      from: range?.from ?? null,
      to: range?.to ?? null,
      above: range?.above ?? null,
      below: range?.below ?? null,
      every: buckets?.every ?? 'DAY',
      timeZone: new Intl.DateTimeFormat().resolvedOptions().timeZone,
      withBuckets: buckets !== undefined,
      withHours,
    };
    const { lastnObservations } = await send(Profile, { ...shared, ...asked }, signal);
    const profile = groupOfTest(test, lastnObservations).statistics.find(
      ({ code, unit }) => unit === statistics.unit && keysOf(code).join() === keysOf(statistics.code).join(),
    );
    return { statistics, range, profile };
  };

  const { statistics } = groupOfTest(test, (await send(LongTrend, variables, signal)).lastnObservations);
  return Promise.all(inReadingOrder(statistics.filter(({ count }) => count > 0)).map(complete));
}
