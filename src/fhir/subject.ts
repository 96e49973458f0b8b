// Works out whom an Observation belongs to.
import { codeOf, objectOf } from './elements.ts';
import { at } from './errors.ts';
import type { JsonObject } from './json.ts';
import { canonicalSubject, isType, withoutVersion } from './references.ts';
import { escapeValue } from './search/values.ts';

/** The same limit as in `canonicalSubject`, so that a query can name every subject. */
const LONGEST_SUBJECT = 1000;

/**
 * Returns the Observation's subject in the canonical spelling that queries use. It is `''` where no query can name the
 * subject: it is missing or contained, or it has only a display or an identifier without a system.
 */
export function subjectOf(observation: JsonObject): string {
  const subject = objectOf(observation.subject);
  const reference = codeOf(subject?.reference);
  if (reference === undefined || reference.startsWith('#')) return subject ? identifiedSubject(subject) : '';
  return at('Observation.subject', () => canonicalSubject(reference));
}

/** The type that a Reference states or implies. As with a bare id, it is Patient where nothing says otherwise. */
export function subjectTypeOf({ reference, type }: JsonObject): string {
  const path = withoutVersion(codeOf(reference) ?? '');
  const named = [path.includes('?') ? path.split('?')[0] : path.split('/').at(-2), codeOf(type)?.split('/').at(-1)];
  return named.find((each) => each && isType(each)) ?? 'Patient';
}

/**
 * Spells a subject that is known by its identifier as a search: `Patient?identifier=system|value`. The system is
 * required, since two people could share a value without one.
 */
function identifiedSubject(subject: JsonObject): string {
  const identifier = objectOf(subject.identifier);
  const [system, value] = [codeOf(identifier?.system), codeOf(identifier?.value)];
  if (!system || !value || /\p{Cs}/u.test(`${system} ${value}`)) return '';
  const token = `${escapeValue(system)}|${escapeValue(value)}`
    .replace(/[%&\p{Cc}]/gu, encodeURIComponent)
    // Otherwise the end of the value would be taken for a version, and dropped.
    .replaceAll('/_history/', '/%5Fhistory/');
  const spelled = `${subjectTypeOf(subject)}?identifier=${token}`.replace(/[\u2028\u2029]/g, encodeURIComponent);
  return spelled.length <= LONGEST_SUBJECT ? spelled : '';
}
