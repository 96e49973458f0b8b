import fc from 'fast-check';
import { expect, it } from 'vitest';
import { assess } from '../../../src/service/ranges/assessment.ts';
import { definedIntervals } from '../../../src/service/ranges/intervals.ts';
import { ownIntervals, ownRangesOf } from '../../../src/service/ranges/own-ranges.ts';

const LEVELS = ['CRITICAL_LOW', 'LOW', 'NORMAL', 'HIGH', 'CRITICAL_HIGH'];
const VALUES = Array.from({ length: 21 }, (_, i) => i / 2 - 1);
const RUNS = { seed: 1, numRuns: Number(process.env.TEST_ROUNDS ?? 10) * 150 };

const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 3 });
const bound = maybe(fc.integer({ min: 0, max: 8 }).map((value) => ({ value })));
const bounds = fc.record({ low: bound, high: bound });
const years = (value) => ({ value, unit: 'a' });
const age = fc.constantFrom(undefined, undefined, { high: years(17) }, { low: years(18) }, { high: years(60) });
const interval = fc.record({
  category: fc.constantFrom('reference', 'critical'),
  range: bounds,
  gender: fc.constantFrom(undefined, undefined, 'male', 'female'),
  age,
});
const situation = fc.record({
  own: fc.array(bounds, { maxLength: 2 }),
  defined: fc.array(interval, { maxLength: 6 }),
  patient: fc.record({ gender: fc.constantFrom('male', 'female'), birthDate: fc.constantFrom('2015', '1980') }),
});

function assessments({ own, defined, patient }) {
  return VALUES.map((value) => {
    const judged = { quantity: { value }, bridges: [] };
    const written = ownRangesOf({ referenceRange: own });
    const ranges = {
      own: written.length > 0 ? ownIntervals(written, judged) : undefined,
      definitions: [definedIntervals({ qualifiedInterval: defined }, judged)],
    };
    const found = assess({ ...judged, span: { from: value, to: value } }, ranges, { patient, time: Date.UTC(2024, 0) });
    return found && { ...found, intervals: undefined };
  });
}

it('the order of the ranges never changes a flag', () => {
  const shuffled = (list) => fc.shuffledSubarray(list, { minLength: list.length });
  const pair = situation.chain((one) =>
    fc.tuple(fc.constant(one), fc.record({ own: shuffled(one.own), defined: shuffled(one.defined) })),
  );
  fc.assert(
    fc.property(pair, ([one, other]) => {
      expect(assessments({ ...one, ...other })).toEqual(assessments(one));
    }),
    RUNS,
  );
});

it('a greater value never gets a lower level', () => {
  const seen = new Set();
  fc.assert(
    fc.property(situation, (one) => {
      const ranks = assessments(one).flatMap((found) => (found ? LEVELS.indexOf(found.level) : []));
      for (const rank of ranks) seen.add(rank);
      expect(ranks).toEqual(ranks.toSorted());
    }),
    RUNS,
  );
  expect(seen.size).toBe(LEVELS.length);
});
