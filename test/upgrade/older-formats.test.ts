// Each released program writes a store and answers some requests. This one must open it and give the same answers.
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { Deadline } from '../../src/storage/deadline.ts';
import { openBackend } from '../../src/storage/open-backend.ts';
import { withMongodb, withSqlite } from '../faults/support/stores.ts';
import { type ScratchStore, scratchStore } from '../support/backends.ts';
import { FORMATS, hasHistory } from '../support/released.ts';
import { type TestServer, testServer } from '../support/server.ts';
import { runReleased, serveReleased } from './released-server.ts';

const ENV = { LASTN_BASE_URL: 'https://fhir.example.org/fhir' };
const LOINC = 'http://loinc.org';

const mg = (value: number) => ({ value, unit: 'mg', system: 'http://unitsofmeasure.org', code: 'mg' });
const coded = (code: string) => ({ coding: [{ system: LOINC, code, display: `Test ${code}` }] });

function result(id: string, patient: string, code: string, day: number, rest: object = {}) {
  return {
    resourceType: 'Observation',
    id,
    status: 'final',
    category: [{ coding: [{ code: day % 2 ? 'laboratory' : 'vital-signs' }] }],
    code: coded(code),
    subject: { reference: `Patient/${patient}` },
    effectiveDateTime: new Date(Date.UTC(2020, 0, day)).toISOString(),
    valueQuantity: mg(day),
    ...rest,
  };
}

const definition = (id: string, high: number) => ({
  resourceType: 'ObservationDefinition',
  id,
  code: coded('a'),
  qualifiedInterval: [{ category: 'reference', range: { low: mg(1), high: mg(high) } }],
});

const stage = (status: string, value: number) =>
  result(status, 'staged', 'a', 1, { status, identifier: [{ system: 'order', value: '7' }], valueQuantity: mg(value) });

/** More than one batch of an upgrade. */
const BULK = Array.from({ length: 2500 }, (_, i) => result(`bulk-${i}`, `p${i % 2}`, 'abc'[i % 3] ?? '', i));

/** Format 1 did not index these elements, so it took them at any size. No new limit may shut them out. */
const long = 'x'.repeat(40_000);
const OVERSIZED = [
  result('oversized', 'oversized', 'a', 1, {
    meta: { source: long, profile: [long], security: [{ code: long }] },
    subject: { reference: 'Patient/oversized', identifier: { system: long, value: long } },
    performer: [{ identifier: { system: long, value: long } }],
    encounter: { identifier: { value: long } },
  }),
  result('oversized-subject', '', 'a', 1, { subject: { identifier: { system: 'mrn', value: long } } }),
  { resourceType: 'Patient', id: 'oversized', gender: long, birthDate: long },
  {
    resourceType: 'Provenance',
    id: 'oversized',
    target: Array.from({ length: 30_000 }, (_, i) => ({ reference: `Observation/absent-${i}` })),
  },
];

const many = <T>(make: (i: number) => T) => Array.from({ length: 20_000 }, (_, i) => make(i));
const REPLACES = 'http://hl7.org/fhir/StructureDefinition/observation-replaces';
const replacing = (id: string) => ({ url: REPLACES, valueReference: { reference: `Observation/${id}` } });
const replacedBy = (id: string) => ({ type: 'replaced-by', other: { reference: `Patient/${id}` } });
const mapping = (equivalence: string) => [
  { source: LOINC, target: LOINC, element: [{ code: 'h', target: [{ code: 'i', equivalence }] }] },
];

/** Formats 1 and 2 stored these without reading the elements that matter here, so they may also be huge or malformed. */
const UNREAD = [
  { resourceType: 'Patient', id: 'retired', link: [replacedBy('kept')] },
  result('of-retired', 'retired', 'h', 1),
  result('replaced', 'kept', 'j', 2),
  result('replacing', 'kept', 'j', 1, { extension: [replacing('replaced')] }),
  {
    resourceType: 'ValueSet',
    id: 'set',
    url: 'urn:set',
    compose: { include: [{ system: LOINC, concept: [{ code: 'h' }] }] },
  },
  { resourceType: 'ConceptMap', id: 'map', status: 'active', group: mapping('equivalent') },
  { resourceType: 'ConceptMap', id: 'malformed', status: 'active', group: [{ element: [{ code: 'z', target: 7 }] }] },
  { resourceType: 'ValueSet', id: 'malformed', url: long, compose: 'all' },
  { resourceType: 'Patient', id: 'much-merged', link: many((i) => replacedBy(`absent-${i}`)) },
  result('much-replacing', 'oversized', 'k', 1, { extension: many((i) => replacing(`absent-${i}`)) }),
  // Three bytes for each character, at the limit on a code, with all that the index now adds to it.
  result('longest', 'oversized', '', 1, {
    code: { text: '語'.repeat(9900) },
    valueQuantity: undefined,
    focus: [{ display: '語'.repeat(500) }],
    bodySite: { text: '語'.repeat(500) },
    category: undefined,
  }),
];

const IMPORTED = [
  ...BULK,
  ...OVERSIZED,
  ...UNREAD,
  {
    resourceType: 'Patient',
    id: 'p0',
    identifier: [{ system: 'mrn', value: '0' }],
    name: [{ family: 'Ångström' }],
    birthDate: '1970-01-02',
  },
  { resourceType: 'Provenance', id: 'origin', target: [{ reference: 'Observation/bulk-10' }] },
  result('undated', 'p0', 'd', 1, { effectiveDateTime: undefined, identifier: [{ system: 'order', value: '1' }] }),
  result('pressure', 'p0', 'e', 1, {
    valueQuantity: undefined,
    component: [{ code: coded('f'), valueQuantity: mg(120) }],
  }),
  result('panel', 'p0', 'g', 1, { valueQuantity: undefined, hasMember: [{ reference: 'Observation/bulk-10' }] }),
  result('retracted', 'p0', 'a', 9000, { status: 'entered-in-error' }),
  result('by-identifier', '', 'a', 1, { subject: { identifier: { system: 'mrn', value: '9' } } }),
  stage('preliminary', 7.9),
  stage('corrected', 4.1),
];

/** A path stands for its deletion. */
const WRITES = [
  definition('first', 5),
  definition('second', 10),
  // Saved last, so its range is the one that applies.
  definition('first', 100_000),
  result('bulk-0', 'p0', 'a', 8000),
  result('bulk-0', 'p0', 'b', 8001),
  result('bulk-2', 'p1', 'c', 8002),
  result('only', 'p1', 'gone', 1),
  'Observation/only',
  'Observation/bulk-2498',
  'Observation/bulk-4',
  result('bulk-4', 'p0', 'b', 8003),
  { resourceType: 'Patient', id: 'p1', identifier: [{ system: 'mrn', value: 'old' }] },
  { resourceType: 'Patient', id: 'p1', identifier: [{ system: 'mrn', value: '1' }] },
];

/** The program is killed right after these, so on a cluster they may still await the index. */
const LAST_WRITES = [
  result('late', 'late', 'a', 1),
  result('later', 'elsewhere', 'a', 2),
  result('later', 'late', 'a', 2),
  result('undone', 'late', 'a', 3),
  'Observation/undone',
];

const QUERY = `{
  subjects(references: ["Patient/p0", "Patient/p1"]) {
    lastnObservations(max: 3) {
      display total
      observations { id time meta { versionId lastUpdated } assessment { level } }
      statistics { count minimum maximum sum median }
    }
  }
  observationCodes { total nodes { display } }
}`;

const SEARCHES = [
  'Observation/$lastn?patient=p0&category=laboratory&max=2',
  'Observation/$lastn?patient=p1&code=a,b&date=lt2021',
  'Observation?patient=p1&_count=5&_total=accurate',
  'Observation?value-quantity=gt2495||mg',
  'Observation/$lastn?patient=oversized&code=a',
  'Observation?component-code=f',
  'Observation?identifier=order|1',
  'Observation?patient.identifier=mrn|1&_count=3',
  'Patient?identifier=mrn|1',
  'Patient?identifier=mrn|old',
  'Patient?name=angs',
];

const pathOf = (write: any): string => (typeof write === 'string' ? write : `${write.resourceType}/${write.id}`);

async function send(url: string, method: string, path: string, body?: object) {
  const headers = body && { 'content-type': 'application/json' };
  const response = await fetch(`${url}/${path}`, { method, headers, body: JSON.stringify(body) });
  const text = await response.text();
  return { status: response.status, etag: response.headers.get('etag'), text, body: text && JSON.parse(text) };
}

async function write(url: string, writes: readonly (object | string)[]) {
  for (const each of writes) {
    const path = `fhir/${pathOf(each)}`;
    const { status, text } = await (typeof each === 'string'
      ? send(url, 'DELETE', path)
      : send(url, 'PUT', path, each));
    expect(status, text).toBeLessThan(300);
  }
}

async function search(url: string, query: string) {
  const { status, text, body } = await send(url, 'GET', `fhir/${query}`);
  expect(status, text).toBe(200);
  return { total: body.total, resources: (body.entry ?? []).map(({ resource }: any) => resource) };
}

async function answersOf(url: string) {
  const read = async (path: string) => {
    const { status, etag, text } = await send(url, 'GET', `fhir/${path}`);
    return status === 200 ? { path, etag, text } : { path, status };
  };
  const { data, errors } = (await send(url, 'POST', 'graphql', { query: QUERY })).body;
  expect(errors).toBeUndefined();
  return {
    data,
    reads: await Promise.all([...new Set(WRITES.map(pathOf))].map(read)),
    searches: await Promise.all(SEARCHES.map(async (query) => ({ query, ...(await search(url, query)) }))),
  };
}

/** The tables and indexes, but for those that only keep older processes out. */
async function layoutOf(store: ScratchStore) {
  if (store.settings.kind === 'cluster') {
    const indexes = await withMongodb(store, (database) => database.collection('resources').indexes());
    return indexes
      .filter(({ name }) => name !== 'refuses_older_formats')
      .sort((a, b) => a.name!.localeCompare(b.name!));
  }
  const sql = `SELECT s.type, s.name, s.tbl_name, c.name, c.type FROM sqlite_schema s
    LEFT JOIN pragma_table_info(s.name) c ORDER BY s.name, c.cid`;
  return withSqlite(store, (database) => database.prepare(sql).raw().all());
}

describe.skipIf(!hasHistory).each(FORMATS)('a store of format %i', (format) => {
  let store: ScratchStore;
  let before: Awaited<ReturnType<typeof answersOf>>;
  let exported: string[];
  let server: TestServer;

  beforeAll(async () => {
    store = scratchStore();
    const env = { ...store.env, ...ENV };
    const input = IMPORTED.map((each) => JSON.stringify(each)).join('\n');
    expect(await runReleased(format, ['import', '-'], env, input)).toMatchObject({ code: 0 });
    const released = await serveReleased(format, env);
    try {
      await write(released.url, WRITES);
      exported = (await runReleased(format, ['export'], env)).stdout.trim().split('\n');
      before = await answersOf(released.url);
      await write(released.url, LAST_WRITES);
    } finally {
      await released.kill();
    }
    // A command that must change nothing does not upgrade it.
    await expect(openBackend({ ...store.settings, asItIs: true }, () => {})).rejects.toThrow(/has an older format/);
    server = await testServer({ store, env: ENV });
  }, 300_000);
  afterAll(async () => {
    await server?.close();
    await store.remove();
  });

  const idsOf = async (query: string) => (await search(server.url, query)).resources.map(({ id }: any) => id);

  test("every answer is the one that the released program gave, but for format 1's flag on a retracted result", async () => {
    expect(before.searches.filter(({ resources }) => resources.length === 0)).toMatchObject([
      { query: 'Patient?identifier=mrn|old' },
    ]);
    expect(before.reads.filter(({ status }) => status === 410)).toHaveLength(2);
    const retracted = before.data.subjects[0].lastnObservations[0].observations[0];
    expect(retracted).toMatchObject({ id: 'retracted', assessment: format === 1 ? { level: 'NORMAL' } : null });
    retracted.assessment = null;
    const after = await answersOf(server.url);
    expect(after).toEqual(before);
  });

  test('every resource has the text and version that it had', async () => {
    // One was deleted, and two definitions and a Patient were added.
    expect(exported).toHaveLength(IMPORTED.length + 2);
    const keys = exported
      .map((text) => JSON.parse(text))
      .map(({ resourceType, id, meta }) => ({ type: resourceType, id, meta }));
    const records = await server.backend.store.read(keys, Deadline.NONE);
    expect(records.map((record) => record?.json)).toEqual(exported);
    expect(records.map((record) => `${record?.version}`)).toEqual(keys.map(({ meta }) => meta.versionId));
    const { total } = await search(server.url, 'Observation?patient=p0,p1&_total=accurate&_count=1');
    expect(total).toBe(BULK.length + 3);
  });

  test('the last writes before a kill are in the index', async () => {
    expect(await idsOf('Observation/$lastn?patient=late&code=a&max=9')).toEqual(['later', 'late']);
    expect(await idsOf('Observation/$lastn?patient=elsewhere&code=a')).toEqual([]);
  });

  test('what format 1 did not index is found in old resources too', async () => {
    expect(await idsOf('Observation?subject:identifier=mrn|9')).toEqual(['by-identifier']);
    expect(await idsOf('Patient?family=angs&birthdate=1970-01-02')).toEqual(['p0']);
    expect(await idsOf('Observation?_id=bulk-10&_revinclude=Provenance:target')).toEqual(['bulk-10', 'origin']);
    expect(await idsOf('Observation/$lastn?patient=staged&code=a')).toEqual(['corrected']);
  });

  test('merges, terminology and corrections that were only stored now count', async () => {
    expect(await idsOf('Observation?patient:mdm=kept&code:in=urn:set')).toEqual(['of-retired']);
    expect(await idsOf('Observation/$lastn?patient=retired&code=i')).toEqual(['of-retired']);
    expect(await idsOf('Observation/$lastn?patient=kept&code=j')).toEqual(['replacing']);
    const { lastnObservations } = await server.query('{ lastnObservations(subject: "oversized") { latest { id } } }');
    expect(lastnObservations.map(({ latest }: any) => latest.id).sort()).toEqual([
      'longest',
      'much-replacing',
      'oversized',
    ]);
  });

  test('versions go on from where they were, also after a delete', async () => {
    const put = async (id: string) =>
      (await send(server.url, 'PUT', `fhir/Observation/${id}`, result(id, 'next', 'a', 1))).etag;
    expect([await put('later'), await put('undone'), await put('by-identifier')]).toEqual(['W/"3"', 'W/"3"', 'W/"2"']);
    expect(await idsOf('Observation/$lastn?patient=next&code=a')).toEqual(['by-identifier', 'later', 'undone']);
    expect(await idsOf('Observation?patient=late')).toEqual(['late']);
    expect(await idsOf('Observation?subject:identifier=mrn|9')).toEqual([]);
  });

  test('it is laid out like a new store', async () => {
    const fresh = await testServer();
    onTestFinished(fresh.close);
    expect(await layoutOf(store)).toEqual(await layoutOf(fresh.store));
  });

  test('the released program refuses the upgraded store', async () => {
    const { code, stderr } = await runReleased(format, ['export'], store.env);
    expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringMatching(/has format \d+.*Upgrade lastn/) });
  });
});
