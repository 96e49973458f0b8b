import { beforeAll, describe, expect, it } from 'vitest';
import { lookupKeysOf } from '../../src/fhir/search/lookup-keys.ts';
import { closedAfterEach } from '../graphql/live/ward.ts';
import { testIssuer } from '../support/tokens.ts';
import { type Chart, fhir, post, remove, sharedServer } from './chart.ts';
import { component, concept, observation, SYSTEM, times, valued } from './resources.ts';
import { composed, listing, storeUnchecked, urlOf, valueSet } from './terminology.ts';

const shared = sharedServer();
const subscribe = closedAfterEach();
const coded = (...codes) => codes.map((code) => ({ system: SYSTEM, code }));
let chart: Chart;

beforeAll(async () => {
  chart = await shared.given(
    observation('a', 'a', 5, valued(1)),
    observation('b', 'b', 4, { valueCodeableConcept: concept('a') }),
    observation('cd', 'c,d', 3, { component: [component('a', 1)] }),
    observation('foreign', concept({ system: 'urn:other', code: 'a' }), 2),
    observation('text', { text: 'a' }, 1),
  );
  await shared.server.save(composed('ab', [listing('a', 'b')]), composed('bc', [listing('b'), listing('c')]));
});

describe('a value set', () => {
  it.each([
    ['listed', { compose: { include: [listing('a', 'd')] } }, 'a cd'],
    ['system-version', { compose: { include: [{ ...listing('a'), system: `${SYSTEM}|2.77` }] } }, 'a'],
    ['whole', { compose: { include: [{ system: SYSTEM }] } }, 'a b cd'],
    ['but-one-coding', { compose: { include: [{ system: SYSTEM }], exclude: [listing('a', 'c')] } }, 'b cd'],
    ['but-both-codings', { compose: { include: [{ system: SYSTEM }], exclude: [listing('c', 'd')] } }, 'a b'],
    ['union', { compose: { include: [{ valueSet: [urlOf('ab')] }, { system: 'urn:other' }] } }, 'a b foreign'],
    ['intersection', { compose: { include: [{ valueSet: [urlOf('ab'), urlOf('bc')] }] } }, 'b'],
    ['narrowed', { compose: { include: [{ ...listing('a', 'c'), valueSet: [urlOf('ab')] }] } }, 'a'],
    ['less', { compose: { include: [{ system: SYSTEM }], exclude: [{ valueSet: [urlOf('ab')] }] } }, 'cd'],
    [
      'contained',
      { contained: [composed('inner', [listing('b')])], compose: { include: [{ valueSet: ['#inner'] }] } },
      'b',
    ],
    [
      'expanded',
      {
        compose: { include: [{ system: SYSTEM, filter: [{ property: 'concept', op: 'is-a', value: 'a' }] }] },
        expansion: { total: 2, contains: [{ display: 'Heading', contains: coded('a', 'b') }] },
      },
      'a b',
    ],
  ])('selects by its codings: %s', async (id, elements, expected) => {
    await shared.server.save(valueSet(id, elements));
    expect((await chart.lastN({ filter: { codeIn: [urlOf(id)] } })).sort().join(' ')).toBe(expected);
    expect(await chart.restIds('Observation', `code:in=${urlOf(id)}`)).toBe(expected);
    const others = ['a', 'b', 'cd', 'foreign', 'text'].filter((each) => !expected.split(' ').includes(each));
    expect(await chart.restIds('Observation', `code:not-in=${urlOf(id)}`)).toBe(others.join(' '));
  });

  it('filters, and never joins', async () => {
    expect(await chart.lastN({ filter: { codeIn: [urlOf('ab'), urlOf('bc')] } })).toHaveLength(3);
  });

  it('serves every coded parameter', async () => {
    expect(await chart.restLastN(`value-concept:in=${urlOf('ab')}`)).toBe('b');
    expect(await chart.restIds('Observation', `combo-code:in=${urlOf('ab')}`)).toBe('a b cd');
    expect(await chart.restIds('Observation', `code:not-in=${urlOf('ab')},${urlOf('bc')}`)).toBe('foreign text');
    const { body } = await chart.rest('Observation/$stats', `code=a&statistic=count&code:in=${urlOf('bc')}`);
    expect(body.parameter[0].resource.component[0].valueQuantity.value).toBe(1);

    const id = chart.subject.split('/')[1];
    await shared.server.save(
      { resourceType: 'Patient', id, gender: 'female' },
      composed('genders', [{ system: 'http://hl7.org/fhir/administrative-gender' }]),
    );
    for (const search of [`gender:in=${urlOf('genders')}`, `_has:Observation:patient:code:in=${urlOf('ab')}`]) {
      expect((await fhir(shared.server, `Patient?${search}`)).body.entry[0].resource.id).toBe(id);
    }
  });

  it('may have 10,000 codes', async () => {
    await shared.server.save(valueSet('large', { expansion: { contains: coded(...times(9999, String), 'b', 'a') } }));
    expect(await chart.lastN({ filter: { codeIn: [urlOf('large')] } })).toHaveLength(2);
    expect(await chart.restIds('Observation', `code:not-in=${urlOf('large')}`)).toBe('cd foreign text');
    expect(await chart.restLastN(`value-concept:in=${urlOf('large')}`)).toBe('b');
  });

  it('may exclude 500 codes from a whole system, and says so of more', async () => {
    const without = (count) => composed('most', [{ system: SYSTEM }], [listing('a', ...times(count - 1, String))]);
    await shared.server.save(without(500));
    expect(await chart.lastN({ filter: { codeIn: [urlOf('most')] } })).toHaveLength(2);
    await shared.server.save(without(501));
    await expect(chart.lastN({ filter: { codeIn: [urlOf('most')] } })).rejects.toThrow('more than 500');
  });

  it('is its highest version in use, unless one is named', async () => {
    const version = (version, code, status = 'active') => ({
      ...composed(`v${version}`, [listing(code)]),
      url: urlOf('versioned'),
      version,
      status,
    });
    await shared.server.save(version('1.10', 'a'), version('1.9', 'b'), version('2', 'c', 'draft'));
    expect(await chart.restLastN(`code:in=${urlOf('versioned')}`)).toBe('a');
    expect(await chart.restLastN(`code:in=${urlOf('versioned')}|1.9`)).toBe('b');
    const { body } = await chart.rest('Observation', `code:in=${urlOf('versioned')}|3`);
    expect(body.issue[0].diagnostics).toMatch(/not stored here.*"1\.10"/);
    const unversioned = await chart.rest('Observation', `code:in=${urlOf('ab')}|3`);
    expect(unversioned.body.issue[0].diagnostics).toContain('has no version');
  });

  it('changes at once in every process, also within another, and wakes the streams', async () => {
    const filter = { codeIn: [urlOf('outer')] };
    await shared.server.save(composed('outer', [{ valueSet: [urlOf('moving')] }]), composed('moving', [listing('a')]));
    await shared.beside({}, async (second) => {
      const query = `subscription { lastnObservations(subject: "${chart.subject}", filter: { codeIn: ["${urlOf('outer')}"] }) { latest { id } } }`;
      const stream = subscribe('graphql-ws', second.url, query);
      const next = async () => chart.names((await stream.next()).data.lastnObservations.map(({ latest }) => latest));
      expect(await next()).toBe('a');
      await shared.server.save(composed('moving', [listing('b')]));
      expect(await chart.on(second).lastN({ filter })).toEqual(['b']);
      expect(await next()).toBe('b');
      await remove(shared.server, 'ValueSet/moving');
      await expect(chart.on(second).lastN({ filter })).rejects.toThrow('moving\\" is not stored');
    });
  });

  const tooCostly = { url: 'http://hl7.org/fhir/StructureDefinition/valueset-toocostly', valueBoolean: true };
  it.each([
    ['page', { expansion: { total: 3, contains: coded('a') } }, 'lists 1 of 3 codes'],
    ['later-page', { expansion: { offset: 10, contains: coded('a') } }, 'one page of several'],
    ['costly', { expansion: { extension: [tooCostly], contains: coded('a') } }, 'marked as incomplete'],
    ['filtered', { compose: { include: [{ system: SYSTEM, filter: [{ op: 'is-a' }] }] } }, 'terminology server'],
    ['blank', { expansion: { timestamp: '2024' } }, 'neither an expansion nor a compose'],
    [
      'dangling',
      { compose: { include: [{ valueSet: ['urn:nowhere'] }] } },
      'dangling", the value set "urn:nowhere" is not stored',
    ],
    ['circular', { compose: { include: [{ valueSet: [urlOf('circular')] }] } }, 'includes itself'],
  ])('that cannot be used says why: %s', async (id, elements, cause) => {
    await shared.server.save(valueSet(id, elements));
    const { status, body } = await chart.rest('Observation/$lastn', `code:not-in=${urlOf(id)}`);
    expect([status, body.issue[0].diagnostics]).toEqual([400, expect.stringContaining(cause)]);
  });

  it.each([
    [{ compose: { include: ['a'] } }, 'ValueSet.compose.include[0] must be an object.'],
    [{ compose: { include: [{ concept: [{ code: 'a' }] }] } }, 'ValueSet.compose.include[0].system is missing.'],
    [{ compose: { include: [listing('a', undefined)] } }, 'ValueSet.compose.include[0].concept[1].code is missing.'],
    [{ expansion: { contains: [{ code: 'a' }] } }, 'ValueSet.expansion.contains[0].system is missing.'],
  ])('is refused where it is malformed: %j', async (elements, cause) => {
    const { status, body } = await post(shared.server, 'ValueSet', valueSet('malformed', elements));
    expect([status, body.issue[0].diagnostics]).toEqual([400, cause]);
  });

  it('that was stored malformed fails only what uses it', async () => {
    const stored = composed('legacy', 'a');
    await storeUnchecked(shared.server.backend, stored, lookupKeysOf('ValueSet', stored));
    await expect(chart.lastN({ filter: { codeIn: [urlOf('legacy')] } })).rejects.toThrow('is malformed');
    expect(await chart.lastN({ filter: { codeIn: [urlOf('ab')] } })).toHaveLength(2);
  });
});

it('only a scope for everyone may write terminology, and no scope rests on a value set', async () => {
  const issuer = await testIssuer();
  await shared.beside(issuer.env, async (guarded) => {
    const statusOf = async (scope, path, method = 'GET') => {
      const token = await issuer.token(scope, { patient: chart.subject.split('/')[1] });
      const headers = { authorization: `Bearer ${token}`, 'content-type': 'application/fhir+json' };
      const body = method === 'GET' ? undefined : JSON.stringify({ resourceType: path.split('/')[0], id: 'scoped' });
      return (await fhir(guarded, path, { method, headers, body })).status;
    };
    for (const type of ['ValueSet', 'ConceptMap']) {
      for (const scope of ['patient/*.cruds', `patient/${type}.cruds`, 'user/Observation.cruds', 'user/*.rs']) {
        expect(await statusOf(scope, `${type}/scoped`, 'PUT'), scope).toBe(403);
        expect(await statusOf(scope, type, 'POST'), scope).toBe(403);
      }
      expect(await statusOf(`user/${type}.cu`, `${type}/scoped`, 'PUT')).toBe(201);
    }
    expect(await statusOf('patient/Observation.rs', `Observation?code:in=${urlOf('ab')}`)).toBe(200);
    expect(await statusOf(`patient/Observation.rs?code:not-in=${urlOf('ab')}`, 'Observation')).toBe(403);
  });
  issuer.remove();
});

describe("a definition's value sets", () => {
  const definition = (id, elements) => ({ resourceType: 'ObservationDefinition', id, code: concept(id), ...elements });
  const reference = (id) => ({ reference: `ValueSet/${id}` });

  async function flagsOf(code, values, gender?) {
    const other = await shared.given(
      ...values.map((value, i) =>
        observation(`${i}`, code, 9 - i, { valueCodeableConcept: concept(...value.split(',')) }),
      ),
    );
    await shared.server.save({ resourceType: 'Patient', id: other.subject.split('/')[1], gender });
    const [{ observations }] = await other.groups('observations { flag { severity } }', { max: 9 });
    return observations.map(({ flag }) => flag?.severity);
  }

  beforeAll(() => shared.server.save(...['good', 'bad', 'dire'].map((id) => composed(id, [listing(id)]))));

  it('flag a coded value by the worst that holds it, as R4 names them', async () => {
    await shared.server.save(
      definition('r4', {
        contained: [composed('inner', [listing('dire')])],
        normalCodedValueSet: reference('good'),
        abnormalCodedValueSet: { reference: urlOf('bad') },
        criticalCodedValueSet: { reference: '#inner' },
      }),
    );
    const flags = await flagsOf('r4', ['good', 'bad', 'dire', 'good,dire', 'other']);
    expect(flags).toEqual(['NORMAL', 'ABNORMAL', 'CRITICAL', 'CRITICAL', undefined]);
  });

  it('are for a population in R5, and say nothing where they differ and it is not known', async () => {
    const qualifiedValue = [
      { gender: 'female', normalCodedValueSet: urlOf('good'), criticalCodedValueSet: urlOf('dire') },
      { gender: 'male', abnormalCodedValueSet: urlOf('good'), criticalCodedValueSet: urlOf('dire') },
    ];
    await shared.server.save(definition('r5', { qualifiedValue }));
    expect(await flagsOf('r5', ['good'], 'female')).toEqual(['NORMAL']);
    expect(await flagsOf('r5', ['good'], 'male')).toEqual(['ABNORMAL']);
    expect(await flagsOf('r5', ['good', 'dire'])).toEqual([undefined, 'CRITICAL']);
  });

  it('call nothing normal while a worse one is missing, and the answer says so', async () => {
    const sets = { normalCodedValueSet: reference('good'), abnormalCodedValueSet: reference('bad') };
    await shared.server.save(definition('broken', { ...sets, criticalCodedValueSet: reference('lost') }));
    expect(await flagsOf('broken', ['good', 'bad'])).toEqual([undefined, 'ABNORMAL']);
    const { subject } = await shared.given(observation('1', 'broken', 1, { valueCodeableConcept: concept('good') }));
    const query = `{ lastnObservations(subject: "${subject}") { latest { flag { text } } } }`;
    const response = await fetch(`${shared.server.url}/graphql?${new URLSearchParams({ query })}`);
    expect((await response.json()).extensions.warnings[0].message).toContain('"ValueSet/lost" is not stored');
  });
});
