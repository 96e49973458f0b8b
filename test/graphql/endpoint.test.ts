import { serverAudits } from 'graphql-http';
import { afterAll, afterEach, beforeAll, describe, expect, it, vi } from 'vitest';
import { type ErrorKind, LastnError } from '../../src/fhir/errors.ts';
import { Assessor } from '../../src/service/ranges/assessor.ts';
import { ObservationService } from '../../src/service/service.ts';
import { type TestServer, testServer } from '../support/server.ts';
import { codesOf, weight } from './observations.ts';

let s: TestServer;
beforeAll(async () => {
  s = await testServer({ env: { LASTN_LOG_LEVEL: 'info' } });
  await s.save(weight('p', 'a', 1, 70), weight('p', 'b', 2, 71));
});
afterAll(() => s.close());
afterEach(() => vi.restoreAllMocks());

async function send(search: Record<string, string>, init?: RequestInit) {
  const response = await fetch(`${s.url}/graphql?${new URLSearchParams(search)}`, init);
  return { status: response.status, headers: response.headers, ...((await response.json()) as any) };
}

const post = (body: string, type = 'application/json', accept = 'application/graphql-response+json') =>
  send({}, { method: 'POST', headers: { 'content-type': type, accept }, body });

describe('GraphQL over HTTP', () => {
  it("passes every MUST and SHOULD of graphql-http's audit", async () => {
    const audits = serverAudits({ url: `${s.url}/graphql` }).filter(({ name }) => /^(MUST|SHOULD)/.test(name));
    const failed = [];
    for (const { fn } of audits) {
      const result = await fn();
      if (result.status !== 'ok') failed.push(`${result.name}: ${result.reason}`);
    }
    expect(audits.length).toBeGreaterThan(30);
    expect(failed).toEqual([]);
  });

  it('answers a query by GET, and as application/graphql', async () => {
    const query = 'query A { __typename } query B($id: ID!) { observation(id: $id) { id } }';
    const got = await send({ query, operationName: 'B', variables: '{"id":"a"}' });
    expect([got.data, got.headers.get('cache-control')]).toEqual([{ observation: { id: 'a' } }, 'no-store']);
    expect((await post('{ observation(id: "a") { id } }', 'application/graphql')).data).toEqual(got.data);
  });

  it('never runs a mutation by GET, even one that it has cached', async () => {
    const query = 'mutation { deleteResource(reference: "Patient/kept") }';
    await s.query(query);
    await s.save({ resourceType: 'Patient', id: 'kept' });
    const got = await send({ query });
    expect([got.status, got.headers.get('allow')]).toEqual([405, 'POST']);
    expect(await s.query('{ patient(id: "kept") { id } }')).toEqual({ patient: { id: 'kept' } });
  });

  const QUERY = '{"query":"{ __typename }"}';
  it.each<[string, () => Promise<any>, number, string]>([
    ['broken JSON', () => post('{'), 400, 'BAD_REQUEST'],
    ['no body', () => post(''), 400, 'BAD_REQUEST'],
    ['a body of null', () => post('null'), 400, 'BAD_REQUEST'],
    ['a body of a number', () => post('1'), 400, 'BAD_REQUEST'],
    ['a batch', () => post(`[${QUERY}]`), 400, 'BAD_REQUEST'],
    ['broken variables in a URL', () => send({ query: '{ __typename }', variables: '{' }), 400, 'BAD_REQUEST'],
    ['a form', () => post('query={__typename}', 'application/x-www-form-urlencoded'), 415, 'BAD_REQUEST'],
    ['multipart', () => post('', 'multipart/form-data; boundary=x'), 415, 'BAD_REQUEST'],
    ['plain text', () => post(QUERY, 'text/plain'), 415, 'BAD_REQUEST'],
    ['a wish for XML', () => post(QUERY, 'application/json', 'application/xml'), 406, 'BAD_REQUEST'],
    ['PUT', () => send({}, { method: 'PUT', body: QUERY }), 405, 'BAD_REQUEST'],
    ['a syntax error', () => post('{"query":"{ \\""}'), 400, 'GRAPHQL_PARSE_FAILED'],
    ['an unknown field', () => post('{"query":"{ nothing }"}'), 400, 'GRAPHQL_VALIDATION_FAILED'],
    [
      'a subscription in JSON',
      () => post('{"query":"subscription { subjects(references: []) { reference } }"}'),
      406,
      'BAD_REQUEST',
    ],
    [
      'an unknown operation',
      () => post('{"query":"{ __typename }","operationName":"A"}'),
      400,
      'OPERATION_RESOLUTION_FAILURE',
    ],
  ])('refuses %s', async (_, request, status, code) => {
    const answer = await request();
    expect([answer.status, answer.errors.map(({ extensions }: any) => extensions)]).toEqual([status, [{ code }]]);
  });

  it('has no health route of its own', async () => {
    const response = await fetch(`${s.url}/graphql?query={__typename}&x=/health`);
    expect(await response.json()).toEqual({ data: { __typename: 'Query' } });
  });
});

describe('errors', () => {
  it.each<[ErrorKind, string, number]>([
    ['invalid', 'BAD_USER_INPUT', 200],
    ['not-found', 'NOT_FOUND', 200],
    ['conflict', 'CONFLICT', 200],
    ['limit', 'LIMIT_EXCEEDED', 200],
    ['too-large', 'LIMIT_EXCEEDED', 200],
    ['unauthenticated', 'UNAUTHENTICATED', 401],
    ['forbidden', 'FORBIDDEN', 403],
    ['unavailable', 'UNAVAILABLE', 503],
    ['setup', 'UNAVAILABLE', 503],
    ['timeout', 'TIMEOUT', 504],
    ['storage-full', 'STORAGE_FULL', 507],
  ])('%s is %s, and %i where there is no data', async (kind, code, status) => {
    vi.spyOn(ObservationService.prototype, 'readIfStored').mockRejectedValue(new LastnError(kind, 'Why.'));
    const errors = [{ message: 'Why.', locations: [{ line: 1, column: 3 }], path: ['patient'], extensions: { code } }];
    expect(await s.graphql('{ patient(id: 1) { id } }')).toEqual({ status, data: { patient: null }, errors });
    const partial = await s.graphql('{ patient(id: 1) { id } observationCodes { total } }');
    expect(partial).toEqual({ status: 200, data: { patient: null, observationCodes: { total: 1 } }, errors });
  });

  it('hides an unexpected one from the caller, and logs it once', async () => {
    const fault = new TypeError('mongodb://secret');
    vi.spyOn(Assessor.prototype, 'assess').mockRejectedValue(fault);
    vi.spyOn(ObservationService.prototype, 'codes').mockRejectedValue(fault);
    const before = s.logs.length;
    const answer = await s.graphql(
      '{ lastnObservations(subject: "p", max: 2) { observations { assessment { level } } } }',
    );
    expect([answer.status, codesOf(answer)]).toEqual([200, ['INTERNAL_SERVER_ERROR', 'INTERNAL_SERVER_ERROR']]);
    expect(JSON.stringify(answer)).not.toContain('secret');
    expect(s.logs.slice(before).filter((line) => JSON.stringify(line).includes('TypeError'))).toHaveLength(1);
    expect((await s.graphql('{ observationCodes { total } }')).status).toBe(500);
  });
});

it.each([
  ['query Secret { secret: patient(id: 1) { id } observationCodes { total } }', 'patient'],
  ['{ __typename ...Secret } fragment Secret on Query { ... { patients { next } } }', 'patients'],
  ['mutation { deleteResource(reference: "Patient/1") }', 'deleteResource'],
  ['{ __schema { description } }', 'introspection'],
  ['{ secret }', 'graphql'],
])('labels %s as %s', async (query, operation) => {
  await s.graphql(query);
  expect(s.logs.findLast((line) => line.operation).operation).toBe(operation);
});
