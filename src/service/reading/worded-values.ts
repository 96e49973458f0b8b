// Compares coded and worded values, such as "detected", with what their own ranges call normal.
import { type Concept, codingKey, identifies, readConcept } from '../../fhir/codes.ts';
import { type Interpretation, LEVELS, readHl7Code, readSnomed } from '../../fhir/interpretations.ts';
import type { JsonObject } from '../../fhir/json.ts';
import { fold } from '../../fhir/text.ts';
import { saysUnmeasured, wordsOf } from '../../fhir/value-kind.ts';
import type { OwnRange } from '../ranges/own-ranges.ts';
import { type Circumstances, deciding, possible } from '../ranges/populations.ts';
import { conceptText, ownValueText } from './value-text.ts';

export interface WordedReading {
  /** Undefined if the ranges say nothing about the value, or disagree. */
  readonly verdict: Interpretation | undefined;
  /** Whether some range that may be meant for this patient calls the opposite normal. */
  readonly contradicted: boolean;
}

type Comparison = 'same' | 'opposite' | undefined;

export function readWordedValue(
  holder: JsonObject,
  ranges: readonly OwnRange[],
  circumstances: Circumstances,
): WordedReading {
  const worded = ranges.filter(
    ({ purpose, normalValue, text, modified }) => purpose === 'normal' && !modified && (normalValue || text),
  );
  const value = worded.length > 0 && !saysUnmeasured(holder) ? conceptOfValue(holder) : undefined;
  if (!value) return { verdict: undefined, contradicted: false };
  const compare = (range: OwnRange): Comparison => compareWithRange(value, range);
  const contradicted = possible(worded, circumstances).some((range) => compare(range) === 'opposite');
  const opinions = deciding(worded, circumstances).flatMap((range) => compare(range) ?? []);
  if (opinions.length === 0 || opinions.includes('same')) {
    return { verdict: opinions.length > 0 && !contradicted ? LEVELS.NORMAL : undefined, contradicted };
  }
  return { verdict: { severity: 'ABNORMAL', text: ownValueText(holder) ?? conceptText(value) }, contradicted };
}

function conceptOfValue(holder: JsonObject): Concept | undefined {
  if (holder.valueCodeableConcept) return readConcept(holder.valueCodeableConcept);
  if (typeof holder.valueBoolean === 'boolean') return { coding: [], text: holder.valueBoolean ? 'yes' : 'no' };
  const text = holder.valueQuantity ? '' : wordsOf(holder);
  return text ? { coding: [], text } : undefined;
}

/** A text may list several normal values, as "negative or trace" does. */
function compareWithRange(value: Concept, { normalValue, text, hasBounds }: OwnRange): Comparison {
  // Beside bounds, "positive" names a band of numbers and does not say what is normal.
  const stated =
    hasBounds && signOf(plain(text)) !== 'negative'
      ? ''
      : text.replace(/^(normal|ref|expected)[a-z. ]*:/i, '').replace(/^\((.*)\)$/, '$1');
  const listed = /[\d:]/.test(stated) ? [] : stated.split(/[,;/]| or |(?: to |-) ?(?=trace)/i);
  const withoutCutoff = stated.replace(/ \([<≤][^()]*\)$/, '');
  const byText = [stated, withoutCutoff, ...listed].map((each) => compareWith(value, { coding: [], text: each }));
  const opinions = [
    normalValue ? compareWith(value, readConcept(normalValue)) : undefined,
    byText.includes('same') ? 'same' : byText.find(Boolean),
  ] as const;
  // A list with both "negative" and "positive" gives the possible answers.
  const signs = listed.map((each) => signOf(plain(each)));
  const isMenu = signs.includes('negative') && signs.includes('positive');
  if (isMenu || (byText.includes('same') && byText.includes('opposite'))) return opinions[0];
  return opinions.includes('opposite') ? 'opposite' : opinions.find(Boolean);
}

function compareWith(value: Concept, normal: Concept): Comparison {
  const [names, normalNames] = [namesOf(value), namesOf(normal)];
  const signs = names.map((name) => signOf(name) ?? (mentionsFinding(name) ? 'positive' : undefined));
  const normalSign = normalNames.map(signOf).find(Boolean);
  const denies = (a: string, b: string): boolean => ['not ', 'non ', 'non', 'no ', 'ab'].some((no) => a === no + b);
  if (normalSign && signs.some((sign) => sign && sign !== normalSign)) return 'opposite';
  if (names.some((name) => normalNames.some((other) => denies(name, other) || denies(other, name)))) return 'opposite';

  const keys = normal.coding.filter(identifies).map(codingKey);
  if (value.coding.some((coding) => keys.includes(codingKey(coding)))) return 'same';
  const isSame = (name: string): boolean =>
    normalNames.includes(name) || (!!normalSign && signOf(name) === normalSign && normalSign === 'negative');
  return names.some(isSame) || (normalSign === 'positive' && names.some((name) => POSITIVE.test(name)))
    ? 'same'
    : undefined;
}

/** Texts such as "see comment" are not values, even if the range has the same words. */
const NO_ANSWER = /^(see\b.*|comments?|n\/?a|unknown|not applicable|-*)$/;

/** Names for common answers that are not interpretation codes, since they may come without a display. */
const ANSWERS = new Map([
  ['http://snomed.info/sct|52101004', 'present'],
  ['http://snomed.info/sct|2667000', 'absent'],
  ['http://loinc.org|LA6576-8', 'positive'],
  ['http://loinc.org|LA6577-6', 'negative'],
  ['http://loinc.org|LA11882-0', 'detected'],
  ['http://loinc.org|LA11883-8', 'not detected'],
]);

function namesOf({ text, coding }: Concept): string[] {
  const names = coding.flatMap((each) => [
    each.display,
    (readHl7Code(each) ?? readSnomed(each))?.text,
    ANSWERS.get(codingKey(each)),
  ]);
  return [text, ...names].map((name) => plain(name ?? '')).filter((name) => !NO_ANSWER.test(name));
}

/** Normalizes a name for comparing. Signs are kept, as "1+" is not "1" and "<1:40" is not "1:40". */
function plain(name: string): string {
  return fold(name)
    .replace(/ \((qualifier value|finding)\)$/, '')
    .replace(/(?<=[a-z])[-_](?=[a-z])/g, ' ')
    .replace(/\s+/g, ' ')
    .trim()
    .replace(/\.$/, '');
}

const NEGATIVE =
  /^(neg|negativ[eo]?|not? ?(detected|detectable|reactive|present|seen|isolated)|non ?(reactive|detected)|undetect(ed|able)|absent|none( seen| detected)?|nil|no|no growth( (at|after|in) \d+ (days?|hours?))?|negatif|target not detected|陰性|susceptible)$/;
const POSITIVE = /^(pos|positiv[eo]?|detected|reactive|present|yes|positif|陽性|resistant)$/;
const GRADE = /^([1-4] ?\+|\+[1-4]|\+{1,4}|small|moderate|large|many)( \([^()]*\))?$/;

function signOf(name: string): 'positive' | 'negative' | undefined {
  return NEGATIVE.test(name) ? 'negative' : POSITIVE.test(name) ? 'positive' : undefined;
}

/** Whether the value reports a finding, such as "positive" or "resistant", regardless of any range. */
export function tellsOfFinding(holder: JsonObject): boolean {
  const value = conceptOfValue(holder);
  return (
    !!value && namesOf(value).some((name) => name !== 'yes' && (signOf(name) === 'positive' || mentionsFinding(name)))
  );
}

/** Matches findings such as "2+", "weakly reactive" and "influenza A detected", unless the text has a negation. */
function mentionsFinding(name: string): boolean {
  if (GRADE.test(name)) return true;
  return (
    /\b(positive|detected|reactive|present|growth|isolated)\b/.test(name) &&
    !/\b(no|not|non|none|negative|without|false)\b/.test(name)
  );
}
