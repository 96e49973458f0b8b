import type { RequestContext } from '../../request-context.ts';
import { type ConvertedSeries, type Figures, figuresOfValues, resultsBy } from '../figures.ts';
import { ALL_TIME } from '../selected-series.ts';
import type { Steps } from '../steps.ts';

/** What the trend fields of one Statistics are computed from, each when it is asked for. */
export interface Trend {
  readonly context: RequestContext;
  readonly steps: Steps;
  /** False where a unit was asked for, and the values do not convert to it. */
  readonly inAskedUnit: boolean;
  /** The series whose values count. */
  readonly usable: readonly ConvertedSeries[];
  /** The series of censored results whose bounds can be given in the unit of the figures. */
  readonly censored: readonly ConvertedSeries[];
}

export function datedAmong(all: readonly ConvertedSeries[]): ConvertedSeries[] {
  return all.filter(({ source }) => source.series.dating !== 'none');
}

export interface Extent {
  readonly count: number;
  readonly first: number;
  readonly last: number;
}

export function extentOf(all: readonly ConvertedSeries[]): Extent {
  return {
    count: all.reduce((sum, { source }) => sum + source.count, 0),
    first: all.reduce((least, { source }) => Math.min(least, source.first), Infinity),
    last: all.reduce((most, { source }) => Math.max(most, source.last), -Infinity),
  };
}

/** Has `compute` run once for each trend, however many fields and aliases ask. */
export function oncePerTrend<T>(compute: (trend: Trend) => T): (trend: Trend) => T {
  const known = new WeakMap<Trend, T>();
  return (trend) => {
    if (!known.has(trend)) known.set(trend, compute(trend));
    return known.get(trend) as T;
  };
}

/** The trend's figures, computed from its values so that they include the distribution. */
export const exactFiguresOf: (trend: Trend) => Promise<Figures> = oncePerTrend(async ({ usable, steps }) =>
  figuresOfValues(await resultsBy(usable, ALL_TIME, steps), steps),
);
