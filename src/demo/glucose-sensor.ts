import type { Resource } from '../fhir/resource.ts';
import { type DemoPerson, observation, result } from './elements.ts';
import { MEASURES } from './measures.ts';
import { drift } from './random.ts';
import { DAY, HOUR, MINUTE, timesBetween } from './schedule.ts';

export const SENSOR_WEARER_ID = 'demo-9';
export const SENSOR_WEARER: DemoPerson = { name: 'Iota', summary: 'glucose sensor', gender: 'female', age: 27 };

const INTERVAL = 5 * MINUTE;
/** The hour of each meal by this machine's clock, and the rise in mg/dL that usually follows it. */
const MEALS = [
  [7.5, 85],
  [12.5, 60],
  [19, 95],
] as const;

export function* sensorReadings(from: number, to: number): Iterable<Resource> {
  for (const time of timesBetween(from, to, INTERVAL)) {
    const elements = result('sensorGlucose', glucoseAt(time));
    yield observation(SENSOR_WEARER_ID, `glucose-${time / INTERVAL}`, time, 'laboratory', elements);
  }
}

function glucoseAt(time: number): number {
  const date = new Date(time);
  const hour = date.getHours() + date.getMinutes() / 60;
  const rises = MEALS.map(([mealtime, rise], meal) => {
    const hoursSince = (hour - mealtime + 24) % 24;
    // The rise peaks an hour after the meal, and has almost gone after five hours.
    return rise * (1 + 0.6 * drift(time / DAY, meal)) * hoursSince ** 2 * Math.exp(2 - 2 * hoursSince);
  });
  const fasting = 116 + 20 * drift(time / (9 * DAY), 3) + 48 * drift(time / (3 * HOUR), 4);
  return rises.reduce((sum, rise) => sum + rise, fasting) + MEASURES.sensorGlucose.noise * drift(time / INTERVAL, 5);
}
