// A second real server: Medplum's router over its memory repository. It has no next links and no history by type, and
// finds nothing for a patient's bare id.
import { createRequire } from 'node:module';
import { readJson } from '@medplum/definitions';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { copyOf, observation, patient } from './following.ts';
import { listening } from './stand-in.ts';

// The definitions must go to the router's own copy of @medplum/core, which may not be the project's.
const beside = createRequire(createRequire(import.meta.url).resolve('@medplum/fhir-router'));
const { getStatus, indexSearchParameterBundle, indexStructureDefinitionBundle } = beside('@medplum/core');
const { FhirRouter, MemoryRepository, makeSimpleRequest } = beside('@medplum/fhir-router');

const TYPES = ['Patient', 'Observation'];

beforeAll(() => {
  const only = (bundle: any, wanted: (resource: any) => boolean) => ({
    ...bundle,
    entry: bundle.entry.filter(({ resource }: any) => wanted(resource)),
  });
  indexStructureDefinitionBundle(readJson('fhir/r4/profiles-types.json'));
  indexStructureDefinitionBundle(only(readJson('fhir/r4/profiles-resources.json'), ({ id }) => TYPES.includes(id)));
  indexSearchParameterBundle(
    only(readJson('fhir/r4/search-parameters.json'), ({ base }) => base?.some((type: string) => TYPES.includes(type))),
  );
});

async function medplum() {
  const [router, repository, everWritten] = [new FhirRouter(), new MemoryRepository(), new Set<string>()];
  // The router leaves the CapabilityStatement to its host.
  const resource = TYPES.map((type) => ({ type, searchParam: [{ name: '_lastUpdated' }] }));
  const { origin, close } = await listening(async ({ path, query }) => {
    if (path === 'metadata') return { body: { resourceType: 'CapabilityStatement', rest: [{ resource }] } };
    const [outcome, found] = await router.handleRequest(makeSimpleRequest('GET', `${path}?${query}`), repository);
    return { status: getStatus(outcome), body: found ?? outcome };
  });
  onTestFinished(close);
  return {
    url: `${origin}/fhir`,
    everWritten,
    repository,
    async put(written: any) {
      everWritten.add(`${written.resourceType}/${written.id}`);
      await repository.updateResource(written);
    },
    async contents() {
      const found = await Promise.all(TYPES.map((resourceType: any) => repository.searchResources({ resourceType })));
      return Object.fromEntries(found.flat().map(({ meta: _, ...each }) => [`${each.resourceType}/${each.id}`, each]));
    },
  };
}

test.for<Record<string, string>>([{}, { PATIENTS: 'a,b' }])(
  'it is followed through creates, updates and deletes, with %o',
  async (scope) => {
    const source = await medplum();
    for (const id of ['a', 'b']) await source.put(patient(id));
    for (let i = 0; i < 33; i++) await source.put(observation(`r${i}`, i % 3 ? 'a' : 'b', i));
    const copy = await copyOf(source, { ...scope, PAGE_SIZE: '10' });
    expect(await copy.sync()).toEqual({ created: 35, updated: 0, deleted: 0 });

    for (let i = 20; i < 45; i++) await source.put(observation(`r${i}`, 'b', 100 + i));
    await source.put(patient('a', 'Married'));
    expect(await copy.sync()).toEqual({ created: 12, updated: 14, deleted: 0 });
    expect(await copy.contents()).toEqual(await source.contents());
    expect(copy.heard.warnings).toEqual([]);

    for (const id of ['r0', 'r44']) await source.repository.deleteResource('Observation', id);
    expect(await copy.sync({ verify: true })).toEqual({ created: 0, updated: 0, deleted: 2 });
    expect(await copy.contents()).toEqual(await source.contents());
  },
);
