import { afterAll, afterEach, beforeAll, describe, expect, it } from 'vitest';
import { checkStore } from '../../src/check/check.ts';
import { readConfig } from '../../src/server/config.ts';
import { remove } from '../contract/chart.ts';
import { component, concept, day, observation, SYSTEM, times, ucum, valued } from '../contract/resources.ts';
import { type TestServer, testServer } from '../support/server.ts';

let server: TestServer;
const stored = new Set<string>();
beforeAll(async () => {
  server = await testServer();
});
afterEach(async () => {
  await Promise.all([...stored].map((reference) => remove(server, reference)));
  stored.clear();
});
afterAll(() => server.close());

const patient = (id: string, elements = {}) => ({ resourceType: 'Patient', id, ...elements });
const of = (id: string) => ({ subject: { reference: `Patient/${id}` } });
const named = (text: string, ...codes: any[]) => ({ ...concept(...codes), text });
const range = (unit = 'mg') => ({ referenceRange: [{ low: ucum(1, unit), high: ucum(1000, unit) }] });
/** A result of Patient/p with a range, which by itself is no finding. */
const result = (id: string, code: any, when: any, value: number, unit = 'mg', more = {}) =>
  observation(id, code, when, { ...of('p'), ...valued(value, unit), ...range(unit), ...more });
const order = (value = '1') => ({ identifier: [{ system: 'urn:order', value }] });

/** Saves the resources, and gives the findings by their kind. */
async function check(resources: any[], env = {}): Promise<Record<string, any>> {
  const all = stored.size === 0 ? [patient('p', { birthDate: '1980-05-05' }), patient('q'), ...resources] : resources;
  for (const { resourceType, id } of all) stored.add(`${resourceType}/${id}`);
  if (all.length > 0) await server.save(...all);
  const { findings } = await checkStore(server.backend, readConfig(env).service);
  return Object.fromEntries(findings.map((finding) => [finding.kind, finding]));
}

const idsOf = (finding: any) => finding.cases.flatMap(({ ids }: any) => ids.map((id: string) => id.split('/')[1]));
const draftsOf = (finding: any) => JSON.parse(JSON.stringify(finding.cases.flatMap(({ resources }: any) => resources)));
const summariesOf = (finding: any) => finding.cases.map(({ summary }: any) => summary);

async function currentIds(env?: Record<string, string>) {
  const asked = env ? await testServer({ store: server.store, env }) : server;
  const query = '{ lastnObservations(subject: "p") { current { id } } }';
  const { lastnObservations } = await asked.query(query).finally(() => env && asked.close());
  return lastnObservations.map(({ current }: any) => current.id).sort();
}

describe('a coding with many tests', () => {
  it('gets a setting that parts them', async () => {
    const misc = (text: string) => named(text, "mi,sc'");
    const found = await check([
      result('na', misc('Sodium'), 1, 140, 'mmol/L'),
      result('k', misc('Potassium'), 2, 4, 'mmol/L'),
      result('hb', misc('Haematocrit'), 3, 40, '%'),
    ]);
    expect(Object.keys(found)).toEqual(['umbrella-coding']);
    const { setting, count } = found['umbrella-coding'];
    expect([count, setting]).toEqual([3, `LASTN_UMBRELLA_CODINGS='http://loinc.org|8716-3,${SYSTEM}|mi\\,sc'\\'''`]);
    const env = { LASTN_UMBRELLA_CODINGS: `http://loinc.org|8716-3,${SYSTEM}|mi\\,sc'` };
    expect([await currentIds(), await currentIds(env)]).toEqual([['hb'], ['hb', 'k', 'na']]);
    expect(await check([], env)).toEqual({});
  });

  it.each([
    ['their own codes', ['a', 'b', 'c'].map((code, i) => result(code, concept('panel', code), i + 1, 5))],
    ['being taken together', ['Left', 'Middle', 'Top'].map((name, i) => result(name, named(name, 'x'), 1, 5 + i))],
  ])('is known by %s', async (_, results) => {
    expect(Object.keys(await check(results))).toEqual(['umbrella-coding']);
  });

  it('is not one test that has had several names', async () => {
    const names = ['CRP', 'C-reactive protein', 'PCR'];
    expect(await check(names.map((name, i) => result(`${i}`, named(name, 'x'), i + 1, 10 ** i, 'mg/L')))).toEqual({});
  });
});

describe('one name under two codes', () => {
  const snomed = { system: 'http://snomed.info/sct', code: '1' };
  const pulses = [
    result('old', named('Pulse', 'a'), 1, 72, '/min'),
    result('new', named('pulse', snomed), 2, 165, '/min'),
  ];

  it.each([
    ['in two systems', snomed],
    ['where one has no system', { code: '1' }],
  ])('%s gets a draft ConceptMap, which joins them once it is active', async (_, coding) => {
    const found = await check([pulses[0], { ...pulses[1], code: named('pulse', coding) }]);
    expect(idsOf(found['unjoined-codes']).sort()).toEqual(['new', 'old']);
    const [draft] = draftsOf(found['unjoined-codes']);
    expect(Object.keys(await check([draft]))).toEqual(['unjoined-codes']);
    expect(await currentIds()).toEqual(['new', 'old']);
    expect(await check([{ ...draft, status: 'active' }])).toEqual({});
    expect(await currentIds()).toEqual(['new']);
  });

  it('is joined by a result with both codings, but only for its own subject', async () => {
    const both = named('Heart rate', 'a', snomed);
    expect(Object.keys(await check([...pulses, result('q', both, 3, 70, '/min', of('q'))]))).toEqual([
      'unjoined-codes',
    ]);
    expect(await check([result('p', both, 3, 70, '/min')])).toEqual({});
  });

  it('is found across patients, and where one has only text, for which there is no map', async () => {
    const found = await check([pulses[0], result('text', { text: 'PULSE' }, 2, 80, '/min', of('q'))]);
    expect(found['unjoined-codes'].cases).toMatchObject([{ count: 2, resources: [] }]);
  });

  it('is two tests where the units are of different kinds, or they were taken together', async () => {
    const found = await check([
      result('share', named('Neutrophils', 'a'), 1, 60, '%'),
      result('count', named('Neutrophils', 'b'), 2, 4, '10*9/L'),
      result('blood', named('Glucose', 'c'), 1, 90, 'mg/dL'),
      result('urine', named('Glucose', 'd'), 1, 5, 'mg/dL'),
    ]);
    expect(found).toEqual({});
  });
});

it('offers a definition for units that do not convert, which joins them once it has a factor', async () => {
  const found = await check([
    result('1', 'glucose', 1, 90, 'mg/dL'),
    result('2', 'glucose', 2, 1, 'g/L'),
    result('3', 'glucose', 3, 5, 'mmol/L'),
  ]);
  expect(summariesOf(found['unconvertible-units'])).toEqual([
    expect.stringMatching(/: 2 in "(mg\/dL|g\/L)", 1 in "mmol\/L"$/),
  ]);
  const [draft] = draftsOf(found['unconvertible-units']);
  expect(draft.quantitativeDetails).toMatchObject({ unit: { coding: [{ code: 'mmol/L' }] }, conversionFactor: null });
  expect(Object.keys(await check([draft]))).toEqual(['unconvertible-units']);
  draft.quantitativeDetails.conversionFactor = 18;
  expect(await check([draft])).toEqual({});
});

describe('ranges', () => {
  const bare = { referenceRange: undefined };
  const texts = (...all: any[]) =>
    all.map((each, i) => result(`${i}`, 'a', i + 1, 22, 'mg', { referenceRange: [each] }));

  it('are missed for a test or a component that never has one, until its definition is filled in', async () => {
    const found = await check([
      result('never', 'a', 1, 5, 'mg', bare),
      observation('panel', 'p', 1, { ...of('p'), component: [component('part', 5)] }),
      result('once', 'b', 1, 5),
      result('not-now', 'b', 2, 5, 'mg', bare),
      result('judged', 'c', 1, 5, 'mg', { ...bare, interpretation: [{ coding: [{ code: 'S' }] }] }),
      result('weight', concept({ system: 'http://loinc.org', code: '29463-7' }), 1, 70, 'kg', bare),
    ]);
    expect(idsOf(found['no-range'])).toEqual(['never', 'panel']);
    const drafts = draftsOf(found['no-range']);
    expect(idsOf((await check(drafts))['no-range'])).toEqual(['never', 'panel']);
    for (const draft of drafts) draft.qualifiedInterval[0].range.high.value = 4;
    expect(await check(drafts)).toEqual({});
    const { observation: filled } = await server.query('{ observation(id: "never") { assessment { level } } }');
    expect(filled.assessment.level).toBe('HIGH');
  });

  it('are shown as written where they cannot be read', async () => {
    const found = await check(
      texts({ text: 'see 3 below' }, { text: 'see 3 below' }, { text: '10-30' }, { high: ucum(3, 'mmol') }),
    );
    expect(found['unreadable-range'].cases).toMatchObject([
      { count: 2, summary: expect.stringContaining('text "see 3 below"') },
      { count: 1, summary: expect.stringContaining('high "3 mmol", for a value in "mg"') },
    ]);
  });

  it('contradict their text only where the two mean different values', async () => {
    const [low, high] = [ucum(0, 'mg'), ucum(60, 'mg')];
    const found = await check(
      texts({ high, text: '>60' }, { low, high, text: '<60' }, { high, text: '<=60' }, { low, high, text: '0-40' }),
    );
    expect(Object.keys(found)).toEqual(['contradictory-range']);
    expect(idsOf(found['contradictory-range']).sort()).toEqual(['0', '3']);
  });
});

describe('results that repeat another', () => {
  const noon = '2024-01-01T12:00:00Z';
  const replacing = {
    extension: [
      {
        url: 'http://hl7.org/fhir/StructureDefinition/observation-replaces',
        valueReference: { reference: 'Observation/first' },
      },
    ],
  };
  const retracted = { status: 'entered-in-error' };
  const second = (when: any, value: number, more = {}) => result('second', 'a', when, value, 'mg', more);

  it.each([
    ['sent-twice', second(1, 5)],
    ['sent-twice', second(1, 5, order('2'))],
    ['retracted-twin', second(1, 5, retracted)],
    ['retracted-twin', second(1, 6, { ...retracted, ...order() })],
    ['retracted-twin', second(noon, 5, { ...retracted, ...order() })],
    ['correction-at-another-time', second(noon, 4, { status: 'corrected', ...order() })],
  ])('are found as %s (%#)', async (kind, other) => {
    const found = await check([result('first', 'a', 1, 5, 'mg', order()), other]);
    expect(Object.keys(found)).toEqual([kind]);
    expect(idsOf(found[kind])).toEqual(['first', 'second']);
  });

  it.each([
    ['another value', second(1, 6)],
    ['another subject', second(1, 5, of('q'))],
    ['another specimen', second(1, 5, { specimen: { reference: 'Specimen/b' } })],
    ['another site', second(1, 5, { bodySite: { text: 'Left eye' } })],
    ['an earlier stage', second(1, 5, { status: 'preliminary', ...order() })],
    ['a correction at the same time', second(1, 4, { status: 'corrected', ...order() })],
    ['a correction that names the result', second(noon, 4, { status: 'corrected', ...order(), ...replacing })],
    ['a cancelled order', second(1, 5, { status: 'cancelled', ...order() })],
    ['another result that was struck out', second(noon, 6, { ...retracted, ...order() })],
  ])('are not %s', async (_, other) => {
    expect(await check([result('first', 'a', 1, 5, 'mg', order()), other])).toEqual({});
  });

  it('are not two results of one day with their own identifiers', async () => {
    expect(await check(['1', '2'].map((id) => result(id, 'a', '2024-01-01', 5, 'mg', order(id))))).toEqual({});
  });

  it("are not an order's series, of which one was corrected", async () => {
    const series = times(3, (i) =>
      result(`${i}`, 'a', i + 1, i, 'mg', { ...order(), status: i ? 'final' : 'corrected' }),
    );
    expect(await check(series)).toEqual({});
  });
});

it('finds impossible dates and missing patients, worst first', async () => {
  const found = await check([
    result('unborn', 'a', '1980-05-01', 1),
    result('birth-year', 'a', '1980', 2),
    result('birth-night', 'a', '1980-05-05T00:30:00+10:00', 3),
    result('fetal', 'a', '1980-01-01', 4, 'mg', { focus: [{ display: 'Fetus' }] }),
    result('undated', 'a', null, 5),
    result('future', 'a', '2999-01-01', 6),
    result('soon', 'a', new Date(Date.now() + 3_600_000).toISOString(), 7),
    result('struck', 'a', '2999-01-02', 8, 'mg', { status: 'entered-in-error', ...of('absent') }),
    result('orphan', 'a', 1, 9, 'mg', of('absent')),
    result('nobody', 'a', 1, 10, 'mg', { subject: { display: 'Someone' } }),
  ]);
  expect(Object.entries(found).map(([kind, finding]) => [kind, ...idsOf(finding)])).toEqual([
    ['unreachable-subject', 'nobody'],
    ['future-date', 'future'],
    ['before-birth', 'unborn'],
    ['missing-patient', 'orphan'],
  ]);
});

it('finds merge links that do not lead to one stored survivor', async () => {
  const linked = (id: string, type: string, ...others: string[]) =>
    patient(id, {
      link: others.map((other) => ({ type, other: { reference: other.includes('/') ? other : `Patient/${other}` } })),
    });
  const sound = [
    linked('retired', 'replaced-by', 'p'),
    linked('kept', 'replaces', 'deleted'),
    linked('hint', 'seealso', 'absent'),
  ];
  expect(await check([...sound, result('old', 'a', 1, 5, 'mg', of('deleted'))])).toEqual({});
  const found = await check([
    ...[linked('a', 'replaced-by', 'b'), linked('b', 'replaced-by', 'a'), linked('fork', 'replaced-by', 'q', 'kept')],
    ...[linked('lost', 'replaced-by', 'absent'), linked('far', 'replaced-by', 'https://example.org/fhir/Patient/1')],
    result('early', 'a', '1970', 5, 'mg', of('retired')),
  ]);
  expect(summariesOf(found['broken-merge'])).toEqual([
    expect.stringContaining('several survivors'),
    expect.stringContaining('form a cycle'),
    'The surviving record, Patient/absent, is not stored.',
    expect.stringContaining('leads to no other Patient'),
  ]);
  expect(idsOf(found['before-birth'])).toEqual(['early']);
});

it('counts the cases that are too many to list', async () => {
  const components = times(1005, (i) => component(`part-${i}`, 1));
  const panels = times(5, (i) =>
    observation(`${i}`, 'panel', day(i + 1), { ...of('p'), component: components.slice(i * 201, (i + 1) * 201) }),
  );
  const { count, cases, unlisted } = (await check(panels))['no-range'];
  expect([count, cases.length, unlisted]).toEqual([1005, 1000, 5]);
});
