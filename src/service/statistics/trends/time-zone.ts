import { createRequire } from 'node:module';
import { memoize } from '../../../fhir/collections.ts';
import { invalid, quote } from '../../../fhir/errors.ts';
import type { OffsetPeriod } from '../../../storage/measurement-requests.ts';

/** When a zone's clocks change, and by how much. */
export interface TimeZone {
  /** The period of one offset that holds this time. An end that is open is infinite. */
  periodAt(time: number): OffsetPeriod;
}

const UTC: TimeZone = { periodAt: () => ({ from: -Infinity, to: Infinity, offset: 0 }) };
/** The limit is for each zone. Two centuries have about 400 periods. */
const MOST_REMEMBERED_PERIODS = 500;

// Loaded on first use: it takes a while, and most requests name no zone.
let library: typeof import('temporal-polyfill') | undefined;

/** The library is slow for each call, so it is asked only for the changes of the clocks, and once for each. */
export const timeZoneNamed: (name: string) => TimeZone = memoize((name) => {
  if (name === 'UTC') return UTC;
  library ??= createRequire(import.meta.url)('temporal-polyfill') as NonNullable<typeof library>;
  const { Instant } = library.Temporal;
  const zoned = (time: number): ReturnType<InstanceType<typeof Instant>['toZonedDateTimeISO']> =>
    Instant.fromEpochMilliseconds(time).toZonedDateTimeISO(name);
  // The library would also take an offset or a date for a zone.
  if (!/^[A-Za-z][\w+/-]*$/.test(name) || throws(() => zoned(0))) {
    throw invalid(`timeZone: ${quote(name)} is not a time zone. Write an IANA name, as in America/New_York or UTC.`);
  }
  let known: OffsetPeriod[] = [];
  return {
    periodAt(time) {
      let period = known.findLast(({ from, to }) => from <= time && time < to);
      if (period) return period;
      const moment = zoned(time);
      period = {
        from: zoned(time + 1).getTimeZoneTransition('previous')?.epochMilliseconds ?? -Infinity,
        to: moment.getTimeZoneTransition('next')?.epochMilliseconds ?? Infinity,
        offset: moment.offsetNanoseconds / 1e6,
      };
      if (known.length >= MOST_REMEMBERED_PERIODS) known = [];
      known.push(period);
      return period;
    },
  };
});

function throws(work: () => unknown): boolean {
  try {
    work();
    return false;
  } catch {
    return true;
  }
}

/** The periods that cover the times from `first` to `last`, cut to those times. */
export function periodsBetween(zone: TimeZone, first: number, last: number): OffsetPeriod[] {
  const periods: OffsetPeriod[] = [];
  for (let from = first; from <= last; ) {
    const { to, offset } = zone.periodAt(from);
    periods.push({ from, to: Math.min(to, last + 1), offset });
    from = to;
  }
  return periods;
}
