import type { JsonObject } from '../fhir/json.ts';
import type { Resource } from '../fhir/resource.ts';
import { bloodPressure, type DemoPerson, observation, patient, result } from './elements.ts';
import { MEASURES } from './measures.ts';
import { drift } from './random.ts';
import { HOUR, MINUTE, SECOND, timesBetween } from './schedule.ts';

const SIGNS = ['systolic', 'diastolic', 'pulse', 'breathing', 'temperature', 'oxygen'] as const;

type Sign = (typeof SIGNS)[number];

interface Inpatient extends DemoPerson {
  /** The level around which each of SIGNS moves. */
  readonly levels: readonly number[];
}

const INPATIENTS: readonly Inpatient[] = [
  { name: 'Kappa', summary: 'bed 1', gender: 'male', age: 71, levels: [88, 54, 128, 26, 39.2, 93] },
  { name: 'Lambda', summary: 'bed 2', gender: 'female', age: 58, levels: [124, 78, 74, 15, 36.9, 98] },
  { name: 'Mu', summary: 'bed 3', gender: 'female', age: 79, levels: [131, 74, 92, 23, 37.1, 87] },
  { name: 'Nu', summary: 'bed 4', gender: 'male', age: 44, levels: [118, 72, 66, 14, 36.6, 98] },
  { name: 'Xi', summary: 'bed 5', gender: 'male', age: 63, levels: [162, 96, 81, 16, 36.8, 97] },
  { name: 'Omicron', summary: 'bed 6', gender: 'female', age: 36, levels: [112, 70, 97, 17, 37.7, 97] },
];

const idOf = (bed: number): string => `ward-${bed + 1}`;

export const WARD_REFERENCES = INPATIENTS.map((_, bed) => `Patient/${idOf(bed)}`);

/** The patients, with half-hourly vital signs for the last twelve hours. */
export function* wardHistory(now: number): Iterable<Resource> {
  yield* INPATIENTS.map((inpatient, bed) => patient(idOf(bed), inpatient, now));
  yield* vitalSigns(now - 12 * HOUR, now, 30 * MINUTE);
}

/** The beds' readings are staggered, so that the ward gets new ones every five seconds. */
export function wardArrivals(from: number, to: number): Iterable<Resource> {
  // Go back ten minutes at most, so that a machine that slept all night does not generate the whole night.
  return vitalSigns(Math.max(from, to - 10 * MINUTE), to, 30 * SECOND);
}

function* vitalSigns(from: number, to: number, interval: number): Iterable<Resource> {
  for (const [bed, { levels }] of INPATIENTS.entries()) {
    for (const time of timesBetween(from, to, interval, (bed * interval) / INPATIENTS.length)) {
      const measured = (sign: Sign): JsonObject => {
        const index = SIGNS.indexOf(sign);
        const curve = bed * SIGNS.length + index;
        const wander = 0.8 * drift(time / (2 * HOUR), curve) + 0.4 * drift(time / MINUTE, curve);
        return result(sign, (levels[index] ?? Number.NaN) + MEASURES[sign].noise * wander);
      };
      const taken = (name: string, elements: JsonObject): Resource =>
        observation(idOf(bed), `${name}-${time / SECOND}`, time, 'vital-signs', elements);
      yield taken('blood-pressure', bloodPressure([measured('systolic'), measured('diastolic')]));
      for (const sign of SIGNS.slice(2)) yield taken(sign, measured(sign));
    }
  }
}
