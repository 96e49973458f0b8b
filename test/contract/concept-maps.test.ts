import { beforeAll, describe, expect, it } from 'vitest';
import { lookupKeysOf } from '../../src/fhir/search/lookup-keys.ts';
import { DEFAULT_SETTINGS } from '../../src/service/settings.ts';
import { BulkLoader } from '../../src/service/writes/bulk-load.ts';
import { closedAfterEach } from '../graphql/live/ward.ts';
import { testIssuer } from '../support/tokens.ts';
import { type Chart, post, remove, sharedServer } from './chart.ts';
import { component, concept, observation, SYSTEM, UMBRELLA, ucum, valued } from './resources.ts';
import { composed, conceptMap, listing, storeUnchecked, urlOf } from './terminology.ts';

const shared = sharedServer();
const subscribe = closedAfterEach();
const upTo = (high) => ({ referenceRange: [{ high: ucum(high, 'mg') }] });
let chart: Chart;

beforeAll(async () => {
  // No result has the code in the middle of the chain.
  await shared.server.save(
    conceptMap('r4', [['a', 'between', { equivalence: 'equal' }]]),
    conceptMap('r5', [['b', 'between', { relationship: 'equivalent' }]]),
    composed('only-a', [listing('a')]),
  );
  chart = await shared.given(
    observation('a1', 'a', 1, { ...valued(72), ...upTo(50) }),
    observation('b2', 'b', 2, { ...valued(165), ...upTo(200) }),
    observation('c1', 'c', 1, valued(1)),
  );
});

describe('codings that a ConceptMap makes one test', () => {
  it.each(['EQUIVALENT_CODE', 'TEST'])('are one group by %s, and each result keeps its range', async (groupBy) => {
    const selection =
      'mixed total current { id } change { value } observations { assessment { level } } statistics { sum }';
    expect(await chart.groups(selection, { groupBy, max: 5, code: ['a'] })).toEqual([
      {
        mixed: false,
        total: 2,
        current: { id: `${chart.prefix}b2` },
        change: { value: 93 },
        observations: [{ assessment: { level: 'NORMAL' } }, { assessment: { level: 'HIGH' } }],
        statistics: [{ sum: 237 }],
      },
    ]);
  });

  it('are found by any of their codes', async () => {
    for (const code of ['a', `${SYSTEM}|a`, 'between']) expect(await chart.restLastN(`code=${code}`)).toBe('b2');
    expect(await chart.lastN({ filter: { codeIn: [urlOf('only-a')] } })).toEqual(['b2']);
    expect(await chart.lastN({ filter: { not: { code: ['a'] } } })).toEqual(['c1']);
    expect(await chart.restLastN('code=urn:other|a')).toBe('');
    expect(await chart.statistics('count sum', { code: ['between'] })).toEqual([{ count: 2, sum: 237 }]);
    expect((await chart.rest('Observation/$stats', 'code=between&statistic=sum')).body.parameter).toHaveLength(1);
  });

  it('stay apart for EXACT_CODE and plain search', async () => {
    expect(await chart.lastN({ groupBy: 'EXACT_CODE' })).toHaveLength(3);
    expect(await chart.lastN({ groupBy: 'EXACT_CODE', code: ['a'] })).toEqual(['a1']);
    expect(await chart.restIds('Observation', 'code=a')).toBe('a1');
  });

  it('are one series as components, and two in units that do not convert', async () => {
    const other = await shared.given(
      observation('1', 'panel', 1, { component: [component('a', 1)] }),
      observation('2', 'panel', 2, { component: [component('b', 2)] }),
      observation('3', 'panel', 3, { component: [component('b', 9, 'mmol/L')] }),
    );
    expect((await other.statistics('sum')).map(({ sum }) => sum).sort()).toEqual([3, 9]);
  });

  it('stay mixed while their other codings differ in one system, until those are mapped too', async () => {
    const other = await shared.given(
      observation(
        '1',
        {
          coding: [
            { system: SYSTEM, code: 'a' },
            { system: 'urn:ward', code: 'hr' },
          ],
        },
        1,
        valued(72),
      ),
      observation(
        '2',
        {
          coding: [
            { system: SYSTEM, code: 'b' },
            { system: 'urn:ward', code: 'pulse' },
          ],
        },
        2,
        valued(165),
      ),
    );
    expect(await other.groups('mixed')).toEqual([{ mixed: true }]);
    const [group] = conceptMap('ward', [['hr', 'pulse']]).group;
    await shared.server.save(conceptMap('ward', [], { group: [{ ...group, source: 'urn:ward', target: 'urn:ward' }] }));
    expect(await other.groups('mixed')).toEqual([{ mixed: false }]);
  });

  it('share their definitions', async () => {
    await shared.server.save(conceptMap('defined', [['local', 'standard']]), {
      resourceType: 'ObservationDefinition',
      id: 'standard',
      code: concept('standard'),
      qualifiedInterval: [{ range: { high: ucum(10, 'mg') } }],
    });
    const other = await shared.given(
      observation('1', 'local', 2, valued(11)),
      observation('2', 'panel', 1, { component: [component('local', 11)] }),
    );
    const groups = await other.groups('definition { id } latest { flag { level } }');
    expect(groups).toEqual(
      expect.arrayContaining([
        { definition: { id: 'standard' }, latest: { flag: { level: 'HIGH' } } },
        { definition: null, latest: { flag: { level: 'HIGH' } } },
      ]),
    );
  });

  it('widen no token', async () => {
    const issuer = await testIssuer();
    await shared.beside(issuer.env, async (guarded) => {
      const headers = { authorization: `Bearer ${await issuer.token('user/Observation.rs?code=a')}` };
      const { body } = await chart.on(guarded).rest('Observation/$lastn', 'code=a', headers);
      expect(chart.names(body.entry.map(({ resource }) => resource))).toBe('a1');
      const stats = await chart.on(guarded).rest('Observation/$stats', 'code=a&statistic=sum', headers);
      expect(stats.body.parameter[0].resource.component[0].valueQuantity.value).toBe(72);
    });
    issuer.remove();
  });
});

describe('a ConceptMap', () => {
  const pair = (x, y) => shared.given(observation('x', x, 1, valued(1)), observation('y', y, 2, valued(2)));

  it('joins nothing unless it is active, and says equivalent without conditions', async () => {
    const condition = [{ property: 'urn:specimen', value: 'blood' }];
    const targets = [
      ...['wider', 'narrower', 'inexact', 'relatedto', 'disjoint'].map((equivalence) => ({ equivalence })),
      { relationship: 'source-is-narrower-than-target' },
      { equivalence: 'equal', dependsOn: condition },
      { equivalence: 'equal', product: condition },
    ];
    const viaUmbrella = ['x', 'y'].map((code) => ({ code, target: [{ code: UMBRELLA.code, equivalence: 'equal' }] }));
    await shared.server.save(
      conceptMap(
        'loose',
        targets.map((target) => ['x', 'y', target]),
      ),
      conceptMap('draft', [['x', 'y']], { status: 'draft' }),
      conceptMap('unknowns', [
        ['x', 'UNK'],
        ['y', 'UNK'],
      ]),
      conceptMap('umbrella', [], { group: [{ source: SYSTEM, target: UMBRELLA.system, element: viaUmbrella }] }),
    );
    expect(await (await pair('x', 'y')).lastN()).toHaveLength(2);
  });

  it('counts at once in every process, however it is stored or removed, and wakes the streams', async () => {
    const other = await pair('p', 'q');
    await shared.beside({}, async (second) => {
      const query = `subscription { lastnObservations(subject: "${other.subject}") { key } }`;
      const stream = subscribe('graphql-ws', second.url, query);
      const expectJoined = async (joined) => {
        expect(await other.on(second).lastN({ code: ['p'] })).toEqual([joined ? 'y' : 'x']);
        expect(await other.statistics('sum', { code: ['p'] })).toEqual([{ sum: joined ? 3 : 1 }]);
        expect((await stream.next()).data.lastnObservations).toHaveLength(joined ? 1 : 2);
      };
      await stream.next();
      const loader = new BulkLoader(shared.server.backend.store, DEFAULT_SETTINGS);
      const resources = [{ resourceType: 'Patient', id: 'beside' }, conceptMap('moving', [['p', 'q']])];
      await loader.load(
        resources.map((each) => loader.prepare(each, each.id)),
        { replace: true },
      );
      await expectJoined(true);
      await shared.server.save(conceptMap('moving', [['p', 'q']], { status: 'retired' }));
      await expectJoined(false);
      await shared.server.save(conceptMap('moving', [['p', 'q']]));
      await expectJoined(true);
      await remove(shared.server, 'ConceptMap/moving');
      await expectJoined(false);
    });
  });

  it.each([
    [['m', 'n', {}], 'target[0] has no equivalence (R4) or relationship (R5).'],
    [['m', 'n', { equivalence: 'same' }], '"same" is not an equivalence'],
    [['m', undefined], 'ConceptMap.group[0].element[0].target[0].code is missing.'],
  ])('is refused where it is malformed, unless it is a draft: %j', async (mapping, cause) => {
    const { status, body } = await post(shared.server, 'ConceptMap', conceptMap('bad', [mapping]));
    expect([status, body.issue[0].diagnostics]).toEqual([400, expect.stringContaining(cause)]);
    expect((await post(shared.server, 'ConceptMap', conceptMap('bad', [mapping], { status: 'draft' }))).status).toBe(
      201,
    );
  });

  it('that was stored malformed is named where it would be used, and nowhere else', async () => {
    const stored = conceptMap('legacy', [['m', 'n', {}]]);
    await storeUnchecked(shared.server.backend, stored, lookupKeysOf('ConceptMap', stored));
    const warningOf = async ({ subject }, path = '$lastn?') =>
      (await fetch(`${shared.server.url}/fhir/Observation/${path}subject=${subject}`)).headers.get('warning');
    const other = await pair('m', 'n');
    expect(await warningOf(other)).toContain('ConceptMap/legacy is not used');
    expect(await warningOf(other, '$stats?code=m&statistic=sum&')).toContain('ConceptMap/legacy is not used');
    expect(await warningOf(chart)).toBeNull();
    expect(await chart.restLastN('code=a')).toBe('b2');
  });
});
