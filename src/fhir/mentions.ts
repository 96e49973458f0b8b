// Finds the Patients that a resource names, which is how `lastn erase` finds a person's records.
import { codeOf, objectsOf } from './elements.ts';
import { isObject, type Json, type JsonObject } from './json.ts';
import { subjectOf, subjectTypeOf } from './subject.ts';

/** A reference to a Patient, or the URL of one on any server. */
const TO_PATIENT = /(?:^|\/)(Patient\/[A-Za-z0-9._-]{1,255})(?:\/_history\/[^/]*)?$/;

/** The resource's `subject` and `patient`, each spelled as by `subjectOf`. One that no query can name is `''`. */
export function ownersOf({ subject, patient }: JsonObject): string[] {
  return [...objectsOf(subject), ...objectsOf(patient)].map((reference) => {
    try {
      return subjectOf({ subject: reference });
    } catch {
      // Only an Observation is refused for a malformed subject.
      return '';
    }
  });
}

export function isPatientSubject(subject: string): boolean {
  return subject !== '' && subjectTypeOf({ reference: subject }) === 'Patient';
}

/**
 * Returns the resource's owners that may be Patients, and every Patient that it refers to anywhere, as `Patient/id`. An
 * Observation's own subject is left out, since the index already finds Observations by subject.
 */
export function mentionsOf(type: string, resource: JsonObject): string[] {
  const owners = ownersOf(resource);
  const found = new Set(owners.filter(isPatientSubject));
  const visit = (node: Json | undefined): void => {
    if (Array.isArray(node)) for (const item of node) visit(item);
    if (!isObject(node)) return;
    for (const name in node) {
      const link = name === 'reference' || name === 'fullUrl' ? codeOf(node[name]) : undefined;
      const patient = link && TO_PATIENT.exec(link)?.[1];
      if (patient) found.add(patient);
      else visit(node[name]);
    }
  };
  visit(resource);
  if (type === 'Observation' && resource.subject) found.delete(owners[0] ?? '');
  return [...found];
}
