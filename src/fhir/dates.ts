import { codeOf, isPresent, listOf, objectOf } from './elements.ts';
import { invalid, quote } from './errors.ts';
import { isObject, type Json, type JsonObject, stringifyJson } from './json.ts';

/** Milliseconds since 1970, with both ends included. */
export interface TimeRange {
  readonly start: number;
  readonly end: number;
}

/** These two stand for the missing start and the missing end of an open period. */
export const EARLIEST = -8.64e15;
export const LATEST = 8.64e15;
export const HOUR = 3_600_000;
export const DAY = 24 * HOUR;

const DATE =
  /^(\d{4})(?:-(\d\d)(?:-(\d\d)(?:[T ](\d\d):(\d\d)(?::(\d\d)(?:\.(\d+))?)?(?:Z|([+-])(\d\d)(?::?(\d\d))?)?)?)?)?$/;
const FOUR_CENTURIES = 146_097 * DAY;

// Date.UTC reads the years 0 to 99 as 1900 to 1999. The calendar repeats every four centuries.
function midnight(year: number, month: number, day: number): number {
  return Date.UTC(year + 400, month - 1, day) - FOUR_CENTURIES;
}

/** All the instants that a FHIR date, dateTime or instant covers. Without a zone it is UTC. */
export function tryParseDate(text: string): TimeRange | undefined {
  const match = DATE.exec(text);
  if (!match) return undefined;
  const year = Number(match[1]);
  const month = Number(match[2] ?? 1);
  const day = Number(match[3] ?? 1);
  const start = midnight(year, month, day);
  if (year < 1 || month < 1 || month > 12 || day < 1) return undefined;
  if (day > 28 && start >= midnight(year, month + 1, 1)) return undefined;
  if (!match[2]) return { start, end: midnight(year + 1, 1, 1) - 1 };
  if (!match[3]) return { start, end: midnight(year, month + 1, 1) - 1 };
  if (!match[4]) return { start, end: start + DAY - 1 };

  const hour = Number(match[4]);
  const minute = Number(match[5]);
  const second = Number(match[6] ?? 0);
  const zoneMinute = Number(match[10] ?? 0);
  const zone = Number(match[9] ?? 0) * 60 + zoneMinute;
  if (hour > 23 || minute > 59 || second > 60 || zoneMinute > 59 || zone > 14 * 60) return undefined;
  const fraction = match[7]?.slice(0, 3) ?? '';
  const minutes = hour * 60 + minute + (match[8] === '-' ? zone : -zone);
  const instant = start + minutes * 60_000 + second * 1000 + Number(fraction.padEnd(3, '0'));
  const precision = match[6] ? 10 ** (3 - fraction.length) : 60_000;
  return { start: instant, end: instant + precision - 1 };
}

export function parseDate(text: string): TimeRange {
  const range = tryParseDate(text.trim());
  if (range) return range;
  throw invalid(`${quote(text)} is not a date. Write 2024, 2024-03, 2024-03-04 or 2024-03-04T09:30:00+01:00.`);
}

/** A date from a URL, where the `+` of a zone may have become a space. */
export function parseSearchDate(text: string): TimeRange {
  return parseDate(text.replace(/(\d\d:\d\d(?::\d\d(?:\.\d+)?)?) (\d\d(?::?\d\d)?)$/, '$1+$2'));
}

export function formatInstant(time: number): string {
  return new Date(time).toISOString();
}

/** Returns undefined for an absent element, and throws for one that is present but is not a date. */
export function readDate(element: Json | undefined): TimeRange | undefined {
  return isPresent(element) ? parseDate(codeOf(element) ?? stringifyJson(element)) : undefined;
}

/** When something happened: the instant that orders it, and the range that a date search sees. */
export interface Occurrence extends TimeRange {
  readonly time: number;
}

export function readMoment(element: Json | undefined): Occurrence | undefined {
  const range = readDate(element);
  return range && { start: range.start, end: range.end, time: range.start };
}

export function readPeriod(element: Json | undefined): Occurrence | undefined {
  const period = structured(element, 'a Period, with a start or an end');
  const start = readDate(period?.start);
  const end = readDate(period?.end);
  const last = end ?? start;
  return last && { start: start?.start ?? EARLIEST, end: end?.end ?? LATEST, time: last.start };
}

export function readTiming(element: Json | undefined): Occurrence | undefined {
  const timing = structured(element, 'a Timing');
  const bounds = readPeriod(objectOf(timing?.repeat)?.boundsPeriod);
  const events = listOf(timing?.event).flatMap((event) => readMoment(event) ?? []);
  if (events.length === 0) return bounds;
  // A search sees only a schedule's outer limits: https://hl7.org/fhir/R4/search.html#date
  const limits: TimeRange[] = bounds ? [...events, bounds] : events;
  return {
    start: limits.reduce((least, { start }) => Math.min(least, start), LATEST),
    end: limits.reduce((most, { end }) => Math.max(most, end), EARLIEST),
    time: events.reduce((most, { time }) => Math.max(most, time), EARLIEST),
  };
}

function structured(element: Json | undefined, form: string): JsonObject | undefined {
  if (!isPresent(element)) return undefined;
  if (isObject(element)) return element;
  throw invalid(`${quote(stringifyJson(element))} is not ${form}.`);
}
