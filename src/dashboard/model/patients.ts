import type { PersonFragment as Patient, SubjectRecordQuery } from '../operations.generated.ts';
import { dateText, MONTHS } from './dates.ts';
import { counted } from './values.ts';

type FullPatient = NonNullable<SubjectRecordQuery['subjects'][number]['patient']>;
type Link = FullPatient['link'][number];

export interface OtherRecord {
  /** The other record's reference. It is undefined if the link has none, or leads to a RelatedPerson. */
  readonly subject: string | undefined;
  readonly name: string;
  readonly why: string;
}

const LINK_TYPES = new Map([
  ['replaced-by', 'This record has been replaced.'],
  ['replaces', 'This record replaces another.'],
]);

/** The official or usual name goes before one that is no longer used. */
export function patientName({ id, name }: Patient): string {
  const rank = (use: string | null): number => (use === 'old' || use === 'maiden' ? 2 : use === 'official' ? 0 : 1);
  const names = name
    .toSorted((a, b) => rank(a.use) - rank(b.use))
    .map(({ text, given, family }) => text || [...given, family].filter(Boolean).join(' '));
  return names.find(Boolean) ?? `Patient/${id}`;
}

/** Lists the patient's gender, birth and death. If `now` is given, it adds a living patient's age. */
export function patientFacts(
  { gender, birthDate, deceasedBoolean, deceasedDateTime }: Patient,
  now?: number,
): string[] {
  const died = deceasedDateTime ? `died ${dateText(deceasedDateTime)}` : deceasedBoolean && 'deceased';
  const age = birthDate && !died && now !== undefined && ageAt(birthDate, new Date(now));
  return [gender, age, birthDate && `born ${dateText(birthDate)}`, died].flatMap((fact) => fact || []);
}

/** Returns the age in whole years, or in months for an infant. It is empty unless the day of birth is known. */
function ageAt(birthDate: string, today: Date): string {
  const [year, month, day] = birthDate.split('-').map(Number);
  if (!year || !month || !day) return '';
  const months = 12 * (today.getFullYear() - year) + today.getMonth() + 1 - month - Number(today.getDate() < day);
  if (months < 1) return '';
  return months < 24 ? counted(months, 'month') : counted(Math.floor(months / 12), 'year');
}

/** The medical record numbers, by which staff check that they have the right patient. */
export function recordNumbers({ identifier }: FullPatient): string[] {
  return identifier.flatMap(({ type, value }) =>
    value && type?.coding.some(({ code }) => code === 'MR') ? `MRN ${value}` : [],
  );
}

/** Describes a linked record. Returns undefined if it is in `merged`, as the page already has its results. */
export function otherRecord({ type, other }: Link, merged: readonly string[]): OtherRecord | undefined {
  const reference = other?.reference ?? undefined;
  if (merged.includes(reference ?? '')) return undefined;
  return {
    subject: reference && !/(^|\/)RelatedPerson\//.test(reference) ? reference : undefined,
    name: [other?.display, reference].filter(Boolean).join(', ') || 'a record that is not named here',
    why: LINK_TYPES.get(type ?? '') ?? 'This person has another record.',
  };
}

export interface Sought {
  readonly name: string;
  /** A FHIR date. It is undefined if the typed text does not end in a usable date. */
  readonly birthDate?: string;
  /** Why the date cannot be used. */
  readonly problem?: string;
}

/** Splits a birth date off the end of what was typed: 1985-06-01, 1.6.1985 or 1 Jun 1985. */
export function readSought(text: string): Sought {
  const found =
    /(?:^|[\s,]+)(?:(\d{4})-(\d\d?)-(\d\d?)|(\d\d?)([./-])(\d\d?)\5(\d{4})|(\d\d?) (\p{L}{3,9}) (\d{4}))$/u.exec(text);
  if (!found) return { name: text };
  const name = text.slice(0, found.index);
  const named = MONTHS.findIndex((month) => found[9]?.toLowerCase().startsWith(month.toLowerCase())) + 1;
  const year = found[1] ?? found[7] ?? found[10];
  let [month, day] = [Number(found[2] ?? found[6] ?? named), Number(found[3] ?? found[4] ?? found[8])];
  // With slashes or hyphens, some countries put the day first and others the month.
  if (found[5] && found[5] !== '.') {
    if (day !== month && day <= 12 && month <= 12)
      return {
        name,
        problem: `That could be two dates. Write it as ${day} ${MONTHS[month - 1]} ${year} or ${month} ${MONTHS[day - 1]} ${year}.`,
      };
    if (month > 12) [month, day] = [day, month];
  }
  const date = new Date(Date.UTC(Number(year), month - 1, day));
  if (date.getUTCMonth() !== month - 1 || date.getUTCDate() !== day) return { name, problem: 'There is no such date.' };
  return { name, birthDate: date.toISOString().slice(0, 10) };
}
