// FHIR does not say whether a "critical" interval holds the critical values or the non-critical ones, and real
// definitions use it both ways. This file infers which is meant from the definition, never from who the patient is.
import { justAbove, justBelow } from '../../fhir/search/sortable.ts';
import type { Interval } from './intervals.ts';
import { areForSamePeople, sharePeople } from './populations.ts';

/** Values up to `low`, and from `high` on, are critical. */
export interface CriticalLimits {
  readonly low?: number;
  readonly high?: number;
}

/** The ranges that give a critical interval its meaning. */
export interface Surroundings {
  /** All the intervals of the same definition. */
  readonly defined: readonly Interval[];
  /** The Observation's own ranges that apply. */
  readonly own: readonly Interval[];
  /** The reference intervals that decide what is normal for this value. */
  readonly normal: readonly Interval[];
}

type Reading = 'holds-low' | 'holds-high' | 'encloses';

/** The limits that equally specific critical intervals set. Unclear and redundant intervals give no entry. */
export function limitsOf(tier: readonly Interval[], surroundings: Surroundings): CriticalLimits[] {
  const read = tier.map((interval) => ({ interval, reading: readingOf(interval, surroundings) }));
  const holding = (side: Reading): Interval[] => read.flatMap((each) => (each.reading === side ? each.interval : []));
  // Anything beyond a critical value is critical too, so "7 to 8" makes "from 8" redundant.
  return read.flatMap(({ interval: { from, to, low, high }, reading }): CriticalLimits[] => {
    if (reading === 'holds-low') return holding(reading).some((it) => it.from >= to && it.to > to) ? [] : [{ low: to }];
    if (reading === 'holds-high')
      return holding(reading).some((it) => it.to <= from && it.from < from) ? [] : [{ high: from }];
    if (!reading) return [];
    return [
      { low: low === undefined ? undefined : justBelow(from), high: high === undefined ? undefined : justAbove(to) },
    ];
  });
}

function readingOf(critical: Interval, { defined, own, normal }: Surroundings): Reading | undefined {
  const others = defined.filter((other) => sharePeople(other, critical));
  const references = others.filter((other) => other.purpose !== 'critical');
  const twoSided = critical.low !== undefined && critical.high !== undefined;
  if (references.length > 0) {
    const apart = references.filter((reference) => liesApart(critical, reference));
    // An interval between the ranges of two populations is low for one and high for the other.
    if (apart.length === references.length) return sideOf(critical, references) ?? sideOf(critical, normal);
    // A glucose "up to 50" is still the low danger zone, though it reaches into a newborn's normal 30 to 60.
    const enclosesOne = references.some(({ from, to }) => critical.from <= from && to <= critical.to);
    return (twoSided || enclosesOne ? undefined : sideOf(critical, apart)) ?? 'encloses';
  }
  if (twoSided) {
    // If "0 to 2.5" and "6.5 to 10" both enclosed the non-critical values, every value would be critical.
    const peers = others.filter((other) => other !== critical && areForSamePeople(other, critical));
    return sideOf(critical, peers) ?? 'encloses';
  }

  const openBelow = critical.low === undefined;
  const partners = others.filter(({ low, high }) => (openBelow ? high : low) === undefined);
  if (partners.length > 0) {
    // "Up to 2.5" and "from 6.5" leave a gap, which holds the non-critical values. "From 2" and "up to 8" leave none.
    const gaps = partners.map((partner) => (openBelow ? critical.to < partner.from : partner.to < critical.from));
    if (gaps.every(Boolean)) return openBelow ? 'holds-low' : 'holds-high';
    if (!gaps.some(Boolean)) return 'encloses';
  }
  if (own.length === 0) return undefined;
  return own.every((range) => liesApart(critical, range)) ? sideOf(critical, own) : 'encloses';
}

/** Whether the two share at most a bound. */
function liesApart(a: Interval, b: Interval): boolean {
  return a.to <= b.from || a.from >= b.to;
}

function sideOf(critical: Interval, references: readonly Interval[]): Reading | undefined {
  if (references.length === 0) return undefined;
  if (references.every(({ from }) => critical.to <= from)) return 'holds-low';
  return references.every(({ to }) => critical.from >= to) ? 'holds-high' : undefined;
}
