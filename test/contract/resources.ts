// Short ways to write the resources that the contract's tests need.

export const SYSTEM = 'urn:codes';
export const UCUM = 'http://unitsofmeasure.org';
export const UMBRELLA = { system: 'http://loinc.org', code: '8716-3', display: 'Vital signs' };

/** Each part is a code of `SYSTEM`, or a whole Coding. */
export function concept(...parts) {
  return { coding: parts.map((part) => (typeof part === 'string' ? { system: SYSTEM, code: part } : part)) };
}

/** Midnight UTC of that day of January 2024. */
export function day(number) {
  return new Date(Date.UTC(2024, 0, number)).toISOString();
}

/** `code` is `'a'`, `'a,b'` or a CodeableConcept. `when` is a day of January 2024, a dateTime, or null. */
export function observation(id, code, when = 1, elements = {}) {
  return {
    resourceType: 'Observation',
    id,
    status: 'final',
    code: typeof code === 'string' ? concept(...code.split(',')) : code,
    ...(when !== null && { effectiveDateTime: typeof when === 'number' ? day(when) : when }),
    ...elements,
  };
}

export function ucum(value, code) {
  return { value, system: UCUM, code };
}

export function valued(value, unit = 'mg', more = {}) {
  return { valueQuantity: { ...ucum(value, unit), ...more } };
}

export function component(code, value, unit = 'mg') {
  return { code: concept(...code.split(',')), ...valued(value, unit) };
}

export function members(...ids) {
  return { hasMember: ids.map((id) => ({ reference: `Observation/${id}` })) };
}

export function replacing(...ids) {
  const url = 'http://hl7.org/fhir/StructureDefinition/observation-replaces';
  return { extension: ids.map((id) => ({ url, valueReference: { reference: `Observation/${id}` } })) };
}

export function times(count, make) {
  return Array.from({ length: count }, (_, i) => make(i));
}
