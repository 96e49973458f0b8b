import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { hasPublicData, PUBLIC_DATA } from '../support/public-data.ts';
import { remove, sharedServer } from './chart.ts';
import { critical, definition, levelsOn, normal, own, span, years } from './ranges.ts';
import { component, concept, observation, UCUM, UMBRELLA, ucum, valued } from './resources.ts';

const shared = sharedServer();
const { given } = shared;
const levels = levelsOn.bind(null, shared);

describe("an Observation's own range", () => {
  it('has inclusive bounds, and comes before any definition', async () => {
    const values = [3.9, 4, 6, 6.1].map((value) => own(value, span(4, 6)));
    expect(await levels(values, [normal(0, 1)])).toBe('LOW NORMAL NORMAL HIGH');
  });

  it("converts, and a bare bound has the value's unit", async () => {
    const ranges = [span(1, 2, 'g'), span(4, 6, null), span(null, 4), span(4, null)];
    expect(await levels(ranges.map((range) => own(5, range)))).toBe('LOW NORMAL HIGH NORMAL');
  });

  it("keeps the definition's range out, also where it is not usable", async () => {
    const unusable = [
      { text: 'about 5' },
      span(4, 6, 'mmol/L'),
      { ...span(4, 6), appliesTo: [{ text: 'pregnant' }] },
      { ...span(4, 6), ...years(18, null) },
    ];
    const values = [
      ...unusable.map((range) => own(5, range)),
      own(5, ...unusable, { ...span(6, 7), type: concept('normal') }),
      own(5, {}, { text: 'N/A' }),
    ];
    expect(await levels(values, [normal(0, 1)])).toBe('null null null null LOW HIGH');
    expect(await levels(values, [normal(0, 1), critical(0, 2)])).toBe(`${'CRITICAL_HIGH '.repeat(4)}LOW CRITICAL_HIGH`);
  });

  it("is given in the value's unit, and a component has its own", async () => {
    const chart = await given(
      observation('1', 'own', 1, {
        ...valued(98.6, '[degF]'),
        referenceRange: [span(36, 37, 'Cel')],
        component: [{ ...component('part', 9), referenceRange: [span(null, 8)] }, component('part', 9)],
      }),
    );
    const fields = 'assessment { level source low { value system code } high { value system code } }';
    expect((await chart.groups(`latest { ${fields} component { ${fields} } }`))[0].latest).toEqual({
      assessment: { level: 'NORMAL', source: 'OBSERVATION', ...span(96.8, 98.6, '[degF]') },
      component: [
        { assessment: { level: 'HIGH', source: 'OBSERVATION', low: null, high: ucum(8, 'mg') } },
        { assessment: null },
      ],
    });
  });
});

describe("a definition's intervals", () => {
  const ALL = 'CRITICAL_LOW LOW NORMAL NORMAL HIGH CRITICAL_HIGH';

  it('flag what lies outside a critical interval around the reference one', async () => {
    expect(await levels([1.9, 2, 4, 6, 8, 8.1], [critical(2, 8), normal(4, 6)])).toBe(ALL);
    expect(await levels([1.9, 2, 4, 6, 8, 8.1], [critical(2, null), critical(null, 8), normal(4, 6)])).toBe(ALL);
  });

  it('flag what lies inside a critical interval beside the reference one', async () => {
    expect(await levels([2, 2.1, 4, 6, 7.9, 8], [normal(4, 6), critical(null, 2), critical(8, null)])).toBe(ALL);
    expect(await levels([7, 9], [normal(4, 6), critical(7, 8), critical(8, null)])).toBe('CRITICAL_HIGH CRITICAL_HIGH');
  });

  it('never call a value normal without a reference interval', async () => {
    expect(await levels([1, 5], [critical(2, 8), { category: 'absolute', range: span(0, 100) }])).toBe(
      'CRITICAL_LOW null',
    );
  });

  it("give a bare bound the definition's unit, in R4 and in R5", async () => {
    const [range, grams] = [span(1, 2, null), { system: UCUM, code: 'g' }];
    const values = [999, 2000, valued(1.5, 'mmol/L')];
    const r4 = { quantitativeDetails: { unit: concept(grams) }, qualifiedInterval: [{ range }] };
    const r5 = { permittedUnit: [grams], qualifiedValue: [{ rangeCategory: 'reference', range }] };
    expect([await levels(values, r4), await levels(values, r5)]).toEqual(['LOW NORMAL null', 'LOW NORMAL null']);
    expect(await levels([1.5, { valueInteger: 3 }], [{ range }])).toBe('null HIGH');
  });

  it.each([
    [{ gender: 'female', birthDate: '1980-01-01' }, 'CRITICAL_LOW LOW LOW LOW NORMAL'],
    [{ gender: 'female' }, 'LOW LOW LOW NORMAL HIGH'],
    [{ gender: 'male', birthDate: '2006-06-15' }, 'LOW LOW NORMAL HIGH HIGH'],
    [{ gender: 'male', birthDate: '2006-06-16' }, 'LOW NORMAL HIGH HIGH HIGH'],
    [{ birthDate: '2006' }, 'NORMAL HIGH HIGH HIGH HIGH'],
    [{}, 'NORMAL HIGH HIGH HIGH HIGH'],
  ])('fit the gender and the age on the day, the most specific first: %j', async (patient, expected) => {
    const woman = { gender: 'female', ...years(18, null) };
    const intervals = [
      normal(1, 1),
      normal(2, 2, years(0, 17)),
      normal(3, 3, years(18, null)),
      normal(4, 4, { gender: 'female' }),
      normal(5, 5, woman),
      critical(0, 9),
      critical(2, 9, woman),
    ];
    expect(await levels([1, 2, 3, 4, 5], intervals, patient)).toBe(expected);
  });

  it.each([
    { appliesTo: [{ text: 'athletes' }] },
    { condition: 'fasting' },
    { gestationalAge: span(20, 30, 'wk') },
    { context: concept('therapeutic') },
    { gender: 'male' },
    years(0, 120),
  ])('do not apply with %j', async (condition) => {
    expect(await levels([1, 5], [normal(4, 6, condition), critical(2, 8, condition)])).toBe('null null');
  });

  it('judge a comparator only where it settles the matter', async () => {
    const values = ['<2', '<4', '<=4', '<5', '>=6', '>6', '>8'];
    expect(await levels(values, [normal(4, 6), critical(2, 8)])).toBe(
      'CRITICAL_LOW LOW null null null HIGH CRITICAL_HIGH',
    );
    expect(await levels(['<5', '<7'], [normal(null, 6)])).toBe('NORMAL null');
  });

  it('judge no number without its unit, and nothing with a modifier extension', async () => {
    const modified = { ...valued(5), modifierExtension: [{ url: 'urn:negated', valueBoolean: true }] };
    expect(await levels([{ valueString: '5' }, modified], [normal(4, 6)])).toBe('null null');
  });
});

describe('which definition', () => {
  const upTo = (id, code, high, more = {}) =>
    definition(id, code, { preferredReportName: id, qualifiedInterval: [normal(0, high)], ...more });

  it('applies to a whole group, and to a component, that shares a coding', async () => {
    await shared.server.save(upTo('linked', ['unused', 'g2'], 1), upTo('part', ['g3'], 9));
    const chart = await given(
      observation('1', 'g1', 2, { ...valued(5), component: [component('g3', 5), component('g4', 5)] }),
      observation('2', 'g1,g2', 1),
    );
    const fields = 'assessment { level source }';
    const judged = (level) => ({ assessment: level && { level, source: 'DEFINITION' } });
    expect(await chart.groups(`display definition { id } latest { ${fields} component { ${fields} } }`)).toEqual([
      {
        display: 'linked',
        definition: { id: 'linked' },
        latest: { ...judged('HIGH'), component: [judged('NORMAL'), judged(null)] },
      },
    ]);
  });

  it('is not found through an umbrella coding', async () => {
    await shared.server.save(upTo('pulse', ['pulse', UMBRELLA], 1));
    const chart = await given(observation('1', concept('weight', UMBRELLA), 1, valued(5)));
    expect(await chart.groups('definition { id } latest { assessment { level } }')).toEqual([
      { definition: null, latest: { assessment: null } },
    ]);
  });

  it('is the one saved last and not retired, at once and in every process', async () => {
    const chart = await given(observation('1', 'w1,w2', 1, valued(5)));
    await shared.beside({}, async (second) => {
      const seen = async () => {
        const [{ display, latest }] = await chart.on(second).groups('display latest { assessment { level } }');
        return `${display} ${latest.assessment?.level}`;
      };
      expect(await seen()).toBe('w1 undefined');
      await shared.server.save(upTo('z', ['w1'], 1), upTo('y', ['w2'], 9));
      expect(await seen()).toBe('y NORMAL');
      await shared.server.save(upTo('z', ['w1'], 2));
      expect(await seen()).toBe('z HIGH');
      await shared.server.save(upTo('z', ['w1'], 2, { status: 'retired' }));
      expect(await seen()).toBe('y NORMAL');
      await remove(shared.server, 'ObservationDefinition/y');
      expect(await seen()).toBe('w1 undefined');
    });
  });
});

describe.skipIf(!hasPublicData)('published definitions', () => {
  const read = (name) => JSON.parse(readFileSync(`${PUBLIC_DATA}/definitions/${name}.json`, 'utf8'));

  it("HL7's R5 example, whose critical interval lies below its reference one", async () => {
    const { id: _id, code: _code, ...elements } = read('r5-example');
    expect(
      await levels(
        [40, 45, 50].map((value) => valued(value, '%')),
        elements,
      ),
    ).toBe('CRITICAL_LOW LOW NORMAL');
  });

  it('those with no interval, or only intervals for one ancestry, are found and flag nothing', async () => {
    const all = [
      read('ObservationDefinition-example'),
      ...read('ancestry-reference-ranges.fhir').entry.map((e) => e.resource),
    ];
    const coded = all.filter(({ code }) => code.coding);
    const chart = await given(...coded.map(({ code }, i) => observation(`${i}`, code, 1, valued(30, 'kg/m2'))));
    await shared.server.save(...all, {
      resourceType: 'Patient',
      id: chart.subject.split('/')[1],
      gender: 'male',
      birthDate: '1970',
    });
    const groups = await chart.groups('definition { id } observations { assessment { level } }');
    expect(groups.filter((group) => !group.definition)).toEqual([]);
    expect(groups.flatMap(({ observations }) => observations)).toEqual(coded.map(() => ({ assessment: null })));
  });
});
