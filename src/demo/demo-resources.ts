import type { Resource } from '../fhir/resource.ts';
import { UCUM } from '../fhir/units.ts';
import { awkwardResults } from './awkward-results.ts';
import {
  codeOfMeasure,
  concept,
  type DemoPerson,
  generatedMeta,
  observation,
  patient,
  quantity,
  result,
} from './elements.ts';
import { SENSOR_WEARER, SENSOR_WEARER_ID, sensorReadings } from './glucose-sensor.ts';
import { DemoHistory } from './history.ts';
import { MEASURES, type MeasureName } from './measures.ts';
import { seededRandom } from './random.ts';
import { DAY } from './schedule.ts';
import { STORIES } from './stories.ts';
import { wardArrivals, wardHistory } from './ward.ts';

/**
 * All that the demo holds at `now`: definitions, the outpatients `demo-1` to `demo-8` with two years of results each,
 * `demo-9` with a glucose sensor, `demo-10` with a merged duplicate, and the inpatients `ward-1` to `ward-6`.
 */
export function* demoResources(now: number, seed = 1, sensorDays = 90): Iterable<Resource> {
  const random = seededRandom(seed);
  yield* exampleDefinitions();
  for (const [i, story] of STORIES.entries()) {
    const id = `demo-${i + 1}`;
    const history = new DemoHistory(id, story, now, random);
    const observations = [...history.observations(), ...(i === 0 ? awkwardResults(history) : [])];
    yield patient(id, story, now);
    yield* new Map(observations.map((observation) => [observation.id, observation])).values();
  }
  yield patient(SENSOR_WEARER_ID, SENSOR_WEARER, now);
  yield* sensorReadings(now - sensorDays * DAY, now);
  yield* mergedPatient(now);
  yield* wardHistory(now);
}

/** The readings that fall due after `from` and up to `to`, while the demo runs. */
export function* arrivals(from: number, to: number): Iterable<Resource> {
  yield* sensorReadings(from, to);
  yield* wardArrivals(from, to);
}

const CAUTION = 'Example ranges for the demo, not for clinical use.';

function exampleDefinitions(): Resource[] {
  return Object.entries(MEASURES).map(([name, measure]) => {
    const intervals = measure.ranges.map(({ low, high, gender, critical }) => ({
      category: critical ? 'critical' : 'reference',
      range: {
        ...(low !== undefined && { low: quantity(measure, low) }),
        ...(high !== undefined && { high: quantity(measure, high) }),
      },
      ...(gender && { gender }),
    }));
    return {
      resourceType: 'ObservationDefinition',
      id: `demo-${name}`,
      meta: generatedMeta(),
      text: { status: 'additional', div: `<div xmlns="http://www.w3.org/1999/xhtml">${CAUTION}</div>` },
      code: codeOfMeasure(measure),
      permittedDataType: ['Quantity'],
      preferredReportName: measure.reportName,
      quantitativeDetails: { unit: concept(UCUM, measure.ucum, measure.unit), decimalPrecision: measure.decimals },
      ...(intervals.length > 0 && { qualifiedInterval: intervals }),
    };
  });
}

const [SURVIVOR, RETIRED] = ['demo-10', 'demo-10-duplicate'];
const PERSON: DemoPerson = { name: 'Pi', summary: 'merged from two records', gender: 'male', age: 67 };

const VISITS: readonly [record: string, daysAgo: number, values: Partial<Record<MeasureName, number>>][] = [
  [SURVIVOR, 270, { potassium: 4.3, creatinine: 1 }],
  [SURVIVOR, 180, { potassium: 4.5, creatinine: 1.1 }],
  [SURVIVOR, 90, { potassium: 4.4, creatinine: 1.1 }],
  [RETIRED, 2, { potassium: 6.4, creatinine: 2.6 }],
];

/** He was registered again on an emergency visit, so his newest and worst results lie under the retired record. */
function* mergedPatient(now: number): Iterable<Resource> {
  yield patient(SURVIVOR, PERSON, now);
  const { gender: _, birthDate: __, ...retired } = patient(RETIRED, { ...PERSON, summary: 'retired record' }, now);
  yield { ...retired, active: false, link: [{ type: 'replaced-by', other: { reference: `Patient/${SURVIVOR}` } }] };
  for (const [record, daysAgo, values] of VISITS) {
    for (const [name, value] of Object.entries(values) as [MeasureName, number][]) {
      yield observation(record, `${name}-${daysAgo}`, now - daysAgo * DAY, 'laboratory', result(name, value));
    }
  }
}
