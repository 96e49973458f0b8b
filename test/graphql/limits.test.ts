import { getIntrospectionQuery } from 'graphql';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { cacheByText } from '../../src/graphql/endpoint.ts';
import { type TestServer, testServer } from '../support/server.ts';
import { everyField } from './every-field.ts';
import { codesOf, weight } from './observations.ts';

const times = (count: number, text: (i: number) => string) =>
  Array.from({ length: count }, (_, i) => text(i)).join(' ');
const nested = (depth: number) =>
  `{ observation(id: "w") ${'{ members '.repeat(depth - 2)}{ id }${' }'.repeat(depth - 2)} }`;
const aliases = (count: number) => `{ ${times(count, (i) => `a${i}: __typename`)} }`;
const doubling = (root: string, type: string, leaf: string) =>
  `{ ${root} { ...F0 } } ${times(60, (i) => `fragment F${i} on ${type} { ...F${i + 1} ...F${i + 1} }`)}
  fragment F60 on ${type} { ${leaf} }`;

async function expectRefusal(s: TestServer, query: string, named: string) {
  // The second answer comes from the cache, where the document fits in it.
  for (const answer of [await s.graphql(query), await s.graphql(query)]) {
    expect(codesOf(answer)).toEqual(['LIMIT_EXCEEDED']);
    expect(answer.errors[0].message).toContain(named);
    expect(answer.data).toBeUndefined();
  }
}

describe('by default', () => {
  let s: TestServer;
  beforeAll(async () => {
    s = await testServer();
    await s.save(weight('p', 'w', 1, 70));
  });
  afterAll(() => s.close());

  it.each([
    ['introspection', getIntrospectionQuery({ specifiedByUrl: true, inputValueDeprecation: true })],
    [
      'every field for a ward',
      `{ subjects(references: [${times(100, (i) => `"p${i}"`)}]) { patient ${everyField('Patient')}
        lastnObservations(max: 5) { latest { ...All } observations { ...All members { ...All } } } } }
      fragment All on Observation ${everyField('Observation')}`,
    ],
    [
      '200 aliases',
      `{ ${times(200, (i) => `a${i}: lastnObservations(subject: "p") { ...Card }`)} }
      fragment Card on CodeGroup { display observations { id time quantity { value unit } } statistics { median } }`,
    ],
    ['the largest page', `{ patients(first: 10000) { nodes ${everyField('Patient')} } }`],
    ['a depth of 20', nested(20)],
    ['1,000 aliases', aliases(1000)],
    [
      '100 components that each select the id',
      `{ observation(id: "w") { ${times(100, (i) => `...F${i}`)} } }
      ${times(100, (i) => `fragment F${i} on Observation { id code { text } }`)}`,
    ],
  ])('allows %s', async (_, query) => {
    expect((await s.graphql(query)).errors).toBeUndefined();
  });

  it.each([
    ['a depth of 21', nested(21), 'LASTN_MAX_GRAPHQL_DEPTH'],
    ['a depth that would overflow the parser', nested(20_000), 'LASTN_MAX_GRAPHQL_DEPTH'],
    ['a list type as deep', `query ($a: ${'['.repeat(20_000)}Int${']'.repeat(20_000)}) { __typename }`, 'brackets'],
    ['1,001 aliases', aliases(1001), 'LASTN_MAX_GRAPHQL_ALIASES'],
    ['fragments that double', doubling('observation(id: "w")', 'Observation', 'id'), 'LASTN_MAX_GRAPHQL_COST'],
    ['the same in introspection', doubling('__schema', '__Schema', 'description'), 'LASTN_MAX_GRAPHQL_COST'],
    ['the same with an alias', doubling('observation(id: "w")', 'Observation', 'a: id'), 'LASTN_MAX_GRAPHQL_ALIASES'],
    ['one field 20,000 times', `{ ${'__typename '.repeat(20_000)} }`, 'too often'],
    [
      'long arguments 100 times',
      `{ ${`subjects(references: [${'"p" '.repeat(500)}]) { reference } `.repeat(100)} }`,
      'too often',
    ],
    [
      'too many fragments',
      `{ __typename } ${times(501, (i) => `fragment F${i} on Query { __typename }`)}`,
      '500 fragments',
    ],
    [
      'fragments that are deep only together',
      `{ ...F0 } ${times(300, (i) => `fragment F${i} on Query ${'{ ... '.repeat(100)}{ ...F${i + 1} }${'}'.repeat(100)}`)}`,
      'LASTN_MAX_GRAPHQL_DEPTH',
    ],
    ['too many tokens', `{ ${'a '.repeat(100_000)} }`, '100000 tokens'],
    ['too long a text', `{ __typename }${'#\n'.repeat(2 ** 19)}`, '1048576 characters'],
  ])('refuses %s', async (_, query, named) => {
    await expectRefusal(s, query, named);
  });

  it.each([
    ['a cycle of fragments', '{ ...A } fragment A on Query { ...B } fragment B on Query { ...A }'],
    ['a big fragment that is not used', `{ __typename } fragment A on Query { ${'__typename '.repeat(50_000)} }`],
    ['fields that cannot merge', '{ a: patient(id: 1) { id } a: patient(id: 2) { id } }'],
  ])('finds %s invalid', async (_, query) => {
    expect(codesOf(await s.graphql(query))).toEqual(['GRAPHQL_VALIDATION_FAILED']);
  });
});

it('takes each limit from its setting', async ({ onTestFinished }) => {
  const s = await testServer({
    env: { LASTN_MAX_GRAPHQL_DEPTH: '3', LASTN_MAX_GRAPHQL_ALIASES: '2', LASTN_MAX_GRAPHQL_COST: '6' },
  });
  onTestFinished(() => s.close());
  const costing = (fields: string) => `{ observation(id: "w") { id status time json ${fields} } }`;
  for (const query of [nested(3), aliases(2), costing('')]) expect((await s.graphql(query)).errors).toBeUndefined();
  await expectRefusal(s, nested(4), 'LASTN_MAX_GRAPHQL_DEPTH');
  await expectRefusal(s, aliases(3), 'LASTN_MAX_GRAPHQL_ALIASES');
  await expectRefusal(s, costing('issued'), 'LASTN_MAX_GRAPHQL_COST');
});

it('keeps the documents that are in use, within a bound on their size', () => {
  const cache = cacheByText<number>();
  const text = (i: number) => String(i).padEnd(50_000);
  cache.set('in use', -1);
  for (let i = 0; i < 20; i++) {
    cache.set(text(i), i);
    expect(cache.get('in use')).toBe(-1);
  }
  cache.set(' '.repeat(200_000), 20);
  expect([cache.get(text(0)), cache.get(text(19)), cache.get(' '.repeat(200_000))]).toEqual([undefined, 19, undefined]);
});
