// Results that share a code and are still different tests: another person's, another place's, or another name's.
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { sharedServer } from './chart.ts';
import { definition, normal } from './ranges.ts';
import { component, concept, day, members, observation, times, valued } from './resources.ts';

const shared = sharedServer();
const { given } = shared;
const named = (text, code = 'a') => ({ ...concept(code), text });
const VITAL = { category: [{ coding: [{ code: 'vital-signs' }] }] };
const TEST = { groupBy: 'TEST' };
const currents = async (chart, variables = {}) =>
  (await chart.groups('display current { id }', { ...TEST, ...variables })).map(
    ({ display, current }) => `${display}: ${current ? chart.names([current]) : '-'}`,
  );

describe('a result about another person', () => {
  const pulses = (focus, more = {}) =>
    given(
      observation('own', named('Pulse'), 1, { ...VITAL, ...valued(78) }),
      observation('other', named('Pulse'), 2, { ...VITAL, ...valued(82), focus, ...more }),
    );

  it.each([
    [{ reference: 'Patient/baby', display: 'Fetus A' }, 'Fetus A'],
    [{ reference: 'RelatedPerson/donor' }, 'RelatedPerson/donor'],
    [{ reference: 'https://elsewhere.example/fhir/Group/7/_history/2' }, 'https://elsewhere.example/fhir/Group/7'],
    [{ display: 'Fetus' }, 'Fetus'],
    [{ identifier: { system: 'urn:mrn', value: '77' } }, '77'],
  ])('is a test of its own in every grouping, with the focus %j', async (focus, name) => {
    const chart = await pulses([focus]);
    for (const groupBy of ['EQUIVALENT_CODE', 'EXACT_CODE', 'TEST']) {
      expect(await chart.groups('display about mixed statistics { average }', { groupBy })).toEqual([
        { display: 'Pulse', about: null, mixed: false, statistics: [{ average: 78 }] },
        { display: `Pulse (about ${name})`, about: name, mixed: false, statistics: [{ average: 82 }] },
      ]);
    }
    expect(await chart.restLastN()).toBe('own other');
    expect(await chart.statistics('code { text } average')).toEqual([
      { code: { text: 'Pulse' }, average: 78 },
      { code: { text: `Pulse (about ${name})` }, average: 82 },
    ]);
  });

  it('is apart for each focus, also in its components, and stays out of the catalog', async () => {
    const twin = (id) => ({
      focus: [{ reference: `#${id}` }],
      contained: [{ resourceType: 'Patient', id, name: [{ text: `Twin ${id}` }] }],
    });
    const chart = await given(
      ...['A', 'B'].map((id, i) =>
        observation(id, named('Panel'), i + 1, { ...twin(id), component: [component('c', i)] }),
      ),
    );
    expect(await currents(chart)).toEqual(
      expect.arrayContaining(['Panel (about Twin A): A', 'Panel (about Twin B): B']),
    );
    expect(await chart.statistics('count', { code: ['c'] })).toEqual([{ count: 1 }, { count: 1 }]);
    const menu = 'query ($subject: String) { observationCodes(subject: $subject) { nodes { display } } }';
    expect((await shared.server.query(menu, { subject: chart.subject })).observationCodes.nodes).toEqual([
      { display: 'Panel' },
    ]);
  });

  it.each(['focusCode', 'focal-subject'])('may be named in the extension observation-%s', async (name) => {
    const url = `http://hl7.org/fhir/StructureDefinition/observation-${name}`;
    const chart = await pulses(undefined, { extension: [{ url, valueCodeableConcept: named('Fetus', '83418008') }] });
    expect(await currents(chart)).toEqual(['Pulse: own', 'Pulse (about Fetus): other']);
  });

  it('may be a twin that is sent as a body structure', async () => {
    const chart = await pulses([{ reference: 'BodyStructure/b', display: 'Twin B' }]);
    expect(await currents(chart)).toEqual(['Pulse: own', 'Pulse (Twin B): other']);
  });

  it('is judged by no definition', async () => {
    await shared.server.save(definition('pulse', ['pulse'], { qualifiedInterval: [normal(60, 100)] }));
    const chart = await given(
      observation('1', 'pulse', 1, valued(78)),
      observation('2', 'pulse', 2, { ...valued(82), focus: [{ display: 'Fetus' }] }),
    );
    expect(await chart.groups('current { flag { severity } }')).toEqual([
      { current: { flag: { severity: 'NORMAL' } } },
      { current: { flag: null } },
    ]);
  });

  it.each(['Device/1', 'ServiceRequest/1', 'DocumentReference/1', 'the subject'])(
    'is not one with a focus on %s',
    async (target) => {
      const chart = await given(observation('1', 'a', 1));
      await chart.save(
        observation('2', 'a', 2, { focus: [{ reference: target.includes('/') ? target : chart.subject }] }),
      );
      expect(await chart.groups('mixed total')).toEqual([{ mixed: false, total: 2 }]);
    },
  );
});

describe('results from different places', () => {
  const eye = (id, when, value, place) => observation(id, named('Pressure'), when, { ...valued(value), ...place });
  const coded = (code, text) => ({ bodySite: { ...concept(code), text } });

  it.each([
    ['a text', (text) => ({ bodySite: { text } })],
    ['a code', (text) => coded(text, text)],
    ['one code and two sides', (text) => coded('eye', text)],
    ['bodyStructure', (display) => ({ bodyStructure: { reference: `BodyStructure/${display[0]}`, display } })],
    ['a Condition', (display) => ({ focus: [{ reference: `Condition/${display[0]}`, display }] })],
  ])('are parts of a mixed group, by %s', async (_, at) => {
    const chart = await given(
      eye('l', 1, 38, at('Left eye')),
      ...times(30, (i) => eye(`r${i}`, i + 2, 14, at('Right eye'))),
    );
    expect(await chart.groups('display mixed site change { value } statistics { mixed } parts { site total }')).toEqual(
      [
        {
          display: 'Pressure',
          mixed: true,
          site: null,
          change: { value: 0 },
          statistics: [{ mixed: true }],
          parts: [
            { site: 'Left eye', total: 1 },
            { site: 'Right eye', total: 30 },
          ],
        },
      ],
    );
    expect(await currents(chart)).toEqual(['Pressure (Left eye): l', 'Pressure (Right eye): r29']);
    expect(await chart.groups('statistics { mixed average }', TEST)).toEqual(
      [38, 14].map((average) => ({ statistics: [{ mixed: false, average }] })),
    );
    expect(await chart.restLastN('grouping=test')).toBe('l r29');
    expect(await chart.statistics('mixed')).toEqual([{ mixed: true }]);
  });

  it('are one test where the place is only spelled otherwise, or is how a vital sign was taken', async () => {
    const chart = await given(eye('1', 1, 1, coded('left', 'Left eye')), eye('2', 2, 2, coded('left', 'OS')));
    expect(await currents(chart)).toEqual(['Pressure: 2']);
    const arms = await given(
      eye('1', 1, 1, { ...VITAL, ...coded('l', 'Left arm') }),
      eye('2', 2, 2, { ...VITAL, ...coded('r', 'Right arm') }),
    );
    expect(await currents(arms)).toEqual(['Pressure: 2']);
  });

  it.each([
    ['OS', 'OD'],
    ['L eye', 'R eye'],
  ])('are two under one code that is called %s and %s', async (left, right) => {
    const chart = await given(eye('l', 1, 38, coded('eye', left)), eye('r', 2, 14, coded('eye', right)));
    expect((await currents(chart)).sort()).toEqual([`Pressure (${left}): l`, `Pressure (${right}): r`].sort());
  });

  it('do not hide behind a result that names no place, and keep their key', async () => {
    const chart = await given(eye('l', 1, 38, coded('l', 'Left eye')));
    const [{ key }] = await chart.groups('key', TEST);
    await chart.save(eye('2', 2, 14, {}));
    expect(await currents(chart)).toEqual(['Pressure: 2', 'Pressure (Left eye): l']);
    expect((await chart.groups('key', TEST))[1]).toEqual({ key });
  });
});

describe('results with one code and different names', () => {
  const result = (id, name, when, value) => observation(id, named(name), when, valued(value));
  const DRAWN = [result('na', 'Sodium', 1, 140), result('k', 'Potassium', 1, 6.8)];

  it.each([3, 400])('are parts once two were drawn together, however far behind %i newer ones', async (count) => {
    const chart = await (await given(...DRAWN)).load(times(count, (i) => result(`na${i}`, 'Sodium', i + 2, 139)));
    expect(await chart.groups('display mixed')).toEqual([{ display: 'Potassium / Sodium', mixed: true }]);
    expect(await currents(chart)).toEqual(['Potassium: k', `Sodium: na${count - 1}`]);
    expect(await chart.statistics('mixed')).toEqual([{ mixed: true }]);
  });

  it('stay parts where the filter leaves out that moment, and as members of a panel', async () => {
    const chart = await given(
      ...DRAWN,
      result('k2', 'Potassium', 2, 7),
      result('na2', 'Sodium', 3, 141),
      observation('p', 'panel', 1, members('k2', 'na2', 'k', 'na')),
    );
    expect(await currents(chart, { filter: { date: [`ge${day(2)}`] } })).toEqual(['Potassium: k2', 'Sodium: na2']);
    expect(await chart.statistics('mixed', { period: { start: day(2) } })).toEqual([{ mixed: true }]);
    expect(await chart.groups('statistics { mixed }', { code: ['panel'] })).toEqual([
      { statistics: [{ mixed: true }] },
    ]);
  });

  it.each([
    ['renamed', [result('1', 'Old', 1, 1), result('2', 'New', 2, 2)]],
    ['named in turns', [result('0', 'New', 0, 1), result('1', 'Old', 1, 1), result('2', 'New', 2, 2)]],
    ['sent twice under two names', [result('1', 'Old', 1, 1), result('0', 'New', 1, 1), result('2', 'New', 2, 2)]],
    ['spelled in two cases', [result('1', 'NEW', 1, 1), result('0', 'New', 1, 3), result('2', 'New', 2, 2)]],
    [
      'misnamed in an entry made in error',
      [{ ...result('1', 'Old', 2, 1), status: 'entered-in-error' }, result('2', 'New', 2, 2)],
    ],
  ])('are one test that was %s', async (_, results) => {
    const groups = await (await given(...results)).groups('mixed current { quantity { value } }');
    expect(groups).toEqual([{ mixed: false, current: { quantity: { value: 2 } } }]);
  });
});

it("never hides: another person's result, another place's or one that was not measured changes no current result", async () => {
  const place = fc.constantFrom(
    {},
    { bodySite: { text: 'left' } },
    { bodySite: { text: 'right' } },
    { focus: [{ display: 'donor' }] },
  );
  const result = fc.record({
    code: fc.constantFrom('a', 'b', 'a,c', 'b,c'),
    when: fc.integer({ min: 1, max: 5 }),
    place,
  });
  const stranger = fc.constantFrom(
    { ...valued(9), focus: [{ reference: 'Patient/baby' }] },
    { ...valued(9), bodySite: { text: 'elsewhere' } },
    { ...valued(9), status: 'entered-in-error' },
    { ...valued(9), status: 'cancelled' },
    { dataAbsentReason: concept('error') },
    { valueString: 'Not done, haemolysed' },
  );
  const property = fc.asyncProperty(
    fc.array(result, { minLength: 1, maxLength: 8 }),
    stranger,
    async (results, added) => {
      const chart = await given(
        ...results.map(({ code, when, place }, i) => observation(`${i}`, code, when, { ...valued(i), ...place })),
      );
      const ids = async () => (await currents(chart)).map((each) => each.split(': ')[1]);
      const before = await ids();
      await chart.save(observation('added', results[0].code, 9, { ...results[0].place, ...added }));
      expect(await ids()).toEqual(expect.arrayContaining(before));
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 40 });
});
