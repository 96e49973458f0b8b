import type { WindowInput } from './window.ts';

/** A request pays only for the figures that it selects. Counts always come. */
export interface Selected {
  /** Minimum, maximum, sum and average. */
  readonly totals: boolean;
  /** Percentiles and moments. They take each distinct value with its count. */
  readonly distribution: boolean;
  /** It takes every value with its time. */
  readonly regression: boolean;
}

export interface FigureOptions extends WindowInput, Selected {
  /** A UCUM code to give the values in, where they convert. */
  readonly unit?: string;
}
