// A "clock time" here is what a zone's clocks and calendars show, counted as if that were UTC.
import { DAY, HOUR } from '../../../fhir/dates.ts';
import { invalid } from '../../../fhir/errors.ts';
import type { TimeZone } from './time-zone.ts';

export const TIME_UNITS = ['MINUTE', 'HOUR', 'DAY', 'WEEK', 'MONTH', 'YEAR'] as const;
export type TimeUnit = (typeof TIME_UNITS)[number];

/** `length` is the shortest that the unit is on the clock, and a step must divide `steps`. */
const UNITS: Record<TimeUnit, { readonly length: number; readonly steps: number }> = {
  MINUTE: { length: 60_000, steps: 60 },
  HOUR: { length: HOUR, steps: 24 },
  DAY: { length: DAY, steps: 1 },
  WEEK: { length: 7 * DAY, steps: 1 },
  MONTH: { length: 28 * DAY, steps: 12 },
  YEAR: { length: 365 * DAY, steps: 1 },
};

/** The epoch, 1 January 1970, was a Thursday. */
const FIRST_MONDAY = 4 * DAY;

/** A span of time that includes `start` and excludes `end`. */
export interface CalendarStretch {
  readonly start: number;
  readonly end: number;
}

/** Divides all time into buckets, by one zone's clocks. */
export class Calendar {
  /** The length of a bucket in clock time. Months and years may be longer. */
  readonly length: number;

  constructor(
    readonly unit: TimeUnit,
    private readonly step: number,
    private readonly zone: TimeZone,
  ) {
    const { length, steps } = UNITS[unit];
    const allowed = Array.from({ length: steps }, (_, i) => i + 1).filter((each) => steps % each === 0);
    if (!allowed.includes(step)) {
      throw invalid(`step must be ${steps > 1 ? 'one of ' : ''}${allowed.join(', ')} for ${unit}, not ${step}.`);
    }
    this.length = length * step;
  }

  bucketOf(time: number): CalendarStretch {
    if (this.length < DAY) return { start: this.startByClock(time), end: this.endByClock(time) };
    // A date is one bucket even where the clocks pass its midnight twice, so it starts when they first reach it.
    let clock = this.floor(time + this.zone.periodAt(time).offset);
    if (this.firstShowing(this.next(clock)) <= time) clock = this.next(clock);
    return { start: this.firstShowing(clock), end: this.firstShowing(this.next(clock)) };
  }

  /** The first instant at which the clocks show this time, or have jumped past it. */
  firstShowing(clock: number): number {
    for (let period = this.zone.periodAt(clock - DAY); ; period = this.zone.periodAt(period.to)) {
      const time = Math.max(clock - period.offset, period.from);
      if (time < period.to) return time;
    }
  }

  /** A bucket shorter than a day starts each time that the clocks show its start, or jump into it from another. */
  private startByClock(time: number): number {
    const { from, offset } = this.zone.periodAt(time);
    const clock = this.floor(time + offset);
    if (clock - offset >= from) return clock - offset;
    const before = from - 1;
    return this.floor(before + this.zone.periodAt(before).offset) === clock ? this.startByClock(before) : from;
  }

  private endByClock(time: number): number {
    const { to, offset } = this.zone.periodAt(time);
    const clock = this.floor(time + offset);
    if (this.next(clock) - offset < to) return this.next(clock) - offset;
    return this.startByClock(to) === to ? to : this.endByClock(to);
  }

  /** The clock time at which the bucket of a clock time starts. */
  private floor(clock: number): number {
    const { months, length } = this;
    if (months === 0) {
      const origin = this.unit === 'WEEK' ? FIRST_MONDAY : 0;
      return Math.floor((clock - origin) / length) * length + origin;
    }
    const date = new Date(Math.floor(clock / DAY) * DAY);
    return date.setUTCMonth(date.getUTCMonth() - (date.getUTCMonth() % months), 1);
  }

  private next(start: number): number {
    if (this.months === 0) return start + this.length;
    const date = new Date(start);
    return date.setUTCMonth(date.getUTCMonth() + this.months);
  }

  /** The number of months in a bucket, or 0 for the units of a fixed length. */
  private get months(): number {
    return this.unit === 'YEAR' ? 12 : this.unit === 'MONTH' ? this.step : 0;
  }
}
