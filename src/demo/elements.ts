import type { JsonObject } from '../fhir/json.ts';
import type { Resource } from '../fhir/resource.ts';
import { UCUM } from '../fhir/units.ts';
import { MEASURES, type Measure, type MeasureName } from './measures.ts';

export const LOINC = 'http://loinc.org';
export const TERMINOLOGY = 'http://terminology.hl7.org/CodeSystem';
const CATEGORIES = { 'vital-signs': 'Vital Signs', laboratory: 'Laboratory', 'social-history': 'Social History' };

export type Category = keyof typeof CATEGORIES;

export interface DemoPerson {
  readonly name: string;
  readonly summary: string;
  readonly gender: 'female' | 'male';
  readonly age: number;
}

/** Every demo resource says that it is made up. */
export function generatedMeta(): JsonObject {
  return { tag: [{ system: `${TERMINOLOGY}/v3-ActReason`, code: 'HTEST', display: 'test health data' }] };
}

export function concept(system: string, code: string, display: string, text?: string): JsonObject {
  return { coding: [{ system, code, display }], ...(text && { text }) };
}

export function codeOfMeasure({ loinc, display, reportName }: Measure): JsonObject {
  return concept(LOINC, loinc, display, reportName);
}

export function quantity({ unit, ucum, decimals }: Measure, value: number): JsonObject {
  return { value: Number(value.toFixed(decimals)), unit, system: UCUM, code: ucum };
}

export function result(name: MeasureName, value: number): JsonObject {
  return { code: codeOfMeasure(MEASURES[name]), valueQuantity: quantity(MEASURES[name], value) };
}

export function bloodPressure(component: JsonObject[]): JsonObject {
  const code = concept(LOINC, '85354-9', 'Blood pressure panel with all children optional', 'Blood pressure');
  return { code, component };
}

/** `name` goes into the id, so it must be unique among the patient's Observations. */
export function observation(
  patientId: string,
  name: string,
  time: number,
  category: Category,
  elements: JsonObject,
): Resource {
  return {
    resourceType: 'Observation',
    id: `${patientId}-${name}`,
    meta: generatedMeta(),
    status: 'final',
    category: [concept(`${TERMINOLOGY}/observation-category`, category, CATEGORIES[category])],
    subject: { reference: `Patient/${patientId}` },
    effectiveDateTime: new Date(time).toISOString().replace('.000', ''),
    ...elements,
  };
}

export function patient(id: string, { name, summary, gender, age }: DemoPerson, now: number): Resource {
  return {
    resourceType: 'Patient',
    id,
    meta: generatedMeta(),
    identifier: [{ system: 'http://example.org/demo-patients', value: id }],
    name: [{ text: `Generated ${name} (${summary})`, given: ['Generated'], family: name }],
    gender,
    birthDate: `${new Date(now).getUTCFullYear() - age}-01-01`,
  };
}
