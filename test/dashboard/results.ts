export const UCUM = 'http://unitsofmeasure.org';

export const ucum = (value: number, code: string, more = {}) => ({ value, system: UCUM, code, ...more });

export const coded = (code: string, text = code) => ({ coding: [{ system: 'http://example.org/tests', code }], text });

/** A final result of the test `x`, unless `elements` say otherwise. */
export function result(patient: string, elements: object) {
  return {
    resourceType: 'Observation',
    status: 'final',
    subject: { reference: `Patient/${patient}` },
    code: coded('x'),
    effectiveDateTime: '2024-03-01T12:00:00Z',
    ...elements,
  };
}

const HL7 = 'http://terminology.hl7.org/CodeSystem/v3-ObservationInterpretation';

export const flagged = (code: string) => ({ interpretation: [{ coding: [{ system: HL7, code }] }] });
