import { parse, validate } from 'graphql';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { exampleOperations } from '../../src/graphql/graphiql.ts';
import { schema } from '../../src/graphql/schema/index.ts';
import { type TestServer, testServer } from '../support/server.ts';
import { type TestIssuer, testIssuer } from '../support/tokens.ts';
import { codesOf } from './observations.ts';

let s: TestServer;
let issuer: TestIssuer;
beforeAll(async () => {
  issuer = await testIssuer();
  s = await testServer({ env: issuer.env });
});
afterAll(async () => {
  await s.close();
  issuer.remove();
});

const HTML = { accept: 'text/html, application/json' };

it('is one page for every URL, needs no token, and runs nothing', async () => {
  const plain = await fetch(`${s.url}/graphql`, { headers: HTML });
  expect([plain.status, plain.headers.get('content-type')]).toEqual([200, 'text/html; charset=utf-8']);
  expect(plain.headers.get('content-security-policy')).toMatch(/default-src 'none'.*connect-src 'self'/);
  const page = await plain.text();
  expect(page.includes('query LatestResults')).toBe(true);

  const link = new URLSearchParams({ query: '{ patients { next } }', variables: '</script><script>alert(1)' });
  const authorization = `Bearer ${await issuer.token('system/*.*')}`;
  const linked = await fetch(`${s.url}/graphql?${link}`, { headers: { ...HTML, authorization } });
  expect((await linked.text()) === page).toBe(true);
});

it('leaves every other request behind the token', async () => {
  const body = '{"query":"{ __typename }"}';
  for (const init of [{}, { method: 'POST', headers: { ...HTML, 'content-type': 'application/json' }, body }]) {
    const response = await fetch(`${s.url}/graphql?query={__typename}`, init);
    expect([response.status, codesOf((await response.json()) as any)]).toEqual([401, ['UNAUTHENTICATED']]);
  }
  const narrow = await s.graphql('{ patients { next } }', {}, { token: await issuer.token('system/Observation.rs') });
  expect([narrow.status, codesOf(narrow)]).toEqual([403, ['FORBIDDEN']]);
});

it('opens on valid examples, with the latest results first', async () => {
  const examples = await exampleOperations();
  expect(examples[0]).toMatch(/query CurrentResults.*groupBy: TEST/s);
  expect(examples.flatMap((example) => validate(schema, parse(example)))).toEqual([]);
});
