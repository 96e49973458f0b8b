import type { Resource } from '../fhir/resource.ts';
import { awkwardResults } from './awkward-results.ts';
import { patient } from './elements.ts';
import { exampleDefinitions } from './example-definitions.ts';
import { SENSOR_WEARER, SENSOR_WEARER_ID, sensorReadings } from './glucose-sensor.ts';
import { DemoHistory } from './history.ts';
import { mergedPatient } from './merged-patient.ts';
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
