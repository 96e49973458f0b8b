import { expect, it } from 'vitest';
import { measurementsOf, parseSeries } from '../../src/fhir/measurements.ts';
import { valueKindOf } from '../../src/fhir/value-kind.ts';

const HL7 = 'http://terminology.hl7.org/CodeSystem';
const coded = (system, code, text?) => ({ valueCodeableConcept: { coding: [{ system, code }], text } });
const flagged = (code) => ({ interpretation: [{ coding: [{ system: `${HL7}/v3-ObservationInterpretation`, code }] }] });
const said = (valueString) => ({ valueString });
const notPerformed = { dataAbsentReason: { coding: [{ code: 'not-performed' }] } };

const KINDS = {
  none: [
    {},
    said(' '),
    notPerformed,
    { valueQuantity: { unit: 'mg' } },
    { note: [{ text: 'Specimen lost' }] },
    { component: [notPerformed, {}] },
    { ...notPerformed, ...flagged('N') },
    coded(`${HL7}/data-absent-reason`, 'not-performed'),
    coded(`${HL7}/v3-NullFlavor`, 'NAV', 'Not available'),
    coded('http://snomed.info/sct', '385660001'),
    { valueCodeableConcept: { coding: [{ system: 'urn:lab', code: 'X', display: 'Test not performed' }] } },
  ],
  remark: [
    said('Not done, haemolysed'),
    said('See comment'),
    said('Sample too small'),
    { ...coded('urn:lab', 'REJ', 'Sample rejected'), ...flagged('N') },
    said('Volume too low, not done'),
    { valueCodeableConcept: { text: 'Clotted' } },
    { ...said('Haemolysed'), ...flagged('N') },
    flagged('N'),
    coded(`${HL7}/v3-NullFlavor`, 'OTH', 'Klebsiella'),
  ],
  other: [
    ...['Negative', 'Not detected', 'HI', '+++', 'Too numerous to count', 'Above measuring range', '1:160'].map(said),
    { ...said('See comment'), ...flagged('HH') },
    { ...notPerformed, ...flagged('HH') },
    ...['Grossly elevated, unable to measure', 'Positive, insufficient to confirm', 'Below LOD', 'positiv'].map(said),
    coded('urn:lab', 'U', 'Unable to walk'),
    flagged('S'),
    { valueBoolean: false },
    { hasMember: [{ reference: 'Observation/1' }] },
    coded('http://snomed.info/sct', '2667000', 'Absent'),
    coded(`${HL7}/v3-NullFlavor`, 'PINF'),
  ],
  number: [
    { valueQuantity: { value: 0 } },
    { valueInteger: 3 },
    said('<0.01'),
    { valueRange: { low: { value: 20 } } },
    { ...said('Sitting'), component: [notPerformed, { valueQuantity: { value: 80 } }] },
  ],
};

it.each(Object.entries(KINDS))('tells a value of the kind %s', (kind, observations) => {
  expect(observations.filter((observation) => valueKindOf(observation) !== kind)).toEqual([]);
});

it('gives statistics a number with the comparator = as a plain one', () => {
  const [{ series, value }] = measurementsOf({ valueQuantity: { value: 300, comparator: '=', unit: 'mg' } }, 'a');
  expect([value, parseSeries(series).comparator, parseSeries(series).unit?.name]).toEqual([300, undefined, 'mg']);
});
