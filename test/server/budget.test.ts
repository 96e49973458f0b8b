import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { Budget } from '../../src/storage/budget.ts';
import { aliased, ODDITIES, PANEL, pingPong, series, waveforms } from '../fuzz/awkward-store.ts';
import { spawnLastn } from '../support/lastn.ts';
import { type TestServer, testServer } from '../support/server.ts';
import { subscriber, TRANSPORTS } from '../support/subscribers.ts';
import { result, send } from './exchanges.ts';

const REFUSAL = [
  { message: expect.stringContaining('LASTN_MAX_REQUEST_BYTES'), extensions: { code: 'LIMIT_EXCEEDED' } },
];
const JSON_1000_TIMES = `{ observation(id: "wave0") { ${aliased(1000, 'json')} } }`;

let s: TestServer;
beforeAll(async () => {
  s = await testServer({ env: { LASTN_MAX_REQUEST_BYTES: String(16 * 2 ** 20) } });
  const patients = Array.from({ length: 2500 }, (_, i) => ({
    resourceType: 'Patient',
    id: `n${i}`,
    text: { div: 'x'.repeat(2500) },
  }));
  await s.save(...PANEL, ...ODDITIES, ...series(1000), ...patients);
  await s.save(...waveforms(8));
});
afterAll(() => s.close());

describe('one budget', () => {
  it.each([
    ['references followed back and forth', pingPong(9)],
    ['aliases of a large text', JSON_1000_TIMES],
    ['a last N of large resources', '{ lastnObservations(subject: "waves", max: 8) { observations { id } } }'],
    [
      'large resources by id',
      `{ ${[0, 1, 2, 3, 4, 5, 6, 7].map((i) => `a${i}: observation(id: "wave${i}") { id }`)} }`,
    ],
    ['one large resource, named many times', '{ observation(id: "wide") { focus { resource { __typename } } } }'],
    [
      'aliases of a regression',
      `{ ${aliased(500, 'observationStatistics(subject: "long", code: "8867-4") { regression { gradient } }')} }`,
    ],
    [
      'aliases of statistics over many codes',
      `{ ${aliased(20, 'observationStatistics(subject: "p", code: "http://loinc.org|") { count }')} }`,
    ],
    [
      'aliases of a trend for each code',
      `{ observationStatistics(subject: "p", code: "http://loinc.org|") { ${aliased(20, 'hoursOfDay { sum }')} } }`,
    ],
    ['aliases in a list within a resource', `{ observation(id: "wide") { note { ${aliased(100, '__typename')} } } }`],
    ['a long alias in that list', `{ observation(id: "wide") { note { ${'a'.repeat(10_000)}: text } } }`],
    ['aliases in introspection', `{ __schema { types { fields { ${aliased(900, 'description')} } } } }`],
  ])('refuses %s, whole', async (_, query) => {
    expect(await s.graphql(query)).toMatchObject({ data: null, errors: REFUSAL });
  });

  it.each([
    ['Observation/$lastn?patient=waves&max=8'],
    ['Observation?patient=waves'],
    ['Patient?_count=2500'],
    ['Patient?_count=2500&_sort=family'],
  ])('refuses %s', async (path) => {
    const { status, text } = await send(s, `/fhir/${path}`);
    expect([status, text]).toEqual([413, expect.stringContaining('LASTN_MAX_REQUEST_BYTES')]);
  });

  it('refuses a body that would be large once parsed, on either endpoint', async () => {
    const body = `{"variables":[${'{},'.repeat(300_000)}{}]}`;
    expect(await send(s, '/graphql', { body })).toMatchObject({ status: 413, json: { errors: REFUSAL } });
    expect((await send(s, '/fhir/Observation/a', { method: 'PUT', body })).status).toBe(413);
  });

  it('allows what fits, and charges a count for one batch at a time', async () => {
    expect((await send(s, '/fhir/Observation/$lastn?patient=waves&max=4')).json.total).toBe(4);
    expect((await send(s, '/fhir/Patient?_summary=count')).json.total).toBe(2501);
    expect((await s.graphql(pingPong(3))).errors).toBeUndefined();
  });

  it.each(TRANSPORTS)('holds each event on %s to it, and the stream recovers', async (transport) => {
    await s.save(result(transport, transport));
    const live = subscriber(
      transport,
      s.url,
      `subscription { lastnObservations(subject: "${transport}") { latest { ${aliased(10, 'json')} } } }`,
    );
    expect((await live.next()).errors).toBeUndefined();
    await s.save(result(transport, transport, { note: [{ text: 'x'.repeat(1_000_000) }] }));
    expect(await live.next()).toMatchObject({ data: null, errors: REFUSAL });
    await s.save(result(transport, transport));
    expect((await live.next()).errors).toBeUndefined();
    await live.close();
  });
});

it('refuses a large request while others fill the memory, and lets a small one through', () => {
  const limit = 2 ** 40;
  const [first, second, small] = [1, 2, 3].map(() => new Budget(limit, 'process'));
  first.spend(0.75 * limit);
  expect(() => second.spend(0.5 * limit)).toThrow(expect.objectContaining({ kind: 'unavailable' }));
  small.spend(100_000);
  for (const budget of [first, second, small]) budget.release();
  const again = new Budget(limit, 'process');
  again.spend(limit);
  again.release();
});

it('keeps a server with a heap of 256 MB alive, with no setting', async ({ onTestFinished }) => {
  const lastn = await spawnLastn(['serve'], { env: { ...s.store.env, NODE_OPTIONS: '--max-old-space-size=256' } });
  onTestFinished(async () => void (await lastn.stop()));
  for (const query of [
    pingPong(9),
    JSON_1000_TIMES,
    `{ __schema { types { ${aliased(900, 'fields { isDeprecated }')} } } }`,
    `{ patient(id: "p") { link { other { ${aliased(990, 'resource { __typename }')} } } } }`,
  ]) {
    expect((await send(lastn, '/graphql', { body: { query } })).json).toMatchObject({ errors: REFUSAL });
  }
  const body = `{"resourceType":"Observation","id":"a","note":[${'{},'.repeat(20_000_000)}{}]}`;
  expect((await send(lastn, '/fhir/Observation/a', { method: 'PUT', body })).status).toBe(413);
  expect((await send(lastn, '/fhir/Observation/panel')).status).toBe(200);
});
