// Every way to data needs a case here, so that one added later cannot go unchecked.
import {
  type GraphQLNamedType,
  type GraphQLObjectType,
  type GraphQLUnionType,
  getNamedType,
  isAbstractType,
  isLeafType,
  isObjectType,
  isRequiredArgument,
} from 'graphql';
import { describe, expect, test } from 'vitest';
import { schema } from '../../src/graphql/schema/index.ts';
import { ROUTES } from '../../src/rest/routes.ts';
import { subscriber, TRANSPORTS } from '../support/subscribers.ts';
import { type Sending, send } from './exchanges.ts';
import { lab, MARKS, type Whose, withTwoPatients } from './two-patients.ts';

type Case = (whose: Whose) => [path: string, sending?: Sending];

const ward = withTwoPatients();

async function ask(aim: Case, whose: Whose, token: string | undefined) {
  const [path, sending] = aim(whose);
  return send(ward.server, path, { ...sending, token });
}

async function checkRead(aim: Case) {
  const own = await ask(aim, 'own', ward.patient);
  expect([own.status, own.json.errors]).toEqual([200, undefined]);
  expect(own.text).toMatch(MARKS.own);
  expect(own.text).not.toMatch(MARKS.other);
  expect((await ask(aim, 'other', ward.patient)).text).not.toMatch(MARKS.other);
  expect((await ask(aim, 'own', undefined)).status).toBe(401);
  // The case does lead there, for a token that may go.
  expect((await ask(aim, 'other', ward.system)).text).toMatch(MARKS.other);
}

/** A write aims at `Observation/<whose>-target`. */
async function checkWrite(aim: Case) {
  const changes = async (whose: Whose, token: string | undefined) => {
    await ward.server.save(lab(whose, `${whose}-target`));
    const everything = async () =>
      (await send(ward.server, '/fhir/Observation?_count=1000', { token: ward.system })).json.entry;
    const before = JSON.stringify(await everything());
    const { text } = await ask(aim, whose, token);
    if (token !== ward.system) expect(text).not.toMatch(MARKS.other);
    return JSON.stringify(await everything()) !== before;
  };
  expect(await changes('own', undefined)).toBe(false);
  expect(await changes('other', ward.patient)).toBe(false);
  expect(await changes('own', ward.patient)).toBe(true);
  expect(await changes('other', ward.system)).toBe(true);
}

const amended = (whose: Whose) => ({ ...lab(whose, `${whose}-target`), status: 'amended' });

describe('GraphQL', () => {
  const resources = (schema.getType('Resource') as GraphQLUnionType).getTypes().map(({ name }) => name);
  const guarded = new Set([...resources, 'CodeGroup', 'Statistics', 'CatalogEntry', 'Assessment']);
  const roots = [schema.getQueryType(), schema.getMutationType(), schema.getSubscriptionType()];
  const typesOfDoors = new Map<string, GraphQLNamedType>();
  for (const parent of Object.values(schema.getTypeMap()).filter(isObjectType)) {
    for (const field of Object.values(parent.getFields())) {
      const type = getNamedType(field.type);
      const isDoor = roots.includes(parent) || guarded.has(type.name) || isAbstractType(type);
      if (isDoor) typesOfDoors.set(`${parent.name}.${field.name}`, type);
    }
  }

  /** Every field that needs no argument, to a depth. */
  function everything(type: GraphQLNamedType, depth: number): string {
    if (isAbstractType(type))
      return schema
        .getPossibleTypes(type)
        .map(({ name }) => `... on ${name} { json }`)
        .join(' ');
    const fields = Object.values((type as GraphQLObjectType).getFields()).filter(
      ({ args }) => !args.some(isRequiredArgument),
    );
    const selections = fields.map(({ name, type }) => {
      const named = getNamedType(type);
      return isLeafType(named) ? name : depth > 0 ? `${name} { ${everything(named, depth - 1)} }` : '';
    });
    return `__typename ${selections.join(' ')}`;
  }

  // WHO stands for the patient, and ALL for every field of the door's type.
  const READS: Record<string, string> = {
    'Query.lastnObservations': 'lastnObservations(subject: "WHO") { ALL }',
    'Query.observationStatistics': 'observationStatistics(subject: "WHO", code: ["panel", "glucose"]) { ALL }',
    'Query.observationCodes': 'observationCodes(subject: "WHO") { ALL }',
    'Query.subjects': 'subjects(references: ["own", "WHO"]) { ALL }',
    'Query.patients': 'patients(identifier: "WHO") { ALL }',
    'Query.patient': 'patient(id: "WHO") { ALL }',
    'Query.observation': 'observation(id: "WHO-panel") { ALL }',
    'Query.worklist': 'worklist(where: [{}]) { ALL }',
    'CodeCatalog.nodes': 'observationCodes { nodes { ALL } }',
    'CodeGroup.current': 'lastnObservations(subject: "WHO") { current { ALL } }',
    'CodeGroup.previous': 'lastnObservations(subject: "WHO") { display previous { ALL } }',
    'CodeGroup.ties': 'lastnObservations(subject: "WHO") { display ties { ALL } }',
    'CodeGroup.passedOver': 'lastnObservations(subject: "WHO") { display passedOver { ALL } }',
    'ObservationDefinition.memberOf': 'lastnObservations(subject: "WHO") { display definition { memberOf { ALL } } }',
    'CodeGroup.definition': 'lastnObservations(subject: "WHO") { display definition { ALL } }',
    'CodeGroup.latest': 'lastnObservations(subject: "WHO") { latest { ALL } }',
    'CodeGroup.observations': 'lastnObservations(subject: "WHO", max: 9) { observations { ALL } }',
    'CodeGroup.parts': 'lastnObservations(subject: "WHO") { parts { ALL } }',
    'CodeGroup.statistics': 'lastnObservations(subject: "WHO", code: ["panel"]) { statistics { ALL } }',
    'Observation.assessment': 'observation(id: "WHO-lab") { assessment { ALL } }',
    'Observation.members': 'observation(id: "WHO-panel") { members { ALL } }',
    'ObservationComponent.assessment': 'observation(id: "WHO-pulse") { component { assessment { ALL } } }',
    'PatientPage.nodes': 'patients(name: "Generated") { nodes { ALL } }',
    'Reference.resource': 'observation(id: "own-panel") { focus { resource { ALL } } }',
    'Statistics.sources': 'observationStatistics(subject: "WHO", code: ["panel"]) { sources { ALL } }',
    'Subject.lastnObservations': 'subjects(references: ["WHO"]) { lastnObservations { ALL } }',
    'Subject.patient': 'subjects(references: ["WHO"]) { patient { ALL } }',
    'WorklistEntry.results': 'worklist(where: [{}], references: ["WHO"]) { nodes { results { ALL } } }',
  };
  const STREAMS: Record<string, string> = {
    'Subscription.lastnObservations': 'lastnObservations(subject: "WHO") { ALL }',
    'Subscription.lastnChanges': 'lastnChanges(subject: "WHO") { ALL }',
    'GroupChanges.groups': 'lastnChanges(subject: "WHO") { groups { ALL } }',
    'Subscription.subjects': 'subjects(references: ["own", "WHO"]) { ALL }',
  };
  /** These hold nothing of a patient, and need only a token. */
  const OF_THE_SERVER = { 'Query.source': 'source { ALL }' };
  const WRITES: Record<string, (whose: Whose) => object> = {
    'Mutation.saveResources': (whose) => ({
      query: 'mutation ($r: JSON!) { saveResources(resources: [$r]) }',
      variables: { r: amended(whose) },
    }),
    'Mutation.deleteResource': (whose) => ({
      query: `mutation { deleteResource(reference: "Observation/${whose}-target") }`,
    }),
  };

  test('each root field, and each field that leads to a resource or statistic, has a case', () => {
    expect([...typesOfDoors.keys()].sort()).toEqual(
      Object.keys({ ...READS, ...STREAMS, ...OF_THE_SERVER, ...WRITES }).sort(),
    );
  });

  test.each(Object.entries(READS))('%s', (door, selection) => {
    const query = `{ ${selection.replace('ALL', everything(typesOfDoors.get(door)!, 2))} }`;
    return checkRead((whose) => ['/graphql', { body: { query: query.replaceAll('WHO', whose) } }]);
  });

  test.each(Object.entries(OF_THE_SERVER))('%s', async (door, selection) => {
    const body = { query: `{ ${selection.replace('ALL', everything(typesOfDoors.get(door)!, 2))} }` };
    expect((await send(ward.server, '/graphql', { body })).status).toBe(401);
    const { status, json } = await send(ward.server, '/graphql', { body, token: ward.patient });
    expect([status, json.errors]).toEqual([200, undefined]);
  });

  describe.each(TRANSPORTS)('by %s', (transport) => {
    test.each(Object.entries(STREAMS))('%s', async (door, selection) => {
      const query = `subscription { ${selection.replace('ALL', everything(typesOfDoors.get(door)!, 2))} }`;
      const firstEvent = async (whose: Whose, token: string) => {
        const stream = subscriber(transport, ward.server.url, query.replaceAll('WHO', whose), { token });
        return JSON.stringify(await stream.next().finally(stream.close));
      };
      const own = await firstEvent('own', ward.patient);
      expect(own).toMatch(MARKS.own);
      expect(own).not.toMatch(MARKS.other);
      expect(await firstEvent('other', ward.patient)).not.toMatch(MARKS.other);
      expect(await firstEvent('other', ward.system)).toMatch(MARKS.other);
    });
  });

  test.each(Object.entries(WRITES))('%s', (_, body) => checkWrite((whose) => ['/graphql', { body: body(whose) }]));
});

describe('REST', () => {
  const INCLUDES = '_include=Observation:patient&_include=Observation:has-member';
  const form = (body: string) => ({ body, headers: { 'content-type': 'application/x-www-form-urlencoded' } });
  const byGetAndPost = (get: string, post: string, query: (whose: Whose) => string): Record<string, Case> => ({
    [`GET ${get}`]: (whose) => [`/fhir/${get}?${query(whose)}`],
    [`POST ${post}`]: (whose) => [`/fhir/${post}`, form(query(whose))],
  });
  const bundle = (type: string, method: string, url: string, resource?: object): ReturnType<Case> => [
    '/fhir',
    { body: { resourceType: 'Bundle', type, entry: [{ request: { method, url }, resource }] } },
  ];

  const READS: Record<string, Case> = {
    ...byGetAndPost(
      'Observation/$lastn',
      'Observation/$lastn',
      (whose) => `patient=own,${whose}&code=panel&${INCLUDES}`,
    ),
    ...byGetAndPost(
      'Observation/$stats',
      'Observation/$stats',
      (whose) => `subject=Patient/${whose}&code=panel&system=urn:test&statistic=maximum&include=true`,
    ),
    ...byGetAndPost('Observation', 'Observation/_search', (whose) => `_id=${whose}-panel&${INCLUDES}`),
    'GET :type/:id/Observation': (whose) => [`/fhir/Patient/${whose}/Observation?_include:iterate=*`],
    'POST :type/:id/Observation/_search': (whose) => [
      `/fhir/Patient/${whose}/Observation/_search`,
      form('code=glucose'),
    ],
    'GET Patient/:id/Observation/$lastn': (whose) => [
      `/fhir/Patient/${whose}/Observation/$lastn?_revinclude=Observation:focus`,
    ],
    'POST Patient/:id/Observation/$lastn': (whose) => [`/fhir/Patient/${whose}/Observation/$lastn`, form('max=2')],
    ...byGetAndPost('Patient', 'Patient/_search', (whose) => `identifier=urn:mrn|${whose}`),
    'GET :type/:id': (whose) => [`/fhir/Patient/${whose}`],
    'GET :type/:id/_history/:version': (whose) => [`/fhir/Observation/${whose}-lab/_history/1`],
    'POST ': (whose) => bundle('batch', 'GET', `Observation/${whose}-lab`),
  };
  const WRITES: Record<string, Case> = {
    'POST :type': (whose) => ['/fhir/Observation', { body: lab(whose, 'new') }],
    'PUT :type/:id': (whose) => [`/fhir/Observation/${whose}-target`, { method: 'PUT', body: amended(whose) }],
    'PUT :type': (whose) => [`/fhir/Observation?identifier=${whose}-target`, { method: 'PUT', body: amended(whose) }],
    'DELETE :type/:id': (whose) => [`/fhir/Observation/${whose}-target`, { method: 'DELETE' }],
    'DELETE :type': (whose) => [`/fhir/Observation?identifier=${whose}-target`, { method: 'DELETE' }],
    'POST ': (whose) => bundle('transaction', 'PUT', `Observation/${whose}-target`, amended(whose)),
  };

  test('each route has a case, and only metadata is public', async () => {
    const named = (routes: typeof ROUTES) => routes.map(({ method, path }) => `${method} ${path}`).sort();
    expect(named(ROUTES.filter(({ isPublic }) => !isPublic))).toEqual(Object.keys({ ...READS, ...WRITES }).sort());
    expect(named(ROUTES.filter(({ isPublic }) => isPublic))).toEqual(['GET metadata']);
    expect((await send(ward.server, '/fhir/metadata')).text).not.toMatch(/MARK/);
  });

  test.each(Object.entries(READS))('%s reads only within reach', (_, aim) => checkRead(aim));

  test.each(Object.entries(WRITES))('%s writes only within reach', (_, aim) => checkWrite(aim));

  test.each(['batch', 'transaction'])('each read holds as an entry of a %s', async (type) => {
    for (const [, aim] of Object.entries(READS).filter(([route]) => route.startsWith('GET'))) {
      await checkRead((whose) => bundle(type, 'GET', aim(whose)[0].slice('/fhir/'.length)));
    }
  });
});
