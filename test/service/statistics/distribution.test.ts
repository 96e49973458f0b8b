import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { UNDATED } from '../../../src/fhir/effective-time.ts';
import { Distribution } from '../../../src/service/statistics/distribution.ts';
import { fitLine } from '../../../src/service/statistics/regression.ts';
import { Steps } from '../../../src/service/statistics/steps.ts';
import { Deadline } from '../../../src/storage/deadline.ts';

const DAY = 86_400_000;
const steps = new Steps(Deadline.NONE);
const of = (values) => Distribution.of([{ values: Float64Array.from(values) }], steps);
const lineOf = (values, times, origin = undefined) =>
  fitLine([{ values: Float64Array.from(values), times: Float64Array.from(times) }], 1, origin, steps);

describe('a distribution', () => {
  it('has the moments that whole-number arithmetic gives, however far from 0 the values lie', async () => {
    const spread = fc.uniqueArray(fc.integer({ min: -1000, max: 1000 }), { minLength: 2, maxLength: 30 });
    const property = fc.asyncProperty(spread, fc.constantFrom(0, 1e9, -1e15), async (small, offset) => {
      const count = small.length;
      const sum = small.reduce((a, b) => a + b);
      const moment = (power) =>
        Number(small.reduce((total, value) => total + BigInt(value * count - sum) ** BigInt(power), 0n)) /
        count ** (power + 1);
      const found = await of(small.map((value) => value + offset));
      expect(found.variance() / moment(2)).toBeCloseTo(1, 12);
      expect(found.variance(true) / moment(2)).toBeCloseTo(count / (count - 1), 12);
      expect(found.skew).toBeCloseTo(moment(3) / moment(2) ** 1.5, 10);
      expect(found.kurtosis).toBeCloseTo(moment(4) / moment(2) ** 2 - 3, 10);
    });
    await fc.assert(property, { seed: 1 });
  });

  it('keeps percentiles and the average in order, for any doubles', async () => {
    const values = fc.array(fc.double({ noNaN: true, noDefaultInfinity: true }), { minLength: 1 });
    const property = fc.asyncProperty(values, async (all) => {
      const found = await of(all);
      const rising = [Math.min(...all), ...[0, 20, 50, 99.9, 100].map((p) => found.percentile(p)), Math.max(...all)];
      expect(rising.every((value, i) => i === 0 || value >= rising[i - 1])).toBe(true);
      expect(found.average >= found.minimum && found.average <= found.maximum).toBe(true);
    });
    await fc.assert(property, { seed: 1, numRuns: 300 });
  });

  it('is the same from values with their counts, in any pieces, as from each value', async () => {
    const counted = fc.tuple(fc.constantFrom(-1e16, -0.3, 0, 0.1, 7, 1e16), fc.integer({ min: 1, max: 40 }));
    const property = fc.asyncProperty(
      fc.array(fc.array(counted, { minLength: 1 }), { minLength: 1 }),
      async (pieces) => {
        const column = (piece, i) => Float64Array.from(piece, (pair) => pair[i]);
        const found = await Distribution.of(
          pieces.map((piece) => ({ values: column(piece, 0), counts: column(piece, 1) })),
          steps,
        );
        const each = pieces.flat().flatMap(([value, count]) => Array(count).fill(value));
        const figures = (from) => [from.count, from.sum, from.variance(), from.skew, from.percentile(37)];
        expect(figures(found)).toEqual(figures(await of(each)));
        expect(found.countWithin(0, 7)).toBe(each.filter((value) => value >= 0 && value <= 7).length);
      },
    );
    await fc.assert(property, { seed: 1 });
  });

  it('finds no spread in equal values', async () => {
    const found = await of([0.1, 0.1, 0.1]);
    expect([found.average, found.variance(), found.skew, found.kurtosis]).toEqual([0.1, 0, null, null]);
    expect((await lineOf([0.1, 0.1, 0.1], [0, DAY, 2 * DAY])).gradient).toBe(0);
  });

  it('keeps the spread of tiny values', async () => {
    expect((await of([1e-200, 3e-200])).stdDev() / 1e-200).toBeCloseTo(1, 12);
  });

  it('fits a line to the dated values only, even a millisecond apart', async () => {
    const start = Date.parse('2024-01-01');
    const regression = await lineOf([3, 500, 1, 2], [start + 2, UNDATED, start, start + 1], start - 1);
    expect(regression).toEqual({ gradient: DAY, intercept: 0, origin: start - 1 });
    expect(await lineOf([1, 2, 3], [start, start, UNDATED])).toBeNull();
  });
});
