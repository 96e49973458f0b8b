// Whom a range is for.
import { isDeepStrictEqual } from 'node:util';
import { type Concept, readConcept } from '../../fhir/codes.ts';
import { addTo } from '../../fhir/collections.ts';
import { codeOf, listOf, objectOf } from '../../fhir/elements.ts';
import { SNOMED } from '../../fhir/interpretations.ts';
import type { JsonObject } from '../../fhir/json.ts';
import { words } from '../../fhir/text.ts';
import { agesOverlap, fitAge, mayFitAge } from './age.ts';

export interface Population {
  readonly gender: string | undefined;
  readonly age: JsonObject | undefined;
  /** The range's conditions that stored data cannot settle, such as "fasting". Empty if there are none. */
  readonly uncheckable: string;
}

/** Whose value it is, and when it was measured. */
export interface Circumstances {
  readonly patient: JsonObject | undefined;
  readonly time: number;
}

const SNOMED_SEXES = new Map([
  ['248153007', 'male'],
  ['248152002', 'female'],
]);
const MALE = /\b(males?|m[ae]n|boys?)\b|^m$/;
const FEMALE = /\b(females?|wom[ae]n|girls?)\b|^f$/;
const PREGNANT = /^(?!.*\b(non|not)\b).*\b(pregnan(t|cy)|trimester)\b/;
const CHECKABLE_WORDS =
  /\b(males?|m[ae]n|females?|wom[ae]n|adults?|normal|reference|range|all|general|population)\b|^[mf]$/g;
const ADULT: JsonObject = { low: { value: 18, code: 'a' } };

/** `more` are conditions that the range states elsewhere than in `appliesTo`. */
export function populationOf(range: JsonObject, more: readonly Concept[] = []): Population {
  let [gender, age] = [codeOf(range.gender), objectOf(range.age)];
  const open = [range.condition, range.gestationalAge].flatMap(listOf).map((each) => JSON.stringify(each));
  for (const { text, coding } of [...listOf(range.appliesTo).map(readConcept), ...more]) {
    const coded = coding.map(({ system, code = '' }) => (system === SNOMED && SNOMED_SEXES.get(code)) || code);
    const codedSex = coded.find((code) => code === 'male' || code === 'female');
    const named = text ?? coding.find(({ display }) => display)?.display ?? coded[0] ?? '';
    const name = words(named.replace(/ \(finding\)$/, ''));
    const [male, female] = [MALE.test(name), FEMALE.test(name) || PREGNANT.test(name)];
    gender ??= codedSex ?? (male === female ? undefined : male ? 'male' : 'female');
    if (/\badults?\b/.test(name)) age ??= ADULT;
    // Beside a code for a sex, a single word is taken to be the name of that sex in some language.
    const isOnlySex = codedSex !== undefined && !name.includes(' ');
    if (!isOnlySex && (!name || name.replace(CHECKABLE_WORDS, '').trim())) open.push(name || '?');
  }
  return { gender, age, uncheckable: open.join('\n') };
}

/** Whether a label names a sex and nothing else that would narrow it, as "Adult male" does. */
export function namesOnlySex(label: string): boolean {
  const name = words(label);
  return MALE.test(name) !== FEMALE.test(name) && !name.replace(CHECKABLE_WORDS, '').trim();
}

/** The ranges that surely fit, in tiers of equal specificity: by gender and age, by age, by gender, by neither. */
export function mostSpecificFirst<T extends Population>(ranges: readonly T[], { patient, time }: Circumstances): T[][] {
  const fitting = ranges.flatMap((range) => {
    const { gender, age, uncheckable } = range;
    const fit = age ? fitAge(age, patient, time) : { loose: false, span: 0 };
    if (uncheckable || !fit || (gender && gender !== codeOf(patient?.gender))) return [];
    return [{ range, rank: (age ? 0 : 4) + (gender ? 0 : 2) + Number(fit.loose), span: fit.span }];
  });
  const tiers = new Map<string, T[]>();
  for (const { range, rank, span } of fitting.sort((a, b) => a.rank - b.rank || a.span - b.span)) {
    addTo(tiers, `${rank} ${span}`, range);
  }
  return [...tiers.values()];
}

/** The ranges that nothing known of the patient rules out. */
export function possible<T extends Population>(ranges: readonly T[], { patient, time }: Circumstances): readonly T[] {
  if (!ranges.some(isPersonal)) return ranges;
  const sex = codeOf(patient?.gender);
  const ofSex = ranges.filter(({ gender }) => !gender || gender === sex || (sex !== 'male' && sex !== 'female'));
  // At 18 months, "to 1 year" still fits, but not beside a range "from 1 year".
  const isLoose = ({ age }: T): boolean | undefined => age && fitAge(age, patient, time)?.loose;
  const hasExactBand = ofSex.some((range) => isLoose(range) === false);
  return ofSex.filter(
    (range) => !range.age || (mayFitAge(range.age, patient, time) && !(hasExactBand && isLoose(range))),
  );
}

/** Groups the possible ranges by population. Empty if there is only one, since it may not be the patient's. */
export function alternatives<T extends Population>(ranges: readonly T[], circumstances: Circumstances): T[][] {
  if (ranges.length < 2) return [];
  const byPeople = new Map<string, T[]>();
  for (const range of possible(ranges, circumstances)) {
    addTo(byPeople, JSON.stringify([range.gender, range.age, range.uncheckable]), range);
  }
  return byPeople.size > 1 ? [...byPeople.values()] : [];
}

/** The ranges that must agree: the most specific that surely fit, or else those of all the possible populations. */
export function deciding<T extends Population>(ranges: readonly T[], circumstances: Circumstances): readonly T[] {
  if (ranges.every((range) => !isPersonal(range) && !range.uncheckable)) return ranges;
  return mostSpecificFirst(ranges, circumstances)[0] ?? alternatives(ranges, circumstances).flat();
}

/** Whether the Patient must be read to tell if the range fits. */
export function isPersonal({ gender, age }: Population): boolean {
  return gender !== undefined || age !== undefined;
}

/** Whether anyone could belong to both populations. */
export function sharePeople(a: Population, b: Population): boolean {
  return (!a.gender || !b.gender || a.gender === b.gender) && (!a.age || !b.age || agesOverlap(a.age, b.age));
}

export function areForSamePeople(a: Population, b: Population): boolean {
  return a.gender === b.gender && a.uncheckable === b.uncheckable && isDeepStrictEqual(a.age, b.age);
}
