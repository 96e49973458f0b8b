import type { Level } from '../../fhir/interpretations.ts';
import type { JsonObject } from '../../fhir/json.ts';
import { type CriticalLimits, limitsOf, type Surroundings } from './critical-limits.ts';
import type { Interval, Purpose, Span } from './intervals.ts';
import type { MeasuredValue } from './measured-value.ts';
import type { OwnIntervals } from './own-ranges.ts';
import { alternatives, type Circumstances, deciding, mostSpecificFirst, possible } from './populations.ts';

export interface Assessment {
  readonly level: Level;
  /** The bounds of the reference interval, as Quantities in the value's unit. */
  readonly low: JsonObject | undefined;
  readonly high: JsonObject | undefined;
  readonly source: 'OBSERVATION' | 'DEFINITION';
  /** The intervals that decided what is normal. Empty if only critical limits apply. */
  readonly intervals: readonly Interval[];
  /** The value's `unit`, `system` and `code`. The intervals are in this unit. */
  readonly unit: JsonObject;
}

export interface Ranges {
  /** The result's own ranges. Undefined only if it has none at all; an unusable range still counts. */
  readonly own: OwnIntervals | undefined;
  /** The intervals of each definition that applies, the preferred one first. */
  readonly definitions: readonly (readonly Interval[])[];
}

/** Judges a value by the ranges that apply to it. Returns null, never `NORMAL`, if none applies or they disagree. */
export function assess(
  { span, quantity }: MeasuredValue,
  ranges: Ranges,
  circumstances: Circumstances,
): Assessment | null {
  const ownIntervals = ranges.own?.intervals ?? [];
  const ownFor = (purpose: Purpose): readonly Interval[] =>
    deciding(
      ownIntervals.filter((interval) => interval.purpose === purpose),
      circumstances,
    );
  const defined =
    ranges.definitions.find((intervals) => mostSpecificFirst(intervals, circumstances).length > 0) ??
    ranges.definitions.find((intervals) => alternatives(intervals, circumstances).length > 0) ??
    [];
  const ownNormal = ownFor('normal');
  const own = ownNormal.length > 0 ? ownNormal : ownFor('target');
  const normal = ranges.own
    ? own
    : deciding(
        defined.filter(({ purpose }) => purpose === 'normal'),
        circumstances,
      );

  const tiersOf = (all: readonly Interval[]): CriticalLimits[][] =>
    criticalTiers({ defined: all, own, normal }, circumstances);
  const byDefinition = levelOf(span, normal, tiersOf(defined));
  const ownCritical = ownIntervals.filter(({ purpose }) => purpose === 'critical');
  const byOwn = ownCritical.length > 0 ? levelOf(span, normal, tiersOf([...own, ...ownCritical])) : undefined;
  const level = byOwn?.startsWith('CRITICAL') ? byOwn : byDefinition;
  if (!level) return null;
  if (level === 'NORMAL' && ranges.own) {
    if (possible(ranges.own.unread, circumstances).length > 0 || speaksAgainstNormal(span, ranges.own, circumstances))
      return null;
  }

  const { unit, system, code } = quantity;
  const bound = (side: 'low' | 'high', inside: 'from' | 'to', comparator: string): JsonObject | undefined => {
    const number = agreed(normal.map((interval) => interval[side]));
    if (number === undefined) return undefined;
    const excluded = normal.every((interval) => interval[inside] !== number);
    return { value: number, comparator: excluded ? comparator : undefined, unit, system, code };
  };
  const source = own.length > 0 || level === byOwn ? 'OBSERVATION' : 'DEFINITION';
  return {
    level,
    low: bound('low', 'from', '>'),
    high: bound('high', 'to', '<'),
    source,
    intervals: normal,
    unit: { unit, system, code },
  };
}

/** Whether one of the result's own ranges that may apply to this patient suggests that the value is not normal. */
export function speaksAgainstNormal(
  value: Span,
  { intervals, mentioned }: OwnIntervals,
  circumstances: Circumstances,
): boolean {
  return possible([...intervals, ...mentioned], circumstances).some((interval) => {
    const levels = opinionsOf(value, interval);
    if (interval.purpose === 'abnormal') return levels.includes('NORMAL');
    // A critical range with one bound may hold the critical values or the others. `limitsOf` reads which.
    if (interval.purpose === 'critical') return false;
    return levels.includes('LOW') || levels.includes('HIGH');
  });
}

/** The limits that apply, the most specific first. Last come those that hold whichever population the patient is in. */
function criticalTiers(surroundings: Surroundings, circumstances: Circumstances): CriticalLimits[][] {
  const critical = surroundings.defined.filter(({ purpose }) => purpose === 'critical');
  if (critical.length === 0) return [];
  const sure = mostSpecificFirst(critical, circumstances).map((tier) => limitsOf(tier, surroundings));
  const ofEach = alternatives(critical, circumstances).map((tier) => limitsOf(tier, surroundings));
  const outermost = (side: 'low' | 'high', pick: (...limits: number[]) => number): number | undefined => {
    const limits = ofEach.map((tier) => tier.flatMap((each) => each[side] ?? []));
    return limits.length > 0 && limits.every(({ length }) => length > 0) ? pick(...limits.flat()) : undefined;
  };
  return [...sure, [{ low: outermost('low', Math.min), high: outermost('high', Math.max) }]];
}

function levelOf(value: Span, normal: readonly Interval[], tiers: readonly CriticalLimits[][]): Level | undefined {
  // On each side, the most specific tier with a limit on that side decides. Undefined if its limits disagree.
  const isCritical = (side: 'low' | 'high'): boolean | undefined => {
    const limits = tiers.map((tier) => tier.flatMap((each) => each[side] ?? [])).find(({ length }) => length > 0);
    return limits ? agreed(limits.map((limit) => (side === 'low' ? value.to <= limit : value.from >= limit))) : false;
  };
  const [low, high] = [isCritical('low'), isCritical('high')];
  const opinions = normal.flatMap((interval) => opinionsOf(value, interval));
  const level = agreed(opinions);
  if (level === 'LOW') return low === undefined ? undefined : low ? 'CRITICAL_LOW' : level;
  if (level === 'HIGH') return high === undefined ? undefined : high ? 'CRITICAL_HIGH' : level;
  if (level) return level;
  // A critical limit still applies when the normal ranges disagree, as long as one of them points the same way.
  const allows = (side: Level): boolean => opinions.length === 0 || opinions.includes(side);
  if (low && high === false && allows('LOW')) return 'CRITICAL_LOW';
  return high && low === false && allows('HIGH') ? 'CRITICAL_HIGH' : undefined;
}

/** The value's level by the interval's bounds and, if its text can be read, by that text too. */
function opinionsOf(value: Span, interval: Interval): (Level | undefined)[] {
  const level = levelAgainst(value, interval);
  return interval.inText ? [level, levelAgainst(value, interval.inText)] : [level];
}

/** Undefined if the value spans a bound, as `<5` may. */
function levelAgainst(value: Span, { from, to }: Span): Level | undefined {
  if (value.to < from) return 'LOW';
  if (value.from > to) return 'HIGH';
  // A range that starts at 0 is of something that cannot be negative, so `<0.01` does not reach below it.
  const least = from === 0 && value.from === -Infinity ? 0 : value.from;
  return least >= from && value.to <= to ? 'NORMAL' : undefined;
}

/** We cannot know which of two equally specific populations the patient is in, so only what both say counts. */
function agreed<T>(opinions: readonly T[]): T | undefined {
  return opinions.every((opinion) => opinion === opinions[0]) ? opinions[0] : undefined;
}
