// Finds ranges that the server cannot use, and values that have no range. `observations/ranges` reads the ranges.
import { type Code, readCode, readConcept } from '../fhir/codes.ts';
import { focusOf } from '../fhir/distinctions.ts';
import { listOf, objectOf, textOf } from '../fhir/elements.ts';
import type { Json, JsonObject } from '../fhir/json.ts';
import { applying, bridgesOf, preferred } from '../service/ranges/definitions.ts';
import { definedIntervals, type Interval, type Judged } from '../service/ranges/intervals.ts';
import { measuredValueOf } from '../service/ranges/measured-value.ts';
import { type OwnRange, ownIntervals, ownRangesOf } from '../service/ranges/own-ranges.ts';
import type { Checking } from './checking.ts';
import { nameOfTest, quoted } from './findings.ts';
import type { RangeState } from './survey.ts';

/** One value, and the Observation that it is in. */
export interface Value {
  readonly observation: JsonObject;
  readonly holder: JsonObject;
  readonly code: Code;
  readonly time: number;
}

/** Returns whether the value has, lacks or needs no range. Also reports faults in the value's own ranges. */
export async function rangeStateOf(checking: Checking, value: Value): Promise<RangeState> {
  const { observation, holder, code, time } = value;
  const { definitions } = checking;
  const ranges = ownRangesOf(holder);
  const measured = measuredValueOf(holder, ranges);
  if (!measured) return 'needless';
  const own = await definitions.of(code);
  const judged = { quantity: measured.quantity, bridges: bridgesOf(preferred(own)) };
  if (ranges.length > 0) {
    checkOwnRanges(checking, value, ranges, judged);
    return 'given';
  }
  const ofPanel = holder === observation ? [] : await definitions.of(readCode(observation.code));
  const candidates = { own, ofPanel, codings: definitions.codingsOf(code) };
  const applied = own.length + ofPanel.length > 0 ? applying(observation, time, candidates) : [];
  if (applied.some((definition) => definedIntervals(definition, judged).length > 0)) return 'given';
  return takesRange(value) ? 'lacking' : 'needless';
}

/** LOINC's height, length, weight and head circumference. They are judged against growth charts, or not at all. */
const BODY_SIZES = new Set(
  ['8302-2', '8306-3', '8308-9', '3137-7', '29463-7', '3141-9', '9843-4', '8287-5'].map(
    (code) => `http://loinc.org|${code}`,
  ),
);

function takesRange({ observation, holder, code }: Value): boolean {
  const has = (concepts: Json | undefined, pattern: RegExp): boolean =>
    listOf(concepts).some((each) => readConcept(each).coding.some((coding) => pattern.test(coding.code ?? '')));
  // An antibiotic's inhibitory concentration is judged for each organism, which only the laboratory can do.
  if (has(holder.interpretation, /^(S|I|R|NS|SDD)$/)) return false;
  if (has(observation.category, /^(survey|social-history|activity|sdoh)$/)) return false;
  return !code.keys.some((key) => BODY_SIZES.has(key)) && !focusOf(observation);
}

function checkOwnRanges(
  { findings }: Checking,
  { observation, code }: Value,
  ranges: readonly OwnRange[],
  judged: Judged,
): void {
  const { intervals, unread } = ownIntervals(ranges, judged);
  const ids = [String(observation.id)];
  const [unreadable] = intervals.length > 0 ? unread : ranges;
  if (unreadable) {
    const unit = textOf(judged.quantity.unit ?? judged.quantity.code);
    const value = unit === undefined ? 'a value with no unit' : `a value in ${quoted(unit)}`;
    findings.addResults('unreadable-range', `${nameOfTest(code)}: ${described(unreadable.written)}, for ${value}`, ids);
  }
  const contradictory = intervals.find(contradictsItsText);
  if (contradictory)
    findings.addResults('contradictory-range', `${nameOfTest(code)}: ${described(contradictory.written)}`, ids);
}

/** Bounds often round their text, leave its comparator out, or add a 0 below a "less than". That is no contradiction. */
function contradictsItsText({ from, to, inText }: Interval): boolean {
  if (!inText) return false;
  const differ = (a: number, b: number): boolean =>
    Number.isFinite(a) && Number.isFinite(b) ? Math.abs(a - b) > 0.02 * Math.max(Math.abs(a), Math.abs(b)) : a !== b;
  const lowAgrees =
    !differ(from, inText.from) || [from, inText.from].every((low) => low === -Infinity || Math.abs(low) < 1e-300);
  return !lowAgrees || differ(to, inText.to);
}

function described(range: JsonObject): string {
  const bounds = (['low', 'high'] as const).flatMap((side) => {
    const { comparator, value, unit, code } = objectOf(range[side]) ?? {};
    const written = [comparator, value, unit ?? code].flatMap((part) => textOf(part) ?? []).join(' ');
    return textOf(value) === undefined ? [] : `${side} ${quoted(written)}`;
  });
  const text = textOf(range.text);
  return [...bounds, ...(text === undefined ? [] : [`text ${quoted(text)}`])].join(', ') || 'a range with no numbers';
}
