// The number in a result, in whichever element it came: a quantity, a range of values, or text.
import { codeOf, numberOf, objectOf, objectsOf } from '../../fhir/elements.ts';
import type { JsonObject } from '../../fhir/json.ts';
import { quantityOf, valueInterval } from '../../fhir/measurements.ts';
import { ucumCodeOf, unitOf } from '../../fhir/units.ts';
import { wordsOf } from '../../fhir/value-kind.ts';
import { boundsOf, type Span } from './intervals.ts';
import type { OwnRange } from './own-ranges.ts';
import { asRange, readNumberText, readRangeText } from './range-text.ts';

export interface MeasuredValue {
  /** The values that the result may stand for. */
  readonly span: Span;
  /** One of those values, with the unit that they all share. */
  readonly quantity: JsonObject;
}

/** Undefined if the result has no number, or an ambiguous one. */
export function measuredValueOf(holder: JsonObject, ranges: readonly OwnRange[]): MeasuredValue | undefined {
  const quantity = quantityOf(holder);
  if (quantity && numberOf(quantity.value) !== undefined) {
    const span = valueInterval(quantity);
    return span && { span, quantity };
  }
  const range = objectOf(holder.valueRange);
  if (range) return valueOfRange(range);
  // The display of a code, such as "2" or "1-2 times", is a name and not a measurement.
  if (objectOf(holder.valueCodeableConcept)?.coding || quantity?.comparator) return undefined;

  const text = wordsOf(holder);
  const read = /\d/.test(text) ? (readRangeText(text) ?? readNumberText(text)) : undefined;
  if (!read || new Set(read.units).size > 1 || mayBeThousands(text, ranges)) return undefined;
  const stated = read.units[0] ? { unit: read.units[0] } : quantity;
  const unit = stated && unitOf(stated).name !== undefined ? stated : unitOfRanges(ranges);
  // What follows the number must be a unit, which "2+" and "1:160" are not.
  return unit && read.units.every((name) => /^[\p{L}%/[{°]|^10[*^]/u.test(name)) && isOneUnit(read.units[0], ranges)
    ? valueOfRange(asRange(read, unit))
    : undefined;
}

function valueOfRange(range: JsonObject): MeasuredValue | undefined {
  const ends = [objectOf(range.high), objectOf(range.low)].filter((end) => numberOf(end?.value) !== undefined);
  const quantity = ends.find((end) => end && unitOf(end).name !== undefined) ?? ends[0];
  const span = quantity && boundsOf(range, quantity, { quantity, bridges: [] });
  return span && quantity && { span, quantity };
}

/** The unit of the result's own ranges, which a text without a unit takes. Undefined if they have several. */
function unitOfRanges(ranges: readonly OwnRange[]): JsonObject | undefined {
  const units = ranges
    .flatMap(({ written, hasBounds, text }): JsonObject[] =>
      hasBounds
        ? [...objectsOf(written.low), ...objectsOf(written.high)]
        : (readRangeText(text)?.units.map((unit) => ({ unit })) ?? []),
    )
    .filter((each) => unitOf(each).name !== undefined);
  return new Set(units.map((each) => unitOf(each).name)).size > 1 ? undefined : (units[0] ?? {});
}

/** Whether the words after a number are a unit. In "5 then 9 on repeat" they are not, and no bound may adopt them. */
function isOneUnit(name: string | undefined, ranges: readonly OwnRange[]): boolean {
  if (name === undefined || name === codeOf(unitOfRanges(ranges)?.unit)) return true;
  return ucumCodeOf({ name, ucum: false }) !== undefined;
}

/** "150.000" beside a range in the thousands is 150,000 as German writes it. */
function mayBeThousands(text: string, ranges: readonly OwnRange[]): boolean {
  const [number] = /\b[1-9]\d{0,2}\.\d{3}\b/.exec(text) ?? [];
  const bounds = ranges.flatMap(({ written }) => [written.low, written.high]);
  return number !== undefined && bounds.some((bound) => (numberOf(objectOf(bound)?.value) ?? 0) > 100 * Number(number));
}
