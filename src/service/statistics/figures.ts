import type { Comparator } from '../../fhir/measurements.ts';
import { type Conversion, convert, SAME_UNIT } from '../../fhir/units.ts';
import type { Division, InGroup, Totals, ValueCounts } from '../../storage/measurement-requests.ts';
import { Distribution } from './distribution.ts';
import type { SelectedSeries } from './selected-series.ts';
import type { Steps } from './steps.ts';

/** A series, and how its values become the unit of the figures. */
export interface ConvertedSeries {
  readonly source: SelectedSeries;
  readonly conversion: Conversion;
}

/** The figures of some values. Each is null where there are none, it is too large for a double, or nobody asked. */
export interface Figures {
  readonly count: number;
  readonly minimum: number | null;
  readonly maximum: number | null;
  readonly sum: number | null;
  readonly average: number | null;
  /** Present only if the distribution was computed. */
  readonly distribution: Distribution | undefined;
}

export function withoutFigures(count: number): Figures {
  return { count, minimum: null, maximum: null, sum: null, average: null, distribution: undefined };
}

/** The totals must have passed `isPrecise`. */
export function figuresOfTotals({ count, minimum, maximum, sum }: Totals): Figures {
  const average = Math.min(Math.max(sum / count, minimum), maximum) + 0;
  return { count, minimum, maximum, sum: sum + 0, average, distribution: undefined };
}

export async function figuresOfValues(all: readonly ValueCounts[], steps: Steps): Promise<Figures> {
  if (all.every(({ values }) => values.length === 0)) return withoutFigures(0);
  const distribution = await Distribution.of(all, steps);
  const { count, minimum, maximum, sum, average } = distribution;
  // A value can leave a double's range when it is converted.
  if (!Number.isFinite(minimum) || !Number.isFinite(maximum)) return withoutFigures(count);
  return { count, minimum, maximum, sum, average, distribution };
}

/** Leaves the given values as they are, since several fields may share them. */
export async function convertValues<T extends { readonly values: Float64Array }>(
  given: T,
  conversion: Conversion,
  steps: Steps,
): Promise<T> {
  if (conversion === SAME_UNIT) return given;
  const values = new Float64Array(given.values.length);
  await steps.over(values.length, (from, to) => {
    for (let i = from; i < to; i++) values[i] = convert(given.values[i] as number, conversion);
  });
  return { ...given, values };
}

/** With a comparator, the values are the bounds of censored results. */
export interface Results extends ValueCounts {
  readonly comparator: Comparator | undefined;
}

/** The results of some series in each group, in the unit of the figures. */
export async function resultsBy(
  all: readonly ConvertedSeries[],
  by: Division,
  steps: Steps,
  countsOf = ({ source }: ConvertedSeries): Promise<InGroup<ValueCounts>[]> => source.countsBy(by),
): Promise<InGroup<Results>[]> {
  const found = await Promise.all(all.map(countsOf));
  const results: InGroup<Results>[] = [];
  for (const [i, { source, conversion }] of all.entries()) {
    for (const counted of found[i] ?? []) {
      results.push({ ...(await convertValues(counted, conversion, steps)), comparator: source.series.comparator });
    }
  }
  return results;
}
