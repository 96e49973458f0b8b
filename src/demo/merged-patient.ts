import type { Resource } from '../fhir/resource.ts';
import { type DemoPerson, observation, patient, result } from './elements.ts';
import type { MeasureName } from './measures.ts';
import { DAY } from './schedule.ts';

const [SURVIVOR, RETIRED] = ['demo-10', 'demo-10-duplicate'];
const PERSON: DemoPerson = { name: 'Pi', summary: 'merged from two records', gender: 'male', age: 67 };

const VISITS: readonly [record: string, daysAgo: number, values: Partial<Record<MeasureName, number>>][] = [
  [SURVIVOR, 270, { potassium: 4.3, creatinine: 1 }],
  [SURVIVOR, 180, { potassium: 4.5, creatinine: 1.1 }],
  [SURVIVOR, 90, { potassium: 4.4, creatinine: 1.1 }],
  [RETIRED, 2, { potassium: 6.4, creatinine: 2.6 }],
];

/** He was registered again on an emergency visit, so his newest and worst results lie under the retired record. */
export function* mergedPatient(now: number): Iterable<Resource> {
  yield patient(SURVIVOR, PERSON, now);
  const { gender: _, birthDate: __, ...retired } = patient(RETIRED, { ...PERSON, summary: 'retired record' }, now);
  yield { ...retired, active: false, link: [{ type: 'replaced-by', other: { reference: `Patient/${SURVIVOR}` } }] };
  for (const [record, daysAgo, values] of VISITS) {
    for (const [name, value] of Object.entries(values) as [MeasureName, number][]) {
      yield observation(record, `${name}-${daysAgo}`, now - daysAgo * DAY, 'laboratory', result(name, value));
    }
  }
}
