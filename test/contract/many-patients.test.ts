// A count or a sort reads every Patient that matches, in batches.
import { afterAll, beforeAll, expect, test } from 'vitest';
import type { Backend } from '../../src/storage/backend.ts';
import { overriding } from '../server/exchanges.ts';
import { type TestServer, testServer } from '../support/server.ts';

const PATIENTS = Array.from({ length: 4500 }, (_, i) => ({
  resourceType: 'Patient',
  id: `p${(i * 7919) % 4500}`,
  birthDate: `${1940 + (i % 70)}-06-15`,
  name: [{ family: 'Smith', given: ['Smyth'] }],
  active: i % 500 === 0,
}));

let server: TestServer;
/** Calls that make the engine read every key that a clause has. */
let passes = 0;

beforeAll(async () => {
  const wrapBackend = (backend: Backend): Backend => {
    const store = overriding(backend.store, {
      find(lookup, deadline) {
        if (lookup.clauses.length > 0 && !lookup.ids) passes++;
        return backend.store.find(lookup, deadline);
      },
      list(listing, deadline) {
        passes++;
        return backend.store.list(listing, deadline);
      },
    });
    return { ...backend, store };
  };
  server = await testServer({ wrapBackend });
  await server.save(...PATIENTS);
});

afterAll(() => server.close());

async function search(query: string) {
  passes = 0;
  const { total, entry = [] }: any = await (await fetch(`${server.url}/fhir/Patient?${query}`)).json();
  expect(passes).toBeLessThanOrEqual(2);
  return { total, ids: entry.map(({ resource }: any) => resource.id) };
}

const idsOf = (patients: typeof PATIENTS) => patients.map(({ id }) => id).sort();

test('a count makes two passes over the keys, however many batches it takes', async () => {
  const born = PATIENTS.filter(({ birthDate }) => birthDate >= '1950');
  expect((await search('birthdate=ge1950&_summary=count')).total).toBe(born.length);
  // Each has two keys with this prefix.
  expect((await search('name=sm&_summary=count')).total).toBe(PATIENTS.length);
});

test('so does a sort', async () => {
  const youngest = idsOf(PATIENTS.filter(({ birthDate }) => birthDate.startsWith('2009')));
  expect((await search('name=smith&_sort=-birthdate&_count=20')).ids).toEqual(youngest.slice(0, 20));
});

test('so does a page of rare matches', async () => {
  expect((await search('name=smith&active=true')).ids).toEqual(idsOf(PATIENTS.filter(({ active }) => active)));
});
