// The ranges that came with a result: what each is for, and whether its bounds and its text say the same.
import { codeOf, isPresent, numberOf, objectOf, objectsOf, textOf } from '../../fhir/elements.ts';
import type { Json, JsonObject } from '../../fhir/json.ts';
import { conversion, unitOf } from '../../fhir/units.ts';
import {
  boundsOf,
  type Interval,
  type IntervalBounds,
  type Judged,
  type Purpose,
  purposeInWords,
  readMeaning,
} from './intervals.ts';
import { namesOnlySex, type Population, populationOf } from './populations.ts';
import { asRange, mayMarkThousands, rangesWithin, readRangeText, type TextRange } from './range-text.ts';

/** One `referenceRange`, as far as it can be read without a value. */
export interface OwnRange extends Population {
  readonly purpose: Purpose;
  /** The element, with the comparators of its extensions moved to its bounds. */
  readonly written: JsonObject;
  readonly hasBounds: boolean;
  /** Empty if the range has no text. */
  readonly text: string;
  readonly normalValue: Json | undefined;
  /** Whether the range has a modifier extension that we do not know. */
  readonly modified: boolean;
}

export interface OwnIntervals {
  readonly intervals: readonly Interval[];
  /** The ranges that have numbers which we cannot read. */
  readonly unread: readonly OwnRange[];
  /** The spans in unread ranges' texts, as in "adults: 70-100". They set no level, but no value outside is normal. */
  readonly mentioned: readonly Interval[];
}

// HL7 Europe's laboratory guide brings R6's comparators on bounds to earlier releases: https://github.com/hl7-eu/laboratory/pull/122
const COMPARATOR_EXTENSION = /^https?:\/\/hl7\.eu\/fhir\/.*\/observation-reference-range-(low|high)-comparator$/;
const NORMAL_VALUE_EXTENSION = /\/extension-Observation\.referenceRange\.normalValue$/;
const PLACEHOLDER = /^(n\/?a|-+|not (applicable|available|established))?$/i;

/** Reads a value's reference ranges, leaving out empty ones and placeholders such as "N/A". */
export function ownRangesOf(holder: JsonObject): OwnRange[] {
  const elements =
    typeof holder.referenceRange === 'string' ? [{ text: holder.referenceRange }] : holder.referenceRange;
  return objectsOf(elements).flatMap((range) => {
    const hasBounds = isPresent(objectOf(range.low)?.value) || isPresent(objectOf(range.high)?.value);
    const text = textOf(range.text)?.trim() ?? '';
    const normalValue =
      range.normalValue ??
      objectsOf(range.extension).find(({ url }) => NORMAL_VALUE_EXTENSION.test(codeOf(url) ?? ''))
        ?.valueCodeableConcept;
    if (!hasBounds && !normalValue && PLACEHOLDER.test(text)) return [];

    const { written, modified } = withComparators(range);
    const { purpose, conditions } = readMeaning(range.type);
    const label = hasBounds ? labelOfBounds(range, text) : '';
    const population = populationOf(
      range,
      label && namesOnlySex(label) ? [...conditions, { coding: [], text: label }] : conditions,
    );
    const labelled = label && purpose === 'normal' ? purposeInWords(label) : undefined;
    return { ...population, purpose: labelled ?? purpose, written, hasBounds, text, normalValue, modified };
  });
}

function withComparators(range: JsonObject): Pick<OwnRange, 'written' | 'modified'> {
  let [written, modified] = [range, isPresent(range.modifierExtension) && !Array.isArray(range.modifierExtension)];
  for (const { url, valueCode } of objectsOf(range.modifierExtension)) {
    const side = COMPARATOR_EXTENSION.exec(codeOf(url) ?? '')?.[1];
    if (side && /^[<>]=?$/.test(codeOf(valueCode) ?? '')) {
      written = { ...written, [side]: { ...objectOf(written[side]), comparator: valueCode } };
    } else modified = true;
  }
  return { written, modified };
}

/** The words of a range's text that describe its bounds. There are none where the text is about other numbers. */
function labelOfBounds(range: JsonObject, text: string): string {
  if (!/\p{L}/u.test(text)) return '';
  const [first, second] = rangesWithin(text);
  if (!first) return text;
  return !second && hasNumbersOf(first, range) ? first.label : '';
}

function hasNumbersOf(inText: TextRange, range: JsonObject): boolean {
  const bounds = [range.low, range.high].map((bound) => numberOf(objectOf(bound)?.value));
  return [inText.low, inText.high].every((bound) => !bound || bounds.includes(bound.value));
}

export function ownIntervals(ranges: readonly OwnRange[], judged: Judged): OwnIntervals {
  const intervals: Interval[] = [];
  const unread: OwnRange[] = [];
  for (const range of ranges) {
    const { gender, age, uncheckable, written, hasBounds, text, modified } = range;
    const add = (bounds: IntervalBounds, purpose: Purpose, inText?: IntervalBounds): void => {
      intervals.push({ ...bounds, gender, age, uncheckable, written, purpose, inText });
    };
    const whole = text ? boundsOfText(text, judged) : undefined;
    const bounds = hasBounds ? boundsOf(written, judged.quantity, judged) : whole;
    if (modified || !bounds) {
      // Bounds in a unit that does not convert are usually the same range again, for readers of that unit.
      if (modified || (hasBounds ? !isReadableInItsUnit(written) : /\d/.test(text))) unread.push(range);
    } else if (!hasBounds || whole || !text) add(bounds, range.purpose, hasBounds ? whole : undefined);
    else {
      const parts = rangesWithin(text);
      const read = (part: TextRange, unit: JsonObject): IntervalBounds | undefined =>
        boundsOf(asRange(part, unit), judged.quantity, judged);
      const unit = objectOf(written.low ?? written.high) ?? {};
      const [only] = parts.length === 1 ? parts : [];
      const repeated = only && hasNumbersOf(only, written) ? read(only, unit) : undefined;
      add(bounds, range.purpose, repeated);
      // Other ranges in the text set no level, but they can keep the value from being called normal.
      for (const part of repeated ? [] : parts) {
        const other = hasNumbersOf(part, written)
          ? read(part, unit)
          : isInUnit(part, judged)
            ? read(part, {})
            : undefined;
        const purpose = purposeInWords(part.label);
        if (other) add(other, purpose === 'critical' || purpose === 'abnormal' ? 'abnormal' : 'unknown');
      }
    }
  }
  return { intervals, unread, mentioned: unread.flatMap((range) => mentionedIn(range, judged) ?? []) };
}

/** One interval from the least to the greatest value that the range's text allows for any population. */
function mentionedIn(
  { text, gender, age, uncheckable, written, purpose }: OwnRange,
  judged: Judged,
): Interval | undefined {
  if (purpose === 'critical' || purpose === 'abnormal') return undefined;
  if (mayMarkThousands(text, numberOf(judged.quantity.value) ?? 0)) return undefined;
  const spans = rangesWithin(text)
    .filter((part) => isInUnit(part, judged) && !/critical|abnormal/.test(purposeInWords(part.label) ?? ''))
    .flatMap((part) => boundsOf(asRange(part), judged.quantity, judged) ?? []);
  if (spans.length === 0) return undefined;
  const [from, to] = [Math.min(...spans.map((each) => each.from)), Math.max(...spans.map((each) => each.to))];
  return { from, to, low: undefined, high: undefined, gender, age, uncheckable, written, purpose: 'unknown' };
}

function isReadableInItsUnit(range: JsonObject): boolean {
  const quantity = objectOf(range.low ?? range.high) ?? {};
  return boundsOf(range, quantity, { quantity, bridges: [] }) !== undefined;
}

/** Undefined where the text is not one range in the value's unit. */
function boundsOfText(text: string, judged: Judged): IntervalBounds | undefined {
  const range = readRangeText(text);
  if (!range || !isInUnit(range, judged) || mayMarkThousands(text, numberOf(judged.quantity.value) ?? 0))
    return undefined;
  return boundsOf(asRange(range), judged.quantity, judged);
}

function isInUnit({ units }: TextRange, { quantity }: Judged): boolean {
  return units.every((name) => {
    if (name === codeOf(quantity.unit)) return true;
    const found = conversion({ name, ucum: false }, unitOf(quantity));
    return found?.factor === 1 && found.offset === 0;
  });
}
