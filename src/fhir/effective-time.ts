import { DAY, EARLIEST, type Occurrence, readDate, readMoment, readPeriod, readTiming, tryParseDate } from './dates.ts';
import { codeOf, listOf, numberOf, objectOf } from './elements.ts';
import { at, invalid, quote } from './errors.ts';
import type { Json, JsonObject } from './json.ts';

/** Stands for a missing time. It lies before every date, so undated Observations come last and tie. */
export const UNDATED = EARLIEST - 1;

const READERS = new Map<string, (element: Json | undefined) => Occurrence | undefined>([
  ['effectiveDateTime', readMoment],
  ['effectiveInstant', readMoment],
  ['effectivePeriod', readPeriod],
  ['effectiveTiming', readTiming],
]);

/**
 * Reads when an Observation happened. `time` orders it, and falls back on `issued`. The range comes from `effective[x]`
 * alone. An unreadable date throws, so that a recent result is never taken for an undated one.
 */
export function effectiveTime(observation: JsonObject): Occurrence {
  for (const name in observation) {
    if (name.startsWith('effective') && !READERS.has(name)) {
      throw invalid(`Observation has ${quote(name)}, which is none of ${[...READERS.keys()].join(', ')}.`);
    }
  }
  let effective: Occurrence | undefined;
  for (const [name, read] of READERS) {
    if (observation[name] === undefined) continue;
    const found = at(`Observation.${name}`, () => read(observation[name]));
    effective ??= found;
  }
  const issued = at('Observation.issued', () => readDate(observation.issued));
  return effective ?? { start: UNDATED, end: UNDATED, time: issued?.start ?? UNDATED };
}

/** The date or dateTime from which an Observation has its `time`, as the sender wrote it. */
function writtenTime(observation: JsonObject, time: number): string {
  const timing = objectOf(observation.effectiveTiming);
  const period = objectOf(observation.effectivePeriod);
  const bounds = objectOf(objectOf(timing?.repeat)?.boundsPeriod);
  // These are in the order in which `effectiveTime` prefers them.
  const texts = [observation.effectiveDateTime, observation.effectiveInstant, period?.end, period?.start]
    .concat(listOf(timing?.event), bounds?.end, bounds?.start, observation.issued)
    .map((written) => codeOf(written) ?? String(numberOf(written)));
  return texts.find((text) => tryParseDate(text)?.start === time) ?? '';
}

const PRECISIONS = { 4: 'year', 7: 'month', 10: 'day' } as const;

/** The precision of an Observation's date. Undefined where it has a time of day, or no date at all. */
export function datePrecision(observation: JsonObject, time: number): 'day' | 'month' | 'year' | undefined {
  // A date alone is read as midnight in UTC, so any other time has a time of day.
  if (time === UNDATED || time % DAY !== 0) return undefined;
  return PRECISIONS[writtenTime(observation, time).length as keyof typeof PRECISIONS];
}

/** What the sender's clock showed at the Observation's time, counted as though that were UTC. */
export function clockTime(observation: JsonObject, time: number): number {
  const withoutZone = writtenTime(observation, time).replace(/(?<=:[\d.]+)[+-][\d:]+$/, '');
  return tryParseDate(withoutZone)?.start ?? time;
}

export interface Timed {
  readonly time: number;
  readonly id: string;
}

export function newestFirst(a: Timed, b: Timed): number {
  return b.time - a.time || (a.id < b.id ? -1 : a.id > b.id ? 1 : 0);
}

/** Keeps the first `max` items of a list sorted newest first, and any that tie with the last of those. */
export function cutWithTies<T extends Pick<Timed, 'time'>>(sorted: readonly T[], max: number): T[] {
  let end = max;
  while (end < sorted.length && sorted[end]?.time === sorted[max - 1]?.time) end++;
  return sorted.slice(0, end);
}
