import { describe, expect, it } from 'vitest';
import { arrivals, demoResources } from '../../src/demo/demo-resources.ts';

const NOW = Date.parse('2025-01-01T00:10:30Z');
const DAY = 86_400_000;
const generate = (now = NOW, seed?: number): any[] => [...demoResources(now, seed, 1)];
const ofType = (type: string, resources = generate()) => resources.filter(({ resourceType }) => resourceType === type);

describe('the demo data', () => {
  it('is the same for a seed, and differs between seeds', () => {
    expect(generate(NOW, 7)).toEqual(generate(NOW, 7));
    expect(generate(NOW, 7)).not.toEqual(generate(NOW, 8));
  });

  it('says that it is generated, and that its ranges are examples', () => {
    expect(ofType('Patient').map(({ id }) => id)).toEqual([
      ...[1, 2, 3, 4, 5, 6, 7, 8, 9, 10, '10-duplicate'].map((n) => `demo-${n}`),
      ...[1, 2, 3, 4, 5, 6].map((n) => `ward-${n}`),
    ]);
    for (const { name } of ofType('Patient')) expect(name[0].text).toMatch(/^Generated /);
    for (const { meta } of generate()) expect(meta.tag[0].code).toBe('HTEST');
    for (const { text } of ofType('ObservationDefinition')) expect(text.div).toContain('not for clinical use');
  });

  it('has distinct ids, and no reference that leads nowhere', () => {
    const references = new Set(generate().map(({ resourceType, id }) => `${resourceType}/${id}`));
    expect(references.size).toBe(generate().length);
    const named = ofType('Observation').flatMap(({ subject, hasMember = [] }) => [subject, ...hasMember]);
    expect(named.filter(({ reference }) => !references.has(reference))).toEqual([]);
  });

  it.each([1, 2, 3, 4, 5])('covers two years up to now, with positive numbers (seed %i)', (seed) => {
    const observations = ofType('Observation', generate(NOW, seed));
    const ages = observations.map(({ effectiveDateTime }) => (NOW - Date.parse(effectiveDateTime)) / DAY);
    expect(Math.min(...ages)).toBeGreaterThan(0);
    expect(Math.min(...ages)).toBeLessThan(0.1);
    expect(Math.max(...ages)).toBeGreaterThan(700);
    expect(Math.max(...ages)).toBeLessThan(731);
    const quantities = observations
      .flatMap((each) => [each, ...(each.component ?? [])])
      .flatMap((each) => each.valueQuantity ?? []);
    expect(quantities.filter(({ value, code }) => !(value > 0 && code))).toEqual([]);
  });

  it('has 90 days of glucose, five minutes apart, mostly but not always in range', () => {
    const readings = [...demoResources(NOW)].filter(
      ({ subject }: any) => subject?.reference === 'Patient/demo-9',
    ) as any[];
    expect(readings).toHaveLength(90 * 288);
    const times = readings.map(({ effectiveDateTime }) => Date.parse(effectiveDateTime));
    expect(new Set(times.slice(1).map((time, i) => time - times[i]!))).toEqual(new Set([300_000]));
    const values = readings.map(({ valueQuantity }) => valueQuantity.value);
    expect(values.filter((value) => value >= 70 && value <= 180).length / values.length).toSatisfy(
      (share: number) => share > 0.7 && share < 0.9,
    );
    expect(values.some((value) => value < 70)).toBe(true);
    expect(values.filter((value) => value < 40 || value > 400)).toEqual([]);
  });

  it('goes on with each reading once, however the time is cut up', () => {
    const whole = [...arrivals(NOW, NOW + 300_000)].map(({ id }) => id);
    const cuts = Array.from({ length: 200 }, (_, i) => [...arrivals(NOW + i * 1500, NOW + (i + 1) * 1500)]);
    expect(cuts.flatMap((cut) => cut.map(({ id }) => id)).sort()).toEqual(whole.sort());
    // Six beds have five vital signs twice a minute, and the sensor has one reading.
    expect(new Set(whole).size).toBe(6 * 5 * 10 + 1);
    expect(generate().filter(({ id }) => whole.includes(id))).toEqual([]);
  });

  it('uses LOINC codes whose check digits are right', () => {
    const codes = new Set(JSON.stringify(generate()).match(/(?<=loinc\.org","code":")[^"]+/g));
    expect(codes.size).toBeGreaterThan(20);
    for (const code of codes) {
      const digits = [...code.replace('-', '')].reverse().map(Number);
      const sum = digits.reduce(
        (total, digit, i) => total + (i % 2 ? ((digit * 2) % 10) + Number(digit > 4) : digit),
        0,
      );
      expect(sum % 10, code).toBe(0);
    }
  });
});
