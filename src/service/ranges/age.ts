import { DAY, HOUR, tryParseDate } from '../../fhir/dates.ts';
import { UNDATED } from '../../fhir/effective-time.ts';
import { codeOf, numberOf, objectOf } from '../../fhir/elements.ts';
import type { Json, JsonObject } from '../../fhir/json.ts';
import { unitOf } from '../../fhir/units.ts';

const MONTH = 30.4375 * DAY;

/** Months and years are counted on the calendar; their lengths here serve only to compare spans. */
const UNITS: readonly { names: RegExp; length: number; months?: number }[] = [
  { names: /^(a|y|yrs?|years?)$/i, length: 12 * MONTH, months: 12 },
  { names: /^(mo|months?)$/i, length: MONTH, months: 1 },
  { names: /^(wks?|weeks?)$/i, length: 7 * DAY },
  { names: /^(d|days?)$/i, length: DAY },
  { names: /^(h|hours?)$/i, length: HOUR },
];

export interface AgeFit {
  /** Whether the age fits only because "to 17 years" includes all of the eighteenth year. */
  readonly loose: boolean;
  readonly span: number;
}

/** Undefined unless the patient's age at `time` is within the range for every day that the birth date may mean. */
export function fitAge(range: JsonObject, patient: JsonObject | undefined, time: number): AgeFit | undefined {
  const born = tryParseDate(codeOf(patient?.birthDate) ?? '');
  if (!born || time === UNDATED) return undefined;
  const [earliest, latest] = [born.start, Math.max(born.start, born.end + 1 - DAY)];
  // Everyone is at least 0, also on a birthday that has not yet begun in UTC.
  const low = !numberOf(objectOf(range.low)?.value) ? -Infinity : reached(latest, range.low, 0);
  const high = range.high === undefined ? Infinity : reached(earliest, range.high, 0);
  const beyond = range.high === undefined ? Infinity : reached(earliest, range.high, 1);
  if (!(time >= low && (time <= high || time < beyond))) return undefined;
  return { loose: time > high, span: Math.min(high, earliest + 2400 * MONTH) - Math.max(low, earliest) };
}

/** False only where the patient's age at `time` is surely outside the range. */
export function mayFitAge(range: JsonObject, patient: JsonObject | undefined, time: number): boolean {
  const born = tryParseDate(codeOf(patient?.birthDate) ?? '');
  if (!born || time === UNDATED) return true;
  const tooYoung = !!numberOf(objectOf(range.low)?.value) && time < reached(born.start, range.low, 0);
  return !tooYoung && !(time >= reached(Math.max(born.start, born.end + 1 - DAY), range.high, 1));
}

/** The time when someone born at `birth` reaches `age`, plus `more` units if the age is whole. NaN if unreadable. */
function reached(birth: number, age: Json | undefined, more: number): number {
  const quantity = objectOf(age) ?? {};
  const value = numberOf(quantity.value);
  const unit = UNITS.find(({ names }) => names.test(unitOf(quantity).name ?? ''));
  if (value === undefined || !unit) return Number.NaN;
  const count = Number.isInteger(value) ? value + more : value;
  if (!unit.months) return birth + count * unit.length;
  const date = new Date(birth);
  const months = count * unit.months;
  return date.setUTCMonth(date.getUTCMonth() + Math.floor(months)) + (months % 1) * MONTH;
}

/** Bands that only touch, as "to 1 year" and "from 1 year" do, do not overlap. An unreadable bound counts as open. */
export function agesOverlap(a: JsonObject, b: JsonObject): boolean {
  const [[aFrom, aTo], [bFrom, bTo]] = [bandOf(a), bandOf(b)];
  return !(aTo <= bFrom || bTo <= aFrom);
}

function bandOf({ low, high }: JsonObject): [from: number, to: number] {
  const from = low === undefined ? 0 : reached(0, low, 0);
  const to = high === undefined ? Infinity : reached(0, high, 0);
  return [from, to === from ? reached(0, high, 1) : to];
}
