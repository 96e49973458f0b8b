// What a sender must hear about a write that succeeds: results that no query for a patient will find, and results
// that may be on the wrong person. Imports count the same things.
import { codeOf, objectOf, objectsOf } from '../../fhir/elements.ts';
import { quote } from '../../fhir/errors.ts';
import type { JsonObject } from '../../fhir/json.ts';
import { parseReference } from '../../fhir/references.ts';

/** Why no query for `Patient/…` finds an Observation. */
export type Detachment = 'no-subject' | 'identifier' | 'other-server' | 'unresolved';

/** The types that an Observation's subject may have in R4, and the ones that R5 adds. */
const SUBJECT_TYPES = new Set([
  ...['Patient', 'Group', 'Device', 'Location', 'Organization', 'Procedure', 'Practitioner', 'Medication'],
  ...['Substance', 'BiologicallyDerivedProduct', 'NutritionProduct'],
]);

/** `subject` is the Observation's subject as indexed. Returns undefined if it names a resource on this server. */
export function detachmentOf(subject: string, observation: JsonObject): Detachment | undefined {
  if (subject.startsWith('Patient/') || SUBJECT_TYPES.has(parseReference(subject)?.type ?? '')) return undefined;
  if (/^https?:/i.test(subject)) return 'other-server';
  const { reference, identifier } = objectOf(observation.subject) ?? {};
  if (subject && !(codeOf(reference) ?? '#').startsWith('#')) return 'unresolved';
  return codeOf(objectOf(identifier)?.value) ? 'identifier' : 'no-subject';
}

/** How many Observations lie inside a resource, as `contained` or as a stored Bundle's entries. None is indexed. */
export function countObservationsWithin({ resourceType, contained, entry }: JsonObject): number {
  if (!contained && resourceType !== 'Bundle') return 0;
  const entries = resourceType === 'Bundle' ? objectsOf(entry).flatMap(({ resource }) => objectsOf(resource)) : [];
  return [...objectsOf(contained), ...entries].reduce(
    (count, inner) => count + Number(inner.resourceType === 'Observation') + countObservationsWithin(inner),
    0,
  );
}

/** Whether two versions of a Patient share no identifier, and disagree on one or on the birth date. */
export function seemsAnotherPerson(before: JsonObject, after: JsonObject): boolean {
  const [had, has] = [identifiersOf(before), identifiersOf(after)];
  if ([...has.values].some((value) => had.values.has(value))) return false;
  const [bornBefore = '', bornAfter = ''] = [codeOf(before.birthDate), codeOf(after.birthDate)];
  const sameBirth = bornBefore.startsWith(bornAfter) || bornAfter.startsWith(bornBefore);
  return !sameBirth || [...has.systems].some((system) => had.systems.has(system));
}

function identifiersOf({ identifier }: JsonObject): { systems: Set<string>; values: Set<string> } {
  const valued = objectsOf(identifier).filter(({ value }) => codeOf(value));
  return {
    systems: new Set(valued.map(({ system }) => codeOf(system) ?? '')),
    values: new Set(valued.map(({ system, value }) => JSON.stringify([codeOf(system), codeOf(value)]))),
  };
}

export const ANOTHER_PERSON =
  'now has other identifiers or another birth date. If it is another person, they have the results of the first.';

const NOT_FOUND = 'so no query for a Patient/… finds it.';

const DETACHED: Readonly<Record<Detachment, (subject: string) => string>> = {
  'no-subject': () => `has no subject that a query can name, ${NOT_FOUND}`,
  identifier: (subject) =>
    `names its subject only by an identifier, ${NOT_FOUND} ` +
    `Search by subject:identifier${subject && `, or ask for the subject ${quote(subject)}`}.`,
  'other-server': (subject) => `has the subject ${quote(subject)}, which is on another server, ${NOT_FOUND}`,
  unresolved: (subject) => `has the subject ${quote(subject)}, which names nothing on this server, ${NOT_FOUND}`,
};

/** Warnings about a resource as stored. Each is a sentence that lacks its first word, the resource's `Type/id`. */
export function warningsAbout(resource: JsonObject, subject: string): string[] {
  const warnings: string[] = [];
  const detachment = resource.resourceType === 'Observation' && detachmentOf(subject, resource);
  if (detachment) warnings.push(DETACHED[detachment](subject));
  const within = countObservationsWithin(resource);
  if (within > 0) {
    const counted = within === 1 ? 'an Observation' : `${within} Observations`;
    warnings.push(`holds ${counted} within it, which no query finds. Send each result as a resource of its own.`);
  }
  return warnings;
}
