// A result's range as a person reads it.
import { readConcept } from '../../fhir/codes.ts';
import { listOf, numberOf, objectOf } from '../../fhir/elements.ts';
import type { JsonObject } from '../../fhir/json.ts';
import type { Assessment } from '../ranges/assessment.ts';
import type { Interval } from '../ranges/intervals.ts';
import { type OwnRange, ownRangesOf } from '../ranges/own-ranges.ts';
import { boundsText, conceptText } from './value-text.ts';

/**
 * The range that the value was judged by, in the value's unit. Without one, it gives the sender's ranges as written.
 */
export function rangeText(holder: JsonObject, assessment: Assessment | null): string | undefined {
  const judgedBy = assessment?.intervals.map((interval) => intervalText(interval, assessment.unit)) ?? [];
  if (judgedBy.length > 0) return [...new Set(judgedBy)].join(' or ');
  return ownRangesOf(holder).map(writtenText).join('; ') || undefined;
}

function intervalText({ low, high, from, to, written, purpose }: Interval, unit: JsonObject): string {
  const bound = (side: 'low' | 'high', value: number | undefined, inside: number, comparator: string): JsonObject => {
    if (value === undefined) return {};
    // The sender's own digits show its precision: 3.0 to 5.0. A converted bound is rounded.
    const digits = objectOf(written[side])?.value;
    const shown =
      numberOf(digits) === value ? digits : Math.abs(value) < 1e6 ? Number(value.toPrecision(6)) : Math.round(value);
    return { ...unit, value: shown, comparator: inside === value ? undefined : comparator };
  };
  const text = boundsText({ low: bound('low', low, from, '>'), high: bound('high', high, to, '<') });
  return purpose === 'target' ? `${text} (${conceptText(readConcept(written.type)) || 'target'})` : text;
}

function writtenText({ written, text, normalValue }: OwnRange): string {
  const ages = boundsText(objectOf(written.age) ?? {});
  const concepts = [written.type, ...listOf(written.appliesTo)].map((each) => conceptText(readConcept(each)));
  const stated = [boundsText(written), conceptText(readConcept(normalValue)), text].filter(Boolean);
  const [range = '', ...qualifiers] = new Set([...stated, ...concepts, ages && `age ${ages}`].filter(Boolean));
  return qualifiers.length > 0 ? `${range} (${qualifiers.join(', ')})` : range;
}
