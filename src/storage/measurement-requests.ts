// What statistics ask of an index. Values are in their series' own unit: the service converts and merges them.
// An answer may hold one series, or one group of it, in several pieces.
import type { Timed } from '../fhir/effective-time.ts';
import type { Selection } from './selection.ts';

export interface Totals {
  /** Never 0. */
  readonly count: number;
  readonly minimum: number;
  readonly maximum: number;
  readonly sum: number;
}

export interface SeriesSummary {
  readonly series: string;
  /** Never 0. */
  readonly count: number;
  /** Present only if the request has `withTotals`. */
  readonly totals: Totals | undefined;
  /** The times of its oldest and newest value. */
  readonly first: number;
  readonly last: number;
  /** The position of these values among their Observations' measurements, if the engine keeps positions apart. */
  readonly position?: number;
}

export interface Summaries {
  readonly summaries: readonly SeriesSummary[];
  /** The series that the engine cannot aggregate. They have no summary, so their values must be read. */
  readonly others: readonly string[];
}

/** `times[i]` is the time of `values[i]`. They come in no particular order. */
export interface SeriesValues {
  readonly series: string;
  readonly times: Float64Array;
  readonly values: Float64Array;
}

/** `values[i]` occurs `counts[i]` times, or once where there are no counts. They come in no particular order. */
export interface ValueCounts {
  readonly values: Float64Array;
  readonly counts?: Float64Array;
}

export interface Point {
  readonly time: number;
  readonly value: number;
}

/** A stretch of time in which a zone's clocks are `offset` milliseconds ahead of UTC. It holds `from` and not `to`. */
export interface OffsetPeriod {
  readonly from: number;
  readonly to: number;
  readonly offset: number;
}

/** Group `i` has the times from `edges[i]` up to, but without, `edges[i + 1]`. The edges ascend. */
export interface Slices {
  readonly edges: readonly number[];
}

/** Group `i` has the times at which the clocks show hour `i`. The periods ascend, and leave no gaps. */
export interface Hours {
  readonly periods: readonly OffsetPeriod[];
}

/** A way to put values in numbered groups by their time. Values that fall in no group are left out. */
export type Division = Slices | Hours;

export type InGroup<T> = T & { readonly group: number };

/** One series, with the `position` of each of its summaries. */
export interface OfSeries {
  readonly series: string;
  readonly positions: readonly number[];
}

/**
 * Each kind of request, with its answer. An undefined answer means that the engine cannot aggregate it, so the caller
 * must read the values.
 */
interface Kinds {
  summaries: [{ readonly withTotals?: boolean }, Summaries | undefined];
  /** The values of the named series, or of all series if none is named. `expected` estimates their number, if known. */
  values: [{ readonly series?: readonly string[]; readonly expected?: number }, SeriesValues[]];
  totals: [OfSeries & { readonly by: Division }, InGroup<Totals>[] | undefined];
  counts: [OfSeries & { readonly by: Division }, InGroup<ValueCounts>[] | undefined];
  /** The least and the greatest value of each slice. Among equal values, the earliest is chosen. */
  extremes: [OfSeries & { readonly by: Slices }, InGroup<Point>[] | undefined];
  /** The newest value at or before `until`. A tie goes to the Observation with the least id. */
  newest: [{ readonly series: string; readonly until: number }, (Point & Timed)[]];
}

export type MeasurementKind = keyof Kinds;

export type MeasurementRequest<K extends MeasurementKind = MeasurementKind> = {
  [Each in K]: Selection & Kinds[Each][0] & { readonly kind: Each };
}[K];

export type MeasurementAnswer<K extends MeasurementKind = MeasurementKind> = Kinds[K][1];
