import { invalid } from '../../../fhir/errors.ts';
import type { Comparator } from '../../../fhir/measurements.ts';
import { justAbove, justBelow } from '../../../fhir/search/sortable.ts';
import type { Distribution } from '../distribution.ts';
import { type Results, resultsBy } from '../figures.ts';
import { ALL_TIME } from '../selected-series.ts';
import { exactFiguresOf, oncePerTrend, type Trend } from './trend.ts';

/** The values that a share is computed from. */
export interface Shared {
  readonly count: number;
  readonly distribution: Distribution | undefined;
  readonly censored: readonly Results[];
  readonly inAskedUnit: boolean;
}

/** As a caller writes them: `from` and `to` include their bound, and `above` and `below` do not. */
export type ShareBounds = { readonly [Name in 'from' | 'to' | 'above' | 'below']?: number | null };

/** Both ends are included. */
export interface Range {
  readonly from: number | undefined;
  readonly to: number | undefined;
}

export function rangeOf({ from, to, above, below }: ShareBounds): Range {
  const isGiven = (bound: number | null | undefined): bound is number => typeof bound === 'number';
  if (isGiven(from) && isGiven(above)) throw invalid('share: give from or above, not both.');
  if (isGiven(to) && isGiven(below)) throw invalid('share: give to or below, not both.');
  const least = isGiven(above) ? justAbove(above) : (from ?? undefined);
  const greatest = isGiven(below) ? justBelow(below) : (to ?? undefined);
  if (least === undefined || greatest === undefined || least <= greatest) return { from: least, to: greatest };
  if (isGiven(from) && isGiven(to)) throw invalid(`share: from must not be above to, and ${from} is above ${to}.`);
  const lower = isGiven(above) ? `above ${above}` : `at least ${from}`;
  throw invalid(`share: no value is both ${lower} and ${isGiven(below) ? `below ${below}` : `at most ${to}`}.`);
}

/**
 * True if every value that a censored result may stand for is in the range, false if none is, and otherwise undefined.
 */
function isWithin(comparator: Comparator, bound: number, { from, to }: Range): boolean | undefined {
  if (comparator === '>' || comparator === '>=') {
    const mirrored = { from: to === undefined ? to : -to, to: from === undefined ? from : -from };
    return isWithin(comparator === '>' ? '<' : '<=', -bound, mirrored);
  }
  const greatest = comparator === '<' ? justBelow(bound) : bound;
  if (from === undefined) return to === undefined || greatest <= to ? true : undefined;
  return greatest < from ? false : undefined;
}

export function shareOf({ count, distribution, censored, inAskedUnit }: Shared, range: Range): number | null {
  // The range was meant in the unit asked for: 70 to 180 says nothing of glucose in mmol/L.
  if (!inAskedUnit || (count > 0 && !distribution)) return null;
  let [within, settled] = [distribution?.countWithin(range.from, range.to) ?? 0, count];
  for (const { comparator = '<', values, counts } of censored) {
    for (const [i, bound] of values.entries()) {
      const inside = isWithin(comparator, bound, range);
      if (inside !== undefined) settled += counts?.[i] ?? 1;
      if (inside) within += counts?.[i] ?? 1;
    }
  }
  return settled > 0 ? within / settled : null;
}

const boundsOf = oncePerTrend(({ censored, steps }) => resultsBy(censored, ALL_TIME, steps));

export async function shareOfTrend(trend: Trend, range: Range): Promise<number | null> {
  const [figures, censored] = await Promise.all([exactFiguresOf(trend), boundsOf(trend)]);
  return shareOf({ ...figures, censored, inAskedUnit: trend.inAskedUnit }, range);
}
