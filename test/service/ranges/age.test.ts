import { describe, expect, it } from 'vitest';
import { UNDATED } from '../../../src/fhir/effective-time.ts';
import { fitAge } from '../../../src/service/ranges/age.ts';

function range(low, high, code) {
  return { ...(low !== null && { low: { value: low, code } }), ...(high !== null && { high: { value: high, code } }) };
}

describe('an age range', () => {
  it.each([
    ['from the 18th birthday', [18, null, 'a'], '2000-06-15', '2018-06-15', true],
    ['the day before it', [18, null, 'a'], '2000-06-15', '2018-06-14T23:59:59Z', false],
    ['to 17, on the last day of being 17', [null, 17, 'a'], '2000-06-15', '2018-06-14', true],
    ['to 17, on the 18th birthday', [null, 17, 'a'], '2000-06-15', '2018-06-15', false],
    ['months, by the calendar', [1, 5, 'mo'], '2023-02-01', '2023-03-01', true],
    ['the 28th day', [0, 28, 'd'], '2024-03-01', '2024-03-29T20:00:00Z', true],
    ['the 29th day', [0, 28, 'd'], '2024-03-01', '2024-03-30', false],
    ['a fraction, which is not rounded up', [null, 1.5, 'a'], '2020-01-01', '2021-07-02', false],
    ['a birth year that surely fits', [18, null, 'a'], '2000', '2019-01-01', true],
    ['a birth year that may be too late', [18, null, 'a'], '2000', '2018-06-15', false],
    ['a birth year that may be too early', [null, 17, 'a'], '2000', '2018-06-15', false],
    ['a birth just after midnight, east of UTC', [0, 28, 'd'], '2024-03-04', '2024-03-04T00:30:00+02:00', true],
    ['the month of birth', [0, 28, 'd'], '2024-03', '2024-03-10', true],
    ['a unit that is no time', [1, null, 'kg'], '2000-06-15', '2024-01-01', false],
    ['no birth date', [0, null, 'a'], undefined, '2024-01-01', false],
  ])('%s', (_, [low, high, unit], birthDate, time, fits) => {
    expect(fitAge(range(low, high, unit), { birthDate }, Date.parse(time)) !== undefined).toBe(fits);
  });

  it('does not fit an undated value', () => {
    expect(fitAge(range(null, 17, 'a'), { birthDate: '2020-01-01' }, UNDATED)).toBeUndefined();
  });
});
