import { codeOf, objectOf, objectsOf } from '../../fhir/elements.ts';
import type { JsonObject } from '../../fhir/json.ts';
import { localize, parseReference } from '../../fhir/references.ts';

/** The ids of the records that a Patient was merged with, by default in either direction. */
export function linksOf(
  { link }: JsonObject,
  baseUrls: readonly string[],
  types = ['replaced-by', 'replaces'],
): string[] {
  return objectsOf(link).flatMap(({ type, other }) => {
    const key = parseReference(localize(codeOf(objectOf(other)?.reference) ?? '', baseUrls));
    return types.includes(String(type)) && key?.type === 'Patient' ? key.id : [];
  });
}

/** Builds a placeholder for a merged Patient that the source no longer shows. */
export function retiredPatient(id: string, survivor: string): JsonObject {
  const link = [{ other: { reference: `Patient/${survivor}` }, type: 'replaced-by' }];
  return { resourceType: 'Patient', id, active: false, link };
}
