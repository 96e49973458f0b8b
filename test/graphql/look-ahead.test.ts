import { afterAll, afterEach, beforeAll, expect, it, vi } from 'vitest';
import { ObservationService } from '../../src/service/service.ts';
import { type TestServer, testServer } from '../support/server.ts';
import { codesOf, weight } from './observations.ts';

let s: TestServer;
beforeAll(async () => {
  s = await testServer({ env: { LASTN_MAX_OBSERVATIONS: '10' } });
  await s.save(
    { resourceType: 'Patient', id: 'p' },
    ...[1, 2, 3, 4].map((day) => weight('p', `w${day}`, day, day ** 2)),
  );
});
afterAll(() => s.close());
afterEach(() => vi.restoreAllMocks());

async function wanted(query: string, variables?: object) {
  const lastN = vi.spyOn(ObservationService.prototype, 'lastN');
  await s.query(query, variables);
  const { wants } = lastN.mock.lastCall![0];
  return Object.keys(wants).filter((name) => wants[name as keyof typeof wants]);
}

const groups = (selection: string) => `lastnObservations(subject: "p", max: 4) { ${selection} }`;

it.each([
  ['key', []],
  ['total', ['total']],
  ['total: key', []],
  ['key: total', ['total']],
  ['latest { code { text } }', ['latest']],
  ['observations { id }', ['observations']],
  ['display', ['names']],
  ['code { text }', []],
  ['definition { id }', ['names']],
  ['parts { total }', ['parts']],
  ['statistics { code { text } }', []],
  ['... { ... on CodeGroup { total } }', ['total']],
  ['key total @skip(if: true) ... @include(if: false) { display }', []],
  ['total @skip(if: true) total', ['total']],
])('{ %s } wants %j', async (selection, expected) => {
  expect(await wanted(`{ ${groups(selection)} }`)).toEqual(expected);
});

it.each([
  `query ($on: Boolean!) { ${groups('key total @include(if: $on)')} }`,
  `query ($on: Boolean!) { ${groups('key ...F @include(if: $on)')} } fragment F on CodeGroup { total }`,
  `query ($on: Boolean!) { ${groups('key ...F')} } fragment F on CodeGroup { total @include(if: $on) }`,
  `query ($on: Boolean!) { ${groups('key')} ... @include(if: $on) { ${groups('total')} } }`,
])('looks again when the variables change: %s', async (query) => {
  for (const on of [false, true, false]) expect(await wanted(query, { on })).toEqual(on ? ['total'] : []);
});

const aliased = (count: number, field: string) => Array.from({ length: count }, (_, i) => `a${i}: ${field}`).join(' ');

it.each<[string, number, (count: number) => string]>([
  ['the query', 2, (n) => aliased(n, groups('observations { id }'))],
  ['observations', 2, (n) => groups(aliased(n, 'observations { id }'))],
  ['latest', 10, (n) => groups(aliased(n, 'latest { id }'))],
  ['a field of each', 2, (n) => groups(`observations { ${aliased(n, 'json')} }`)],
  ['a field further down', 2, (n) => groups(`observations { code { ${aliased(n, 'text')} } }`)],
  ['sources', 2, (n) => groups(`statistics { ${aliased(n, 'sources { id }')} }`)],
  ['a field of sources', 2, (n) => groups(`statistics { sources { ${aliased(n, 'json')} } }`)],
  ['a field of one Observation', 10, (n) => `observation(id: "w1") { ${aliased(n, 'json')} }`],
  ['a page of Patients', 10, (n) => `patients { ${aliased(n, 'nodes { json }')} }`],
])('counts aliases of %s toward the limit of an answer', async (_, most, selection) => {
  expect((await s.graphql(`{ ${selection(most)} }`)).errors).toBeUndefined();
  const refused = await s.graphql(`{ ${selection(most + 1)} }`);
  expect(codesOf(refused)).toEqual(['LIMIT_EXCEEDED']);
  expect(refused.errors[0].message).toContain('LASTN_MAX_OBSERVATIONS');
});
