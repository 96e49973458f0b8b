import { labelOf } from './codes.ts';
import { memoize } from './collections.ts';
import { datePrecision, effectiveTime, UNDATED } from './effective-time.ts';
import { codeOf, isPresent, listOf, numberOf, objectOf, objectsOf } from './elements.ts';
import type { JsonObject } from './json.ts';
import { parseReference } from './references.ts';
import { justAbove, justBelow } from './search/sortable.ts';
import { type Unit, unitOf } from './units.ts';

const COMPARATORS = ['<', '<=', '>', '>='] as const;
export type Comparator = (typeof COMPARATORS)[number];

/** How a value is dated: with a time of day, without one, or not at all. */
export type Dating = 'time' | 'date' | 'none';

/** What some values have in common. Engines aggregate by its key, and the service merges what they give. */
export interface Series {
  /** The label of the Observation's code. */
  readonly observation: string;
  /** The label of the component's code, where the values are a component's. */
  readonly component: string | undefined;
  /** Undefined for results that have no number that statistics can use. */
  readonly unit: Unit | undefined;
  /** Set for censored results, such as `<10`. The value of such a result is its bound. */
  readonly comparator: Comparator | undefined;
  readonly dating: Dating;
}

export interface Measurement {
  /** The key of its Series. */
  readonly series: string;
  /** 0 where the result has no usable number. */
  readonly value: number;
}

// Tabs can separate the parts of a key, as JSON text holds none.
export const parseSeries: (key: string) => Series = memoize((key) => {
  const [observation = '', component, unit, comparator, dating] = key.split('\t');
  return {
    observation,
    component: component || undefined,
    unit: unit ? JSON.parse(unit) : undefined,
    comparator: (comparator || undefined) as Comparator | undefined,
    dating: dating as Dating,
  };
});

/** A censored result's unit is left out of the index beyond this length, so that it cannot make a key too long. */
const LONGEST_CENSORED_UNIT = 200;
/** The most characters that a label's traits can take, including the names in `about` and `site`. */
const LONGEST_TRAITS = 650;
/** By how many characters a key can be longer than the part that limits apply to. */
export const SERIES_KEY_ALLOWANCE = LONGEST_TRAITS + LONGEST_CENSORED_UNIT + '\t<=\ttime'.length;

const FOREIGN_MARK = ',"foreign":true';

/**
 * The length of a series key as the size limits count it. It leaves out the dating, the comparator, a censored result's
 * unit and the `foreign` flag. Index format 1 did not hold these, and what it accepted must still fit.
 */
export function limitedLength(key: string): number {
  const ofDating = key.lastIndexOf('\t');
  const ofComparator = key.lastIndexOf('\t', ofDating - 1);
  if (ofDating > ofComparator + 1) return key.lastIndexOf('\t', ofComparator - 1) + 1;
  return key.endsWith(`${FOREIGN_MARK}}`, ofComparator) ? ofComparator - FOREIGN_MARK.length : ofComparator;
}

export const ENTERED_IN_ERROR = 'entered-in-error';

export function statusOf(observation: JsonObject): string | undefined {
  const status = codeOf(observation.status);
  // However a retracted result is capitalised, it must not count.
  return status?.toLowerCase() === ENTERED_IN_ERROR ? ENTERED_IN_ERROR : status;
}

/** The values that an Observation gives to statistics: its own and its components'. */
export function measurementsOf(
  observation: JsonObject,
  label: string,
  time = effectiveTime(observation).time,
): Measurement[] {
  const status = statusOf(observation);
  if (status === ENTERED_IN_ERROR) return [];
  const unusable = isModified(observation) || /^cancell?ed$/i.test(status ?? '');
  const dating = datingOf(observation, time);
  const measure = (holder: JsonObject, component: string): Measurement => {
    const { unit, comparator, value } = unusable || isModified(holder) ? NO_NUMBER : numberIn(holder);
    return { series: `${label}\t${component}\t${unit}\t${comparator}\t${dating}`, value };
  };
  const components = objectsOf(observation.component).map((component) => measure(component, labelOf(component.code)));
  const isPanel = components.length > 0 || memberReferences(observation).length > 0;
  return isPanel && !hasValue(observation) ? components : [measure(observation, ''), ...components];
}

/** `hasMember`, or STU3's `related` of that type. */
export function memberReferences(observation: JsonObject): readonly JsonObject[] {
  return observation.hasMember === undefined ? related(observation, 'has-member') : objectsOf(observation.hasMember);
}

/** The targets of STU3's `Observation.related` that have this type. */
export function related(observation: JsonObject, type: string): readonly JsonObject[] {
  if (!observation.related) return [];
  return objectsOf(observation.related).flatMap((link) => (link.type === type ? objectsOf(link.target) : []));
}

/** The distinct ids of the Observations on this server that an Observation names as its members. */
export function memberIds(observation: JsonObject): string[] {
  if (!observation.hasMember && !observation.related) return [];
  const keys = memberReferences(observation).map(({ reference }) => parseReference(codeOf(reference) ?? ''));
  return [...new Set(keys.flatMap((key) => (key?.type === 'Observation' ? key.id : [])))];
}

/** The ids of the members whose values count toward a panel's statistics. A panel entered in error has none. */
export function measuredMemberIds(observation: JsonObject): string[] {
  return statusOf(observation) === ENTERED_IN_ERROR ? [] : memberIds(observation);
}

/** A modifier extension may change what a value means, in a way that we cannot know. */
export function isModified(element: JsonObject): boolean {
  return listOf(element.modifierExtension).length > 0;
}

/** The `valueQuantity` of an Observation or component, or its `valueInteger` as a Quantity with no unit. */
export function quantityOf(holder: JsonObject): JsonObject | undefined {
  return (
    objectOf(holder.valueQuantity) ?? (isPresent(holder.valueInteger) ? { value: holder.valueInteger } : undefined)
  );
}

/** Returns undefined for a plain number, and also for `=`, which FHIR lacks but converters from HL7 v2 write. */
export function comparatorOf(quantity: JsonObject): string | undefined {
  const comparator = codeOf(quantity.comparator);
  return comparator === '=' ? undefined : comparator;
}

/** The values that a Quantity may stand for, both ends included: `<10` is everything below 10. */
export function valueInterval(quantity: JsonObject): { from: number; to: number } | undefined {
  const value = numberOf(quantity.value);
  if (value === undefined) return undefined;
  switch (comparatorOf(quantity)) {
    case undefined:
      return { from: value, to: value };
    case '<':
      return { from: -Infinity, to: justBelow(value) };
    case '<=':
      return { from: -Infinity, to: value };
    case '>':
      return { from: justAbove(value), to: Infinity };
    case '>=':
      return { from: value, to: Infinity };
    default:
      return undefined;
  }
}

const NO_NUMBER = { unit: '', comparator: '', value: 0 };

/** A result's number, with its unit and comparator as a series' key holds them. */
function numberIn(holder: JsonObject): typeof NO_NUMBER {
  const quantity = quantityOf(holder);
  const value = numberOf(quantity?.value);
  if (!quantity || value === undefined) return NO_NUMBER;
  const unit = JSON.stringify(unitOf(quantity));
  if (!isPresent(quantity.comparator) || codeOf(quantity.comparator) === '=') return { unit, comparator: '', value };
  const comparator = COMPARATORS.find((known) => known === codeOf(quantity.comparator));
  return comparator ? { unit: unit.length > LONGEST_CENSORED_UNIT ? '' : unit, comparator, value } : NO_NUMBER;
}

function datingOf(observation: JsonObject, time: number): Dating {
  if (time === UNDATED) return 'none';
  return datePrecision(observation, time) ? 'date' : 'time';
}

function hasValue(holder: JsonObject): boolean {
  return Object.keys(holder).some((name) => /^value[A-Z]/.test(name) && isPresent(holder[name]));
}
