import { nameOfLink } from '../fhir/search/links.ts';
import { OBSERVATION_PARAMETERS } from '../fhir/search/observation-parameters.ts';
import { PATIENT_PARAMETERS } from '../fhir/search/patient-parameters.ts';
import { COMPARTMENTS } from '../service/search/compartments.ts';
import type { Call, RestAnswer, RestCaller, RestOptions } from './call.ts';
import { FHIR_JSON } from './media-types.ts';
import { resourceTypes } from './resource-types.ts';
import { linksOf } from './search/includes.ts';
import { takeSubset } from './subset.ts';

const SEARCHES = new Map<string, object>([
  [
    'Observation',
    {
      ...searchOf('Observation', OBSERVATION_PARAMETERS),
      operation: ['lastn', 'stats'].map((name) => ({
        name,
        definition: `http://hl7.org/fhir/OperationDefinition/Observation-${name}`,
      })),
    },
  ],
  ['Patient', searchOf('Patient', PATIENT_PARAMETERS)],
]);

function searchOf(type: string, parameters: readonly { name: string; type: string }[]): object {
  return {
    searchInclude: [...linksOf(type, false).map(nameOfLink), '*'],
    searchRevInclude: linksOf(type, true).map(nameOfLink),
    searchParam: parameters.map(({ name, type }) => ({ name, type })),
  };
}

export async function metadata({ caller, args }: Call): Promise<RestAnswer> {
  // Clients ask for a mode only to save bytes, so the full statement is returned for either.
  args.choice('mode', ['full', 'normative']);
  const subset = takeSubset(args, 'CapabilityStatement');
  args.finish();
  return { status: 200, json: subset(JSON.stringify(capabilityStatement(caller))) };
}

function capabilityStatement({ server, baseUrl }: RestCaller): object {
  return {
    resourceType: 'CapabilityStatement',
    name: 'FhirLastn',
    status: 'active',
    date: server.started,
    kind: 'instance',
    software: { name: 'fhir-lastn', version: server.version },
    implementation: { description: "Patients' latest results and their statistics", url: baseUrl },
    fhirVersion: '4.0.1',
    format: [FHIR_JSON, 'json'],
    rest: [
      {
        mode: 'server',
        security: server.smart && security(server.smart),
        resource: [...resourceTypes().keys()].sort().map(capabilitiesOf),
        interaction: [{ code: 'transaction' }, { code: 'batch' }],
        compartment: [...COMPARTMENTS.keys()].map(
          (type) => `http://hl7.org/fhir/CompartmentDefinition/${type.replace(/^./, (first) => first.toLowerCase())}`,
        ),
      },
    ],
  };
}

function capabilitiesOf(type: string): object {
  const search = SEARCHES.get(type);
  const interactions = ['read', 'vread', 'create', 'update', 'delete', ...(search ? ['search-type'] : [])];
  return {
    type,
    interaction: interactions.map((code) => ({ code })),
    versioning: 'versioned-update',
    readHistory: false,
    updateCreate: true,
    conditionalCreate: true,
    conditionalRead: 'not-match',
    conditionalUpdate: true,
    conditionalDelete: 'single',
    ...search,
  };
}

function security({ authorizationEndpoint, tokenEndpoint }: NonNullable<RestOptions['smart']>): object {
  const endpoints = [
    { url: 'authorize', valueUri: authorizationEndpoint },
    { url: 'token', valueUri: tokenEndpoint },
  ].filter(({ valueUri }) => valueUri);
  const url = 'http://fhir-registry.smarthealthit.org/StructureDefinition/oauth-uris';
  return {
    extension: endpoints.length > 0 ? [{ url, extension: endpoints }] : undefined,
    service: [
      { coding: [{ system: 'http://terminology.hl7.org/CodeSystem/restful-security-service', code: 'SMART-on-FHIR' }] },
    ],
  };
}
