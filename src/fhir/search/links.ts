// The references that `_include` and `_revinclude` follow: https://hl7.org/fhir/R4/search.html#include
import { codeOf, listOf, objectsOf } from '../elements.ts';
import type { Json, JsonObject } from '../json.ts';
import { OBSERVATION_PARAMETERS } from './observation-parameters.ts';
import type { Read } from './parameter.ts';
import { PATIENT_PARAMETERS } from './patient-parameters.ts';

/** A search parameter of the type `source`, which refers to other resources. */
export interface Link {
  readonly source: string;
  readonly parameter: string;
  /** The target types from which `_revinclude` can follow this link. */
  readonly reversibleFrom: readonly string[];
  references(resource: JsonObject): string[];
}

const REVERSIBLE: Readonly<Record<string, readonly string[]>> = {
  'Observation:derived-from': ['Observation'],
  'Observation:focus': ['Observation', 'Patient'],
  'Observation:has-member': ['Observation'],
  'Observation:patient': ['Patient'],
  'Observation:performer': ['Patient'],
  'Observation:subject': ['Patient'],
  'Provenance:target': ['Observation', 'Patient'],
};

function link(source: string, parameter: string, read: Read): Link {
  return {
    source,
    parameter,
    reversibleFrom: REVERSIBLE[`${source}:${parameter}`] ?? [],
    references: (resource) => objectsOf(read(resource) as Json).flatMap(({ reference }) => codeOf(reference) ?? []),
  };
}

export const LINKS: readonly Link[] = [
  ...Object.entries({ Observation: OBSERVATION_PARAMETERS, Patient: PATIENT_PARAMETERS }).flatMap(([type, all]) =>
    all.flatMap((each) => ('references' in each && each.references ? link(type, each.name, each.references) : [])),
  ),
  link('Provenance', 'agent', ({ agent }) => objectsOf(agent).flatMap(({ who }) => listOf(who))),
  link('Provenance', 'target', ({ target }) => target),
];

export function nameOfLink({ source, parameter }: Link): string {
  return `${source}:${parameter}`;
}
