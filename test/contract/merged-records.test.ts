import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { closedAfterEach } from '../graphql/live/ward.ts';
import { type TestServer, testServer } from '../support/server.ts';
import { TRANSPORTS } from '../support/subscribers.ts';
import { type TestIssuer, testIssuer } from '../support/tokens.ts';
import { concept, members, observation, times, ucum, valued } from './resources.ts';

const subscribe = closedAfterEach();
let server: TestServer;
/** On the same store, with tokens. */
let guarded: TestServer;
let issuer: TestIssuer;

const patient = (id, links = {}, more = {}) => ({
  resourceType: 'Patient',
  id,
  link: Object.entries(links).flatMap(([type, ids]) =>
    [ids].flat().map((other) => ({ type, other: { reference: other.includes('/') ? other : `Patient/${other}` } })),
  ),
  ...more,
});

/** Its id is its record's, its code and its day. */
const result = (record, code, day, value = day, more = {}) =>
  observation(`${record}.${code}${day}`, code, day, {
    subject: { reference: `Patient/${record}` },
    ...valued(value),
    ...more,
  });

async function send(to, path, body, token) {
  const headers = { 'content-type': 'application/json', ...(token && { authorization: `Bearer ${token}` }) };
  const response = await fetch(`${to.url}/${path}`, { headers, method: body ? 'POST' : 'GET', body });
  return { status: response.status, warning: response.headers.get('warning'), body: await response.json() };
}

const rest = (path, token?) => send(token ? guarded : server, `fhir/${path}`, undefined, token);
const ids = ({ body }) => body.entry?.map(({ resource }) => resource.id).join(' ');

async function graphql(query, token?) {
  const { body } = await send(token ? guarded : server, 'graphql', JSON.stringify({ query }), token);
  return { ...body, warnings: body.extensions?.warnings.map(({ message }) => message) ?? [] };
}

const lastN = (subject, merged, selection = 'observations { id }', more = '') =>
  `{ found: lastnObservations(subject: "${subject}", merged: ${merged} ${more}) { ${selection} } }`;
const groupsOf = (found) => found.map(({ observations }) => observations.map(({ id }) => id).join(' '));
const latest = async (subject, more?) => groupsOf((await server.query(lastN(subject, true, undefined, more))).found);
const recordsOf = async (subject) =>
  (await server.query(`{ subjects(references: ["${subject}"]) { records } }`)).subjects[0].records;

beforeAll(async () => {
  [server, issuer] = await Promise.all([testServer(), testIssuer()]);
  guarded = await testServer({ store: server.store, env: issuer.env });
  // Each link is stated by one side only, and `oldest` has no Patient.
  await server.save(
    patient('kept', {}, { gender: 'female', birthDate: '1980-01-01' }),
    patient('old', { 'replaced-by': 'kept', replaces: 'oldest' }),
    result('kept', 'a', 1),
    result('kept', 'a', 3),
    result('old', 'a', 4),
    result('oldest', 'a', 2),
    result('oldest', 'b', 1),
    result('single', 'a', 9),
  );
});
afterAll(async () => {
  await guarded.close();
  await server.close();
  issuer.remove();
});

describe('a merged person', () => {
  it.each(['kept', 'old', 'oldest'])('has one answer, asked for as %s', async (id) => {
    expect(await recordsOf(id)).toEqual(['Patient/kept', 'Patient/old', 'Patient/oldest']);
    const { data, warnings } = await graphql(
      lastN(id, true, 'total current { id } previous { id } observations { id } statistics { count sum }', 'max: 3'),
    );
    expect(warnings).toEqual([]);
    expect(groupsOf(data.found)).toEqual(['old.a4 kept.a3 oldest.a2', 'oldest.b1']);
    expect(data.found[0]).toMatchObject({
      total: 4,
      current: { id: 'old.a4' },
      previous: { id: 'kept.a3' },
      statistics: [{ count: 4, sum: 10 }],
    });
    expect(ids(await rest(`Observation/$lastn?patient:mdm=${id}`))).toBe('old.a4 oldest.b1');
    expect(ids(await rest(`Observation?subject:mdm=Patient/${id}&code=a`))).toBe('old.a4 kept.a3 oldest.a2 kept.a1');
  });

  it('has statistics, trends and a catalog', async () => {
    const data = await server.query(`{
      observationStatistics(subject: "kept", code: ["a"], merged: true) {
        count median sources { id } points { value } buckets(every: DAY) { count } }
      observationCodes(subject: "kept", merged: true) { total } }`);
    const [statistics] = data.observationStatistics;
    expect(statistics).toMatchObject({ count: 4, median: 2.5 });
    expect(statistics.sources.map(({ id }) => id)).toEqual(['old.a4', 'kept.a3', 'oldest.a2', 'kept.a1']);
    expect(statistics.points.map(({ value }) => value)).toEqual([1, 2, 3, 4]);
    expect(statistics.buckets.map(({ count }) => count)).toEqual([1, 1, 1, 1]);
    expect(data.observationCodes.total).toBe(2);
    const { body } = await rest('Observation/$stats?patient:mdm=kept&code=a&statistic=sum');
    expect(body.parameter[0].resource.component[0].valueQuantity.value).toBe(10);
  });

  it('is answered once, however many of the records are named', async () => {
    expect(ids(await rest('Observation/$lastn?patient:mdm=old,single,kept'))).toBe('old.a4 oldest.b1 single.a9');
    expect(ids(await rest('Observation/$lastn?patient:mdm=kept&patient=oldest'))).toBe('oldest.a2 oldest.b1');
    expect(ids(await rest('Observation?patient:mdm=kept&patient:mdm=single'))).toBeUndefined();
  });

  it('is one record unless asked for, with a warning that names the others', async () => {
    const named = /Patient\/kept is merged with Patient\/old, Patient\/oldest/;
    expect(groupsOf((await graphql(lastN('kept', false))).data.found)).toEqual(['kept.a3']);
    for (const query of [
      lastN('kept', false),
      '{ subjects(references: ["single", "kept"]) { lastnObservations { key } } }',
      '{ observationStatistics(subject: "kept", code: ["a"]) { count } }',
      '{ observationCodes(subject: "kept") { total } }',
    ]) {
      expect((await graphql(query)).warnings, query).toEqual([expect.stringMatching(named)]);
    }
    for (const path of [
      'Observation/$lastn?patient=kept',
      'Observation?patient=kept',
      'Patient/kept/Observation',
      'Patient?_id=kept&_revinclude=Observation:patient',
      'Observation/$stats?subject=kept&code=a&statistic=sum',
    ]) {
      expect((await rest(path)).warning, path).toMatch(named);
    }
    expect((await rest('Observation/$lastn?patient=single')).warning).toBeNull();
  });

  it('is warned of where the record that was asked for has no result', async () => {
    await server.save(patient('empty', { replaces: 'full' }), result('full', 'a', 1));
    expect((await graphql(lastN('empty', false))).warnings).toEqual([expect.stringContaining('Patient/full')]);
    expect(await latest('empty')).toEqual(['full.a1']);
  });

  it("is judged by the survivor's gender", async () => {
    const interval = (gender, high) => ({ gender, range: { high: ucum(high, 'mg') } });
    await server.save(
      patient('she', {}, { gender: 'female' }),
      patient('unknown', { 'replaced-by': 'she' }, { gender: 'male' }),
      result('unknown', 'sexed', 1, 15),
      {
        resourceType: 'ObservationDefinition',
        id: 'sexed',
        code: concept('sexed'),
        qualifiedInterval: [interval('female', 10), interval('male', 20)],
      },
    );
    const { found } = await server.query(lastN('she', true, 'latest { assessment { level } }'));
    expect(found[0].latest.assessment.level).toBe('HIGH');
  });

  it('has one result where its stages lie under two records, and a panel whose members do', async () => {
    const identifier = [{ system: 'urn:order', value: '1' }];
    await server.save(
      patient('staged', { replaces: 'staged-old' }),
      result('staged-old', 'a', 1, 5, { status: 'preliminary', identifier }),
      result('staged', 'a', 1, 6, { identifier }),
      result('staged', 'panel', 2, 0, { valueQuantity: undefined, ...members('staged-old.m2') }),
      result('staged-old', 'm', 2, 7),
    );
    expect(await latest('staged', 'max: 5, code: ["a"]')).toEqual(['staged.a1']);
    const { observationStatistics } = await server.query(
      '{ observationStatistics(subject: "staged", code: ["a", "panel"], merged: true) { sum } }',
    );
    expect(observationStatistics.map(({ sum }) => sum).sort()).toEqual([6, 7]);
  });
});

describe('links', () => {
  it('join nothing but Patients of this server that replace each other', async () => {
    const replaces = ['RelatedPerson/single', 'https://elsewhere.example/fhir/Patient/single', 'apart'];
    await server.save(patient('apart', { refer: 'single', seealso: 'single', replaces }), result('apart', 'a', 1));
    expect(await recordsOf('single')).toEqual(['Patient/single']);
    expect(await graphql(lastN('apart', true))).toMatchObject({ data: { found: [{}] }, warnings: [] });
    expect(await latest('apart')).toEqual(['apart.a1']);
  });

  it('count at once in another process, and so does their end', async () => {
    const token = await issuer.token('user/*.rs');
    const seen = async () => ids(await rest('Observation/$lastn?patient:mdm=x', token));
    await server.save(result('x', 'a', 1), result('y', 'a', 2));
    expect(await seen()).toBe('x.a1');
    await server.save(patient('y', { 'replaced-by': `${server.url}/fhir/Patient/x/_history/1` }));
    expect(await seen()).toBe('y.a2');
    await server.query('mutation { deleteResource(reference: "Patient/y") }');
    expect(await seen()).toBe('x.a1');
  });

  it('count for the reads of the transaction that writes them', async () => {
    await server.save(result('m', 'a', 1), result('n', 'a', 2));
    const reading = async (url, resource) => {
      const entry = [{ request: { method: 'GET', url } }, { request: { method: 'PUT', url: 'Patient/n' }, resource }];
      const { body, warning } = await send(
        server,
        'fhir',
        JSON.stringify({ resourceType: 'Bundle', type: 'transaction', entry }),
      );
      return [ids({ body: body.entry[0].resource }), warning];
    };
    expect(await reading('Observation/$lastn?patient:mdm=m', patient('n', { replaces: 'm' }))).toEqual(['n.a2', null]);
    expect(await reading('Observation/$lastn?patient=m', patient('n'))).toEqual(['m.a1', null]);
  });

  it('are listed for a ward in a header that stays short', async () => {
    const beds = times(60, (i) => `crowd${i}`);
    await server.save(...beds.map((bed) => patient(bed, { replaces: `${bed}-old` })));
    const { warning } = await rest(`Observation/$lastn?patient=${beds}`);
    const left = Number(/do not fit in this header: (\d+)/.exec(warning)[1]);
    expect(warning.match(/is merged with/g).length + left).toBe(60);
    expect(warning.length).toBeLessThan(3500);
  });

  it('are found from a Patient that the server gave its id', async () => {
    const [{ key }] = await server.save(patient(undefined, { replaces: 'before' }));
    expect(await recordsOf(key.id)).toEqual([`Patient/${key.id}`, 'Patient/before']);
  });

  it('are followed through a long chain', async () => {
    await server.save(...times(30, (i) => patient(`c${i}`, { 'replaced-by': `c${i + 1}` })), result('c0', 'a', 1));
    expect((await recordsOf('c7'))[0]).toBe('Patient/c30');
    expect(await latest('c30')).toEqual(['c0.a1']);
  });

  it.each([
    [
      'p',
      [patient('p', { 'replaced-by': 'q' }), patient('q', { 'replaced-by': 'p' })],
      /Patient\/p, Patient\/q form a cycle/,
    ],
    ['r', [patient('r', { 'replaced-by': ['s', 't'] })], /several survivors: Patient\/s, Patient\/t/],
  ])('that name no single survivor fail only a merged answer (%s)', async (id, patients, cause) => {
    await server.save(...patients, result(id, 'a', 1));
    expect((await graphql(lastN(id, true))).errors[0].message).toMatch(cause);
    expect((await rest(`Observation?patient:mdm=${id}`)).body.issue[0].diagnostics).toMatch(cause);
    const { data, warnings } = await graphql(lastN(id, false));
    expect([groupsOf(data.found), warnings]).toEqual([[`${id}.a1`], [expect.stringMatching(cause)]]);
  });
});

describe('a link widens no token', () => {
  const FOREIGN = /stranger|98765/;
  let token: string;

  beforeAll(async () => {
    token = await issuer.token('patient/*.cruds', { patient: 'me' });
    await server.save(result('me', 'a', 1), result('stranger', 'a', 2, 98765), result('stranger', 'stranger', 2));
    await server.save(patient('stranger', { 'replaced-by': 'stranger-2' }));
    const body = JSON.stringify(patient('me', { replaces: 'stranger' }));
    const headers = { authorization: `Bearer ${token}`, 'content-type': 'application/fhir+json' };
    expect((await fetch(`${guarded.url}/fhir/Patient/me`, { method: 'PUT', headers, body })).status).toBe(201);
  });

  it.each([
    lastN('me', true, 'total display observations { id } statistics { sum sources { id } }'),
    lastN('me', false),
    '{ subjects(references: ["me"]) { records } }',
    '{ subjects(references: ["me"]) { lastnObservations(merged: true) { latest { id } } } }',
    '{ observationStatistics(code: ["a"], merged: true) { sum points { value } } }',
    '{ observationCodes(merged: true) { nodes { display } } }',
  ])('in %s', async (query) => {
    const answer = await graphql(query, token);
    expect(answer.errors).toBeUndefined();
    expect(answer.warnings).toEqual([expect.stringContaining('incomplete')]);
    expect(JSON.stringify(answer)).not.toMatch(FOREIGN);
  });

  it.each([
    'Observation/$lastn?patient:mdm=me',
    'Observation/$lastn',
    'Observation?subject:mdm=me',
    'Observation',
    'Observation/$stats?patient:mdm=me&code=a&statistic=sum&include=true',
  ])('in %s', async (path) => {
    const answer = await rest(path, token);
    expect(answer).toMatchObject({ status: 200, warning: expect.stringContaining('incomplete') });
    expect(JSON.stringify(answer)).toContain('me.a1');
    expect(JSON.stringify(answer)).not.toMatch(FOREIGN);
  });

  it('by asking for the other record', async () => {
    for (const path of ['Observation/$lastn?patient:mdm=stranger', 'Observation?patient:mdm=stranger']) {
      expect(await rest(path, token)).toMatchObject({ status: 403, warning: null });
    }
    const { errors, warnings } = await graphql('{ subjects(references: ["stranger"]) { records } }', token);
    expect([errors[0].extensions.code, warnings]).toEqual(['FORBIDDEN', []]);
  });

  it('whose scopes reach all of one record and part of another', async () => {
    const mixed = await issuer.token('patient/Observation.rs user/Observation.rs?code=b', { patient: 'kept' });
    const { data, warnings } = await graphql(
      lastN('kept', true, 'total observations { id } statistics { sum }'),
      mixed,
    );
    expect(groupsOf(data.found)).toEqual(['kept.a3', 'oldest.b1']);
    expect(data.found[0]).toMatchObject({ total: 2, statistics: [{ sum: 4 }] });
    expect(warnings).toEqual([expect.stringContaining('incomplete')]);
    expect(ids(await rest('Observation?patient:mdm=kept&code=a', mixed))).toBe('kept.a3 kept.a1');
    const stats = await rest('Observation/$stats?patient:mdm=kept&code=a&statistic=sum', mixed);
    expect(stats.body.parameter[0].resource.component[0].valueQuantity.value).toBe(4);
  });

  it.each(TRANSPORTS)('in a subscription by %s', async (transport) => {
    const stream = subscribe(transport, guarded.url, `subscription ${lastN('me', true)}`, { token });
    expect((await stream.next()).extensions.warnings[0].message).toContain('incomplete');
    const day = 5 + TRANSPORTS.indexOf(transport);
    await server.save(result('stranger', 'a', day + 10));
    await server.save(result('me', 'a', day));
    expect(groupsOf((await stream.next()).data.found)).toEqual([`me.a${day}`]);
    expect(JSON.stringify(stream.events)).not.toMatch(FOREIGN);
  });
});

describe('a stream', () => {
  it('follows a merge that the other record states, the results of that record, and the unmerge', async () => {
    await server.save(result('live', 'a', 1), result('twin', 'a', 2));
    const stream = subscribe('graphql-ws', server.url, `subscription ${lastN('live', true)}`);
    const next = async () => groupsOf((await stream.next()).data.found);
    expect(await next()).toEqual(['live.a1']);
    await server.save(patient('twin', { 'replaced-by': 'live' }));
    expect(await next()).toEqual(['twin.a2']);
    await server.save(result('twin', 'a', 3));
    expect(await next()).toEqual(['twin.a3']);
    await server.save(patient('twin'));
    expect(await next()).toEqual(['live.a1']);
  });

  it('of a ward sends the bed that has gained a warning, and then lost it', async () => {
    const query = 'subscription { subjects(references: ["bed1", "bed2"]) { reference lastnObservations { key } } }';
    const stream = subscribe('graphql-sse', server.url, query);
    expect((await stream.next()).data.subjects).toHaveLength(2);
    const data = { subjects: [{ reference: 'Patient/bed2', lastnObservations: [] }] };
    await server.save(patient('bed2-old', { 'replaced-by': 'bed2' }));
    expect(await stream.next()).toEqual({
      data,
      extensions: { warnings: [{ subject: 'Patient/bed2', message: expect.stringContaining('Patient/bed2-old') }] },
    });
    await server.save(patient('bed2-old'));
    expect(await stream.next()).toEqual({ data });
  });
});
