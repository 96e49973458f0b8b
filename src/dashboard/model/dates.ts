import type { TimingFragment } from '../operations.generated.ts';

export const [MINUTE, HOUR, DAY, YEAR] = [60_000, 3_600_000, 86_400_000, 365.25 * 86_400_000];
/** How far a sender's clock may run ahead of the reader's before its results count as dated in the future. */
export const CLOCK_TOLERANCE = 5 * MINUTE;

export const MONTHS = ['Jan', 'Feb', 'Mar', 'Apr', 'May', 'Jun', 'Jul', 'Aug', 'Sep', 'Oct', 'Nov', 'Dec'];
const CALENDAR_DATE = /^(\d{4})(?:-(\d\d)(?:-(\d\d))?)?$/;

type Period = NonNullable<TimingFragment['effectivePeriod']>;

/** Formats a FHIR date as precisely as it was written. Only a date with a time of day moves to the reader's zone. */
export function dateText(written: string): string {
  const [, year, month, day] = CALENDAR_DATE.exec(written.trim()) ?? [];
  if (year) return [day && Number(day), month && MONTHS[Number(month) - 1], year].filter(Boolean).join(' ');
  // The server takes a time with no zone as UTC; a browser would take it as local.
  const date = new Date(/T[\d:.]+$/.test(written) ? `${written}Z` : written);
  if (Number.isNaN(date.getTime())) return written;
  return `${date.getDate()} ${MONTHS[date.getMonth()]} ${date.getFullYear()}, ${date.toTimeString().slice(0, 5)}`;
}

export function periodText({ start, end }: Period): string {
  const [from, to] = [start && dateText(start), end && dateText(end)];
  if (from && to) return from === to ? from : `${from} – ${to.replace(`${dayText(from)}, `, '')}`;
  return from ? `From ${from}` : to ? `Until ${to}` : 'Undated';
}

export function whenText(result: TimingFragment): string {
  const { time, effectivePeriod, effectiveDateTime, effectiveInstant, effectiveTiming } = result;
  if (!time) return 'Undated';
  if (effectivePeriod?.start || effectivePeriod?.end) return periodText(effectivePeriod);
  const text = dateText(calendarDate(result) ?? time);
  return effectiveDateTime || effectiveInstant || effectiveTiming ? text : `Issued ${text}`;
}

/** Formats the one date by which a result is ordered. */
export function timeText(result: TimingFragment): string {
  return result.time ? dateText(calendarDate(result) ?? result.time) : 'Undated';
}

export function instantText(time: number): string {
  return dateText(new Date(time).toISOString());
}

/** Removes the time of day from a text that `dateText` returned. */
export function dayText(text: string): string {
  return text.replace(/,.*/, '');
}

/** Labels the two ends of a time axis. The time of day is kept only if both are on the same day. */
export function spanTexts(texts: readonly string[]): readonly string[] {
  const days = texts.map(dayText);
  return days[0] === days[1] ? texts : days;
}

/** Where a result lies on a time axis in the reader's zone, in milliseconds. A calendar date stays on its day. */
export function axisTime(result: TimingFragment): number | undefined {
  if (!result.time) return undefined;
  return Date.parse(calendarDate(result) ? result.time.replace('Z', '') : result.time);
}

export function isFuture(result: TimingFragment, now: number): boolean {
  return (axisTime(result) ?? now) > now + CLOCK_TOLERANCE;
}

/** Says how long ago a date was, rounded down. The text is empty for a future date, or for just a month or year. */
export function ageText(written: string, now: number): string {
  const isDay = CALENDAR_DATE.test(written);
  if (isDay && written.length < 'YYYY-MM-DD'.length) return '';
  const age = now - Date.parse(isDay ? `${written}T00:00` : written);
  if (age < -CLOCK_TOLERANCE) return '';
  if (age >= 2 * YEAR) return `${Math.floor(age / YEAR)} years ago`;
  if (age >= YEAR / 4) return `${Math.floor((12 * age) / YEAR)} months ago`;
  if (age >= 2 * DAY) return `${Math.floor(age / DAY)} days ago`;
  if (isDay) return age < DAY ? 'today' : 'yesterday';
  if (age >= 2 * HOUR) return `${Math.floor(age / HOUR)} h ago`;
  return age >= MINUTE ? `${Math.floor(age / MINUTE)} min ago` : 'just now';
}

/** Returns the written date that `time` came from, if that date has no time of day. */
export function calendarDate(result: TimingFragment): string | undefined {
  const { effectiveDateTime, effectiveInstant, effectivePeriod, effectiveTiming, issued, time } = result;
  const period = effectivePeriod ?? effectiveTiming?.repeat?.boundsPeriod;
  const written = [
    effectiveDateTime,
    effectiveInstant,
    ...(effectiveTiming?.event ?? []),
    period?.end,
    period?.start,
    issued,
  ];
  const source = written.find((each) => each && Date.parse(each.trim()) === Date.parse(time ?? ''))?.trim();
  return source && CALENDAR_DATE.test(source) ? source : undefined;
}
