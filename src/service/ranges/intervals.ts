// Reads the ranges of Observations and of R4 and R5 definitions into one shape, in the unit of the value at hand.
import { type Concept, readConcept } from '../../fhir/codes.ts';
import { codeOf, isPresent, numberOf, objectOf, objectsOf } from '../../fhir/elements.ts';
import type { Json, JsonObject } from '../../fhir/json.ts';
import { comparatorOf, isModified } from '../../fhir/measurements.ts';
import { justAbove, justBelow } from '../../fhir/search/sortable.ts';
import { type UnitBridge, unitElementsOf, unitOf, valueIn } from '../../fhir/units.ts';
import { type Population, populationOf } from './populations.ts';

/** The least and the greatest value inside a range, or that a result may stand for. */
export interface Span {
  readonly from: number;
  readonly to: number;
}

export interface IntervalBounds extends Span {
  /** The bounds as written, converted to the value's unit. One of the two may be missing. */
  readonly low: number | undefined;
  readonly high: number | undefined;
}

export interface Interval extends IntervalBounds, Population {
  readonly purpose: Purpose;
  /** The element that has its `low` and `high`, as the sender wrote them. */
  readonly written: JsonObject;
  /** What the range's text says, where it has both bounds and a text that can be read. */
  readonly inText?: Span;
}

/** The Quantity that is being judged, and the conversions that its definitions add. */
export interface Judged {
  readonly quantity: JsonObject;
  readonly bridges: readonly UnitBridge[];
}

/** `definition` may also be one of an R5 definition's components. */
export function definedIntervals(definition: JsonObject, judged: Judged): Interval[] {
  const units = objectsOf(definition.permittedUnit ?? objectOf(definition.quantitativeDetails)?.unit);
  // Where a definition permits several units, a bare bound could be in any.
  const implied = units.length > 1 ? undefined : unitElementsOf(units[0]);
  return objectsOf(definition.qualifiedInterval ?? definition.qualifiedValue).flatMap((qualified) => {
    const category = codeOf(qualified.category ?? qualified.rangeCategory) ?? 'reference';
    const critical = category === 'critical';
    const { purpose, conditions } = readMeaning(qualified.context);
    if ((!critical && category !== 'reference') || purpose !== 'normal' || isModified(qualified)) return [];
    const written = objectOf(qualified.range) ?? {};
    const bounds = boundsOf(written, implied, judged);
    return bounds
      ? { ...bounds, ...populationOf(qualified, conditions), purpose: critical ? 'critical' : purpose, written }
      : [];
  });
}

/**
 * What a range holds: the `normal` values, those that treatment has as its `target`, the `critical` limits, a band of
 * `abnormal` values, or something `unknown`.
 */
export type Purpose = 'normal' | 'target' | 'critical' | 'abnormal' | 'unknown';

export interface Meaning {
  readonly purpose: Purpose;
  /** A phase of life or of a cycle, in which these values are the normal ones. */
  readonly conditions: readonly Concept[];
}

const PLAIN: Meaning = { purpose: 'normal', conditions: [] };
const PHASE = /\b(follicular|mid-?cycle|luteal|post-?menopausal|pre-puberty|trimester)\b/i;

/** The first pattern that matches decides. */
const PURPOSES: readonly (readonly [RegExp, Purpose])[] = [
  [/\b(critical|panic|alert|alarm)\b/i, 'critical'],
  [/^(normal|reference)\b/i, 'normal'],
  [
    /\b(toxic\w*|abnormal|borderline|elevated|deficien\w+|insufficien\w+|severe|moderate|mild|(sub|supra)-?therapeutic)\b/i,
    'abnormal',
  ],
  [
    /\b(positive|equivocal|indeterminate|(high|increased) risk|(pre-?)?diabet\w+)\b|^(very )?(high|low)\W*$/i,
    'abnormal',
  ],
  [/^((above|sub)[- ]?optimal|(weakly )?reactive|detected)\W*$/i, 'abnormal'],
  [/\b(therapeutic|treatment|recommended|target|goal|desirable|optimal|trough|peak)\b|^(pre|post)$/i, 'target'],
  [/\b(absolute|measuring|reportable|analytical|linear(ity)?|plausible|action)\b/i, 'unknown'],
  [/\b((over|under)weight|obes(e|ity)|hypertensi\w+|impaired|lethal|gr[ae]y zone|intermediate risk)\b/i, 'abnormal'],
];

/** The purpose that a label states, if any. Negated words, as in "non-diabetic", are ignored. */
export function purposeInWords(label: string): Purpose | undefined {
  const affirmed = label.replace(/\b(no|not|non)\b[- ]?\w+/gi, '').trim();
  return PURPOSES.find(([pattern]) => pattern.test(affirmed))?.[1];
}

/** Reads a range's `type`, or a definition's `context`. */
export function readMeaning(element: Json | undefined): Meaning {
  if (!isPresent(element)) return PLAIN;
  const concept = readConcept(element);
  const { coding, text } = concept;
  const names = [...coding.map(({ code }) => code), text, ...coding.map(({ display }) => display)].flatMap(
    (name) => name ?? [],
  );
  if (names.length === 0) return PLAIN;
  const purposes = names.map(purposeInWords);
  const purpose = purposes.find((each) => each && each !== 'normal') ?? purposes.find(Boolean);
  if (!purpose && names.some((name) => PHASE.test(name))) return { purpose: 'normal', conditions: [concept] };
  return { purpose: purpose ?? 'unknown', conditions: [] };
}

/** Undefined where there is no bound, one cannot be read in the value's unit, or nothing lies between them. */
export function boundsOf(
  range: JsonObject,
  impliedUnit: JsonObject | undefined,
  judged: Judged,
): IntervalBounds | undefined {
  const read = (bound: JsonObject | undefined, comparator: string): number | undefined => {
    if (!bound || !isPresent(bound.value)) return undefined;
    const written = unitOf(bound).name === undefined ? impliedUnit && { ...impliedUnit, value: bound.value } : bound;
    const pointsInward = (comparatorOf(bound) ?? comparator).startsWith(comparator);
    return (written && pointsInward ? inUnitOf(written, judged) : undefined) ?? Number.NaN;
  };
  const [lowBound, highBound] = [objectOf(range.low), objectOf(range.high)];
  const [low, high] = [read(lowBound, '>'), read(highBound, '<')];
  const from = low === undefined ? -Infinity : codeOf(lowBound?.comparator) === '>' ? justAbove(low) : low;
  const to = high === undefined ? Infinity : codeOf(highBound?.comparator) === '<' ? justBelow(high) : high;
  return (low === undefined && high === undefined) || !(from <= to) ? undefined : { low, high, from, to };
}

/**
 * Senders often code the value's unit but give the bounds only its text. If both have codes that convert, those win.
 */
function inUnitOf(bound: JsonObject, { quantity, bridges }: Judged): number | undefined {
  const sameText = codeOf(bound.unit) !== undefined && codeOf(bound.unit) === codeOf(quantity.unit);
  const asWritten = sameText ? numberOf(bound.value) : undefined;
  if (sameText && !(isPresent(bound.code) && isPresent(quantity.code))) return asWritten;
  return valueIn(bound, unitOf(quantity), bridges) ?? asWritten;
}
