import { EARLIEST, HOUR, LATEST, parseSearchDate } from '../../fhir/dates.ts';
import { at, invalid } from '../../fhir/errors.ts';
import { ALWAYS, type Condition } from '../../fhir/search/condition.ts';

/** The figures that a request selects. Only these are computed, along with the counts. */
export interface Selected {
  /** Minimum, maximum, sum and average. */
  readonly totals: boolean;
  /** Percentiles and moments. They need each distinct value with its count. */
  readonly distribution: boolean;
  /** A regression needs every value with its time. */
  readonly regression: boolean;
}

export interface FigureOptions extends WindowInput, Selected {
  /** A UCUM code to give the values in, where they convert. */
  readonly unit?: string;
}

export interface WindowInput {
  /** Hours back from now. */
  readonly duration?: number;
  readonly period?: { readonly start?: string; readonly end?: string };
}

/** Both ends are included. One that is undefined is open. */
export interface Window {
  readonly start: number | undefined;
  readonly end: number | undefined;
}

export function parseWindow({ duration, period }: WindowInput, now: number): Window {
  if (duration !== undefined && period !== undefined) throw invalid('Give duration or period, not both.');
  if (duration !== undefined) {
    if (!(duration > 0 && Number.isFinite(duration))) {
      throw invalid(`duration must be a number of hours above 0, not ${duration}.`);
    }
    return { start: Math.max(Math.ceil(now - duration * HOUR), EARLIEST), end: now };
  }
  const { start: from, end: to } = period ?? {};
  const start = from === undefined ? undefined : at('period.start', () => parseSearchDate(from)).start;
  const end = to === undefined ? undefined : at('period.end', () => parseSearchDate(to)).end;
  if (start !== undefined && end !== undefined && start > end) throw invalid('period.start is after period.end.');
  return { start, end };
}

export function within({ start, end }: Window): Condition {
  if (start === undefined && end === undefined) return ALWAYS;
  return { kind: 'range', column: 'time', from: start ?? EARLIEST, to: end ?? LATEST };
}
