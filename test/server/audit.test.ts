import { afterAll, beforeAll, expect, it } from 'vitest';
import { type TestServer, testServer } from '../support/server.ts';
import { type TestIssuer, testIssuer } from '../support/tokens.ts';
import { result, type Sending, send } from './exchanges.ts';

let issuer: TestIssuer;
let server: TestServer;
const tokens: Record<string, string> = {};

beforeAll(async () => {
  issuer = await testIssuer();
  server = await testServer({ env: issuer.env });
  tokens.all = await issuer.token('user/*.cruds');
  tokens.ofB = await issuer.token('patient/*.cruds', { patient: 'b' });
  tokens.none = await issuer.token('user/Device.r');
  await server.save(
    { resourceType: 'Patient', id: 'a', identifier: [{ system: 'urn:mrn', value: '1' }], name: [{ family: 'Ames' }] },
    { resourceType: 'Patient', id: 'b' },
    { resourceType: 'Encounter', id: 'e', subject: { reference: 'Patient/a' } },
    result('a1', 'a', {
      code: { coding: [{ code: 'hiv' }] },
      identifier: [{ value: 'lab-1' }],
      encounter: { reference: 'Encounter/e' },
    }),
    ...Array.from({ length: 101 }, (_, i) => result(`c${i}`, `c${i}`)),
  );
});
afterAll(() => server.close().then(issuer.remove));

async function audited(path: string, sending: Sending) {
  const { headers } = await send(server, path, sending);
  const lines = server.logs.filter(({ audit, requestId }) => audit && requestId === headers['x-request-id']);
  return lines.map(({ outcome, subjects }) => `${outcome} ${subjects.sort()}`.trim()).join('; ');
}

it.each([
  ['Observation?patient=a&code=hiv&_summary=count', 'all', 'success Patient/a'],
  ['Observation?patient=a&code=none', 'all', 'success Patient/a'],
  ['Observation?subject:Device=7,8', 'all', 'success Device/7,Device/8'],
  ['Observation?patient.identifier=urn:mrn|1&code=none', 'all', 'success Patient/a'],
  ['Observation?patient=a&patient.name=other', 'all', 'success Patient/a'],
  ['Patient/a/Observation?code=none', 'all', 'success Patient/a'],
  ['Encounter/e/Observation?code=none', 'all', 'success Patient/a'],
  ['Observation?_id=a1&code=none&_summary=count', 'all', 'success Patient/a'],
  ['Observation?identifier=lab-1&code=none', 'all', 'success Patient/a'],
  ['Observation?code=hiv&_summary=count', 'all', 'success Patient/a'],
  ['Observation?_summary=count', 'all', 'success'],
  ['Observation?code=none', 'ofB', 'success Patient/b'],
  ['Patient?_id=a&_has:Observation:patient:code=none', 'all', 'success Patient/a'],
  ['Patient?name=ames&_has:Observation:patient:code=none', 'all', 'success Patient/a'],
  ['Patient?_has:Observation:patient:code=hiv&_summary=count', 'all', 'success Patient/a'],
  ['Patient?identifier=1&_summary=count', 'all', 'success Patient/a'],
  ['Patient/absent', 'all', 'not-found Patient/absent'],
  ['Encounter/e', 'all', 'success Patient/a'],
  ['Observation?patient=a', 'ofB', 'forbidden Patient/a'],
  ['Observation?patient=a', 'none', 'forbidden Patient/a'],
  ['Observation?patient=a&date=soon', 'all', 'invalid Patient/a'],
  ['Observation?patient=a,not a subject', 'all', 'invalid Patient/a'],
  ['Observation/$lastn?patient=a&max=99999', 'all', 'limit Patient/a'],
  ['Patient?_id=a', 'none', 'forbidden Patient/a'],
  ['Patient/a', 'none', 'forbidden Patient/a'],
])('%s with the token "%s" is audited as %s', async (path, token, line) => {
  expect(await audited(encodeURI(`/fhir/${path}`), { token: tokens[token] })).toBe(line);
});

it.each([
  ['{ observationCodes(subject: "a") { nodes { display } } }', 'none', 'forbidden Patient/a'],
  ['{ subjects(references: ["a"]) { patient { id } } }', 'none', 'forbidden Patient/a'],
  ['{ subjects(references: ["a"]) { patient { id } } }', 'ofB', 'success Patient/a'],
  ['{ patient(id: "absent") { id } }', 'all', 'not-found Patient/absent'],
  ['mutation { deleteResource(reference: "Patient/a") }', 'none', 'forbidden Patient/a'],
])('%s with the token "%s" is audited as %s', async (query, token, line) => {
  expect(await audited('/graphql', { body: { query }, token: tokens[token] })).toBe(line);
});

it('names the subject of a write that lacks the scope, and of an entry in a batch', async () => {
  const put = { method: 'PUT', body: result('new', 'a'), token: tokens.none };
  expect(await audited('/fhir/Observation/new', put)).toBe('forbidden Patient/a');
  const entry = [{ request: { method: 'GET', url: 'Observation?patient=a&_summary=count' } }];
  const body = { resourceType: 'Bundle', type: 'batch', entry };
  expect(await audited('/fhir', { body, token: tokens.all })).toBe('success Patient/a');
});

it('names whom a field was still reading when another ended the request', async () => {
  const query = '{ a: lastnObservations(subject: "a") { total } b: lastnObservations(subject: "b", max: 0) { total } }';
  expect(await audited('/graphql', { body: { query }, token: tokens.all })).toMatch(/(unfinished|success) Patient\/a/);
});
