import { expect, it } from 'vitest';
import { Steps } from '../../../src/service/statistics/steps.ts';
import { Deadline } from '../../../src/storage/deadline.ts';

it.each([
  ['scattered', (i) => Math.sin(i) * 1000],
  ['ascending', (i) => i],
  ['descending', (i) => -i - 1],
  ['equal', () => 7],
  ['few distinct', (i) => i % 3],
])('sorts %s values as the native sort does', async (_, valueAt) => {
  for (const length of [0, 1, 16_384, 16_385, 70_001]) {
    const values = Float64Array.from({ length }, (_, i) => valueAt(i));
    const expected = values.toSorted();
    await new Steps(Deadline.NONE).sort(values);
    expect(values.findIndex((value, i) => value !== expected[i])).toBe(-1);
  }
});
