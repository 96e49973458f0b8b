// `flag`, `valueText` and `rangeText`, and the two rules above them: never hide, and never reassure.
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { sharedServer } from './chart.ts';
import { critical, definition, levelsOn, normal, own, span, years } from './ranges.ts';
import { component, concept, observation, ucum, valued } from './resources.ts';

const shared = sharedServer();
const levels = levelsOn.bind(null, shared);

const HL7 = 'http://terminology.hl7.org/CodeSystem/v3-ObservationInterpretation';
const snomed = (code, display?) => concept({ system: 'http://snomed.info/sct', code, display });
const flagged = (...codes) => ({ interpretation: codes.map((code) => concept({ system: HL7, code })) });
const inWords = (text) => ({ interpretation: [{ text }] });
const said = (valueString, ...referenceRange) => ({ valueString, referenceRange });
const typed = (code, range) => ({ ...range, type: concept(code) });
const forPeople = (text, range) => ({ ...range, appliesTo: [{ text }] });
const pressure = (systolic, diastolic, more = [{}, {}]) => ({
  component: [
    { ...component('8462-4', diastolic, 'mm[Hg]'), ...more[1] },
    { ...component('8480-6', systolic, 'mm[Hg]'), ...more[0] },
  ],
});
const besideNegative = (other) => ({
  component: [
    { code: concept('a'), ...said('Negative', { text: 'Negative' }) },
    { code: concept('b'), ...other },
  ],
});

/** These fields of each result, in order. */
async function read(results, fields, code = 'undefined', patient = undefined) {
  const chart = await shared.given(...results.map((each, i) => observation(`${10_000 + i}`, code, 1, each)));
  if (patient) await shared.server.save({ resourceType: 'Patient', id: chart.subject.split('/')[1], ...patient });
  const groups = await chart.groups(`observations { id ${fields} }`, { max: 20 });
  return groups
    .flatMap(({ observations }) => observations)
    .sort((a, b) => (a.id < b.id ? -1 : 1))
    .map(({ id: _, ...rest }) => rest);
}

/** Each case is a result, and what `describe` should make of its fields. */
async function check(cases, fields, describe, ...more) {
  const found = await read(
    cases.map(([result]) => result),
    fields,
    ...more,
  );
  expect(found.map((each, i) => [cases[i][0], describe(each)])).toEqual(cases);
}

const FLAG = 'flag { severity level text reported }';
const flagText = ({ flag }) => flag && `${flag.severity} ${flag.level} ${flag.text}${flag.reported ? '*' : ''}`;
const level = ({ assessment }) => assessment?.level ?? null;
const checkLevels = (cases, ...more) => check(cases, 'assessment { level }', level, ...more);

describe('assessment', () => {
  it('goes by a target range where that is all there is, and is normal only within every range', async () => {
    const [target, usual] = [typed('therapeutic', span(2, 3)), span(0.8, 1.2)];
    const values = [own(1.1, target), own(2.5, target), own(1.1, target, usual), own(2.5, usual, target)];
    expect(await levels(values, [normal(0.8, 1.2)])).toBe('LOW NORMAL null HIGH');
  });

  it("never goes by a definition's range where the result has its own, but by its critical limits", async () => {
    const range = { text: 'first trimester: 0.1-2.5' };
    const values = [own(3.9, range), own(3.9, forPeople('first trimester', span(0.1, 2.5))), own(90, range)];
    expect(await levels(values, [normal(0.4, 4.5), critical(0.01, 50)])).toBe('null null CRITICAL_HIGH');
  });

  it('is null where bounds and text disagree about the value', () =>
    checkLevels([
      [own(22, { ...span(null, 60), text: '>60' }), null],
      [own(90, { ...span(null, 60), text: '>60' }), null],
      [own(22, { ...span(null, 60), text: '>60 mL/min/1.73 sq m' }), null],
      [own(22, { ...span(null, 60), text: 'Normal: greater than 60' }), null],
      [own(22, { ...span(null, 60), text: '>60 normal; 30-59 moderate' }), null],
      ...['&gt;60', '＞60', '≧60 (adults)', '60 or greater', 'greater than or equal to 60'].map((text) => [
        own(22, { ...span(null, 60), text }),
        null,
      ]),
      [own(300, { text: '70～100' }), 'HIGH'],
      [own(5.3, { ...span(3.5, 5.5), text: '3.5-5.1' }), null],
      [own(6, { ...span(3.5, 5.5), text: '3.5-5.1' }), 'HIGH'],
      [own(4, { ...span(3.5, 5.1), text: '3.5 - 5.1 (adults)' }), 'NORMAL'],
      [own(4, { ...span(3.5, 5.1), text: 'Critical >6.0' }), 'NORMAL'],
      [own(80, { ...span(70, 100), text: '3.9-5.5 mmol/L' }), 'NORMAL'],
      [own(80, { ...span(70, 100), text: 'Non-diabetic, fasting' }), 'NORMAL'],
      [own(150, { ...span(null, 200), text: 'Desirable <200; borderline 200-239; high >=240' }), 'NORMAL'],
    ]));

  it('does not take a range that is named as something else for the normal one', () => {
    const limits = { ...span(40, 130), text: 'Critical range' };
    return checkLevels([
      [own(128, limits), null],
      [own(128, limits, span(60, 100)), 'HIGH'],
      [own(80, limits, span(60, 100)), 'NORMAL'],
      [own(140, limits, span(60, 100)), 'CRITICAL_HIGH'],
      [own(3, { ...span(2, null), text: 'Toxic' }), null],
      ...['Overweight', 'Reactive', 'Above optimal', 'Action limits'].map((text) => [
        own(27, { ...span(25, 30), text }),
        null,
      ]),
      [own(2, { ...span(0, 5), text: 'C-reactive protein' }), 'NORMAL'],
      [own(210, { ...span(200, 239), text: 'Borderline high' }), null],
      [own(150, span(null, 200), { ...span(200, 239), text: 'Borderline high' }), 'NORMAL'],
      [own(5, { ...span(3, 8), type: { text: 'Severe TBI' } }), null],
    ]);
  });

  it('reads the sex in `appliesTo`, and otherwise says what all the populations say', async () => {
    const bySex = [{ ...span(13, 17), appliesTo: [snomed('248153007')] }, forPeople('Female', span(12, 15))];
    const values = [7.5, 12.5, 14].map((value) => own(value, ...bySex));
    expect(await levels(values, [], { gender: 'male' })).toBe('LOW LOW NORMAL');
    expect(await levels(values, [], { gender: 'female' })).toBe('LOW NORMAL NORMAL');
    expect(await levels(values)).toBe('LOW null NORMAL');

    const phases = [typed('follicular', span(2, 10)), typed('luteal', span(1, 9))];
    expect(await levels([0.5, 1.5, 5].map((value) => own(value, ...phases)))).toBe('LOW null NORMAL');
    const defined = ['male', 'female'].flatMap((gender, i) => [
      normal(13 - i, 17, { gender }),
      critical(8 - i, 20, { gender }),
    ]);
    expect(await levels([5, 7.5, 12.5], defined)).toBe('CRITICAL_LOW LOW null');
  });

  it("is not normal outside a range that may be the patient's", async () => {
    const values = [own(3.9, span(0.4, 4.5), forPeople('Pregnant', span(0.1, 2.5)))];
    expect(await levels(values, [], { gender: 'female' })).toBe('null');
    expect(await levels(values, [], { gender: 'male' })).toBe('NORMAL');
    const bands = [
      { ...span(1, 2), ...years(0, 1) },
      { ...span(3, 4), ...years(1, 5) },
    ];
    expect(await levels([own(3, ...bands)], [], { birthDate: '2023-01-01' })).toBe('NORMAL');
  });

  it("reads the comparators of HL7 Europe's extensions, and no range with another modifier", () => {
    const url = 'http://hl7.eu/fhir/laboratory/StructureDefinition/observation-reference-range-high-comparator';
    const below = { ...span(null, 5), modifierExtension: [{ url, valueCode: '<' }] };
    const other = { ...span(null, 5), modifierExtension: [{ url: 'urn:other', valueCode: '<' }] };
    return checkLevels([
      [own(4.9, below), 'NORMAL'],
      [own(5, below), 'HIGH'],
      [own(4, other), null],
    ]);
  });

  it('judges a bound, a range of values and a number in text', () => {
    const compared = (comparator, value, range) => ({
      ...valued(value, 'mg', { comparator }),
      referenceRange: [range],
    });
    const between = (low, high) => ({ valueRange: span(low, high), referenceRange: [span(0, 2)] });
    return checkLevels([
      [compared('<', 0.01, span(0, 0.04)), 'NORMAL'],
      [compared('<', 0.05, span(0, 0.04)), null],
      [compared('<', 1, span(-2, 2)), null],
      [compared('=', 300, span(70, 100)), 'HIGH'],
      [between(20, 50), 'HIGH'],
      [between(0, 2), 'NORMAL'],
      [between(1, 5), null],
      [between(50, 20), null],
      [said('6.95', { text: '7.35-7.45' }), 'LOW'],
      [said('6,95', span(7.35, 7.45, '[pH]')), 'LOW'],
      [said('>500', { text: '70-100 mg/dL' }), 'HIGH'],
      [said('20-50', span(0, 2)), 'HIGH'],
      [said('2 g', span(0, 100)), 'HIGH'],
      [said('5 mmol/L', span(0, 100)), null],
      [said('1+', span(0, 2, null)), null],
      [said('1:160', span(0, 40, null)), null],
      [said('1 then 9 on repeat', span(0, 2, null)), null],
      [said('1,500', span(0, 2)), null],
      [said('150.000', span(140_000, 400_000)), null],
    ]);
  });
});

describe('a definition', () => {
  it("judges components by its own, before their codes' definitions", async () => {
    const part = (code, high) => ({ code: concept(code), qualifiedValue: [{ range: span(null, high, 'mm[Hg]') }] });
    const members = [{ reference: 'ObservationDefinition/systolic' }];
    await shared.server.save(
      definition('panel', ['panel'], { component: [part('sys', 140), part('dia', 90)], hasMember: members }),
    );
    await shared.server.save(definition('systolic', ['sys'], part('sys', 250)));
    const chart = await shared.given(
      observation('1', 'panel', 1, { component: [component('sys', 210, 'mm[Hg]'), component('dia', 125, 'mm[Hg]')] }),
    );
    const fields = `definition { hasMember { reference } component { code { coding { code } } } }
      latest { flag { text } component { rangeText assessment { level } } }`;
    expect(await chart.groups(fields)).toEqual([
      {
        definition: { hasMember: members, component: ['sys', 'dia'].map((code) => ({ code: { coding: [{ code }] } })) },
        latest: {
          flag: { text: 'High' },
          component: [140, 90].map((high) => ({ rangeText: `up to ${high} mmHg`, assessment: { level: 'HIGH' } })),
        },
      },
    ]);
  });

  it('holds only in its period, for its method and site, and for the patient', async () => {
    const limits = {
      effectivePeriod: { start: '2024', end: '2024-01-01' },
      method: concept('m'),
      bodySite: { text: 'Ear' },
    };
    await shared.server.save(definition('narrow', ['narrow'], { ...limits, qualifiedValue: [normal(0, 1)] }));
    await shared.server.save(definition('trial', ['narrow'], { experimental: true, qualifiedValue: [normal(6, 9)] }));
    const cases = [
      [{ effectiveDateTime: '2024-01-01T23:00:00Z' }, 'HIGH'],
      [{ method: concept('m'), bodySite: { text: 'ear' } }, 'HIGH'],
      [{ effectiveDateTime: '2024-01-02' }, 'LOW'],
      [{ effectiveDateTime: '2023-12-31' }, 'LOW'],
      [{ effectiveDateTime: undefined }, 'LOW'],
      [{ method: concept('other') }, 'LOW'],
      [{ bodySite: { text: 'Axilla' } }, 'LOW'],
      [{ focus: [{ display: 'Fetus' }] }, null],
      [{ focus: [{ display: 'Fetus' }], referenceRange: [{ ...span(4, 6), ...years(18, null) }] }, null],
      [{ focus: [{ display: 'Fetus' }], referenceRange: [span(110, 160)] }, 'LOW'],
    ];
    await checkLevels(
      cases.map(([more, expected]) => [{ ...valued(5), ...more }, expected]),
      'narrow',
      { birthDate: '1990' },
    );
  });
});

describe('flag', () => {
  it("is the worst of the assessment and the sender's flags", () =>
    check(
      [
        [own(5, span(4, 6)), 'NORMAL NORMAL Normal'],
        [{ ...own(7, span(4, 6)), ...flagged('H') }, 'ABNORMAL HIGH High'],
        [{ ...own(7, span(4, 6)), ...flagged('N') }, 'ABNORMAL HIGH High'],
        [{ ...own(7, span(4, 6)), ...flagged('L') }, 'ABNORMAL null High and low'],
        [{ ...own(5, span(4, 6)), ...flagged('N', 'HH') }, 'CRITICAL CRITICAL_HIGH Critical high*'],
        [flagged('R'), 'ABNORMAL null Resistant*'],
        [
          { interpretation: [{ ...concept({ system: HL7, code: 'N' }), text: 'Panic low' }] },
          'CRITICAL CRITICAL_LOW Critical low*',
        ],
        [{ interpretation: [concept('LL')] }, 'CRITICAL CRITICAL_LOW Critical low*'],
        [{ interpretation: [snomed('281300000')] }, 'ABNORMAL LOW Low*'],
        [inWords('High, not critical'), 'ABNORMAL HIGH High*'],
        [inWords('Outside the reference range'), 'ABNORMAL null Outside the reference range*'],
        [{ interpretation: [{ ...concept({ system: HL7, code: 'N' }), text: 'Low normal' }] }, 'NORMAL NORMAL Normal*'],
        [inWords('HH*'), 'CRITICAL CRITICAL_HIGH Critical high*'],
        [inWords('Non-critical high'), 'ABNORMAL HIGH High*'],
        [inWords('Below range'), 'ABNORMAL LOW Low*'],
        [inWords('Presumptive positive'), 'ABNORMAL null Positive*'],
        [{ interpretation: [concept('CRITICAL_LOW')] }, 'CRITICAL CRITICAL_LOW Critical low*'],
        [{ interpretation: [concept({ system: 'HL70078', code: 'R' })] }, 'ABNORMAL null Resistant*'],
        [inWords('Not elevated'), null],
        [inWords('Not normal'), 'ABNORMAL null Not normal*'],
        [valued(5), null],
        [{ ...flagged('HH'), status: 'entered-in-error' }, null],
      ],
      FLAG,
      flagText,
    ));

  it('is not normal where anything says otherwise', () =>
    check(
      [
        [{ ...own(5, span(4, 6)), ...flagged('IND') }, null],
        [{ ...own(22, { ...span(null, 60), text: '>60' }), ...flagged('N') }, null],
        [{ ...valued(5), ...flagged('N'), modifierExtension: [{ url: 'urn:x' }] }, null],
        [{ valueString: 'Not done', ...flagged('N') }, null],
        [{ ...own(5, { text: 'see report 2' }), ...flagged('N') }, 'NORMAL NORMAL Normal*'],
        [{ ...own(300, { text: 'Adults: 70-100' }), ...flagged('N') }, null],
        [{ ...own(95, { text: 'M: 70-100 F: 60-90' }), ...flagged('N') }, 'NORMAL NORMAL Normal*'],
        [{ ...own(0, span(0, 9)), dataAbsentReason: concept('not-performed') }, null],
        [{ ...said('Equivocal', { text: 'Negative' }), ...flagged('N') }, null],
        [{ ...said('Abnormal'), ...flagged('N') }, null],
        [{ valueCodeableConcept: snomed('118128002', 'Sample rejected'), ...flagged('N') }, null],
        [{ ...valued(5), interpretation: [{ ...concept({ system: HL7, code: 'IND' }), text: 'Normal' }] }, null],
        [besideNegative(said('Positive')), null],
        [besideNegative(said('Cloudy', { text: 'Clear' })), null],
        [besideNegative(said('Nasal swab')), 'NORMAL NORMAL Normal'],
        [{ valueCodeableConcept: { text: 'E. coli' }, component: [{ code: concept('drug'), ...flagged('S') }] }, null],
        [pressure(120, 125, [flagged('N'), {}]), null],
        [pressure(120, 80, [flagged('N'), flagged('N')]), 'NORMAL NORMAL Normal*'],
        [{ ...pressure(120, 125, [{}, flagged('HH')]), ...flagged('N') }, 'CRITICAL CRITICAL_HIGH Critical high*'],
      ],
      FLAG,
      flagText,
    ));

  it('reads a coded or worded value against what its range calls normal', () => {
    const coded = (valueCodeableConcept, ...referenceRange) => ({ valueCodeableConcept, referenceRange });
    const [NORMAL, negative] = ['NORMAL NORMAL Normal', { text: 'Negative' }];
    return check(
      [
        [coded(concept({ system: HL7, code: 'R' })), 'ABNORMAL null Resistant'],
        [coded(concept('R')), null],
        [coded(snomed('260373001'), { normalValue: snomed('260415000') }), 'ABNORMAL null Detected'],
        [coded(snomed('260415000'), negative), NORMAL],
        [coded(concept('a'), { normalValue: concept('a') }), NORMAL],
        [coded(concept('b'), { normalValue: concept('a') }), null],
        [said('Positive'), null],
        [said('POSITIVE', negative), 'ABNORMAL null POSITIVE'],
        [said('Positive', { text: 'Negative (<1.0)' }), 'ABNORMAL null Positive'],
        [coded(snomed('52101004', 'Aanwezig'), { normalValue: snomed('2667000') }), 'ABNORMAL null Aanwezig'],
        [said('2+', negative), 'ABNORMAL null 2+'],
        [said('Influenza A detected', { text: 'Not Detected' }), 'ABNORMAL null Influenza A detected'],
        [said('Non-immune', { text: 'Immune' }), 'ABNORMAL null Non-immune'],
        [said('Nonreactive', { text: 'Non-reactive' }), NORMAL],
        [said('straw', { text: 'Yellow or straw' }), NORMAL],
        [said('Equivocal', negative), null],
        [said('Large (3+)', { text: 'Neg - Trace' }), 'ABNORMAL null Large (3+)'],
        [said('Trace', { text: 'Negative-Trace' }), NORMAL],
        [said('Positive', { text: 'No growth at 5 days' }), 'ABNORMAL null Positive'],
        [said('Positive', { text: '(Negative)' }), 'ABNORMAL null Positive'],
        [said('Resistant', { text: 'Susceptible' }), 'ABNORMAL null Resistant'],
        [said('Intermediate', { text: 'Susceptible, Intermediate, Resistant' }), null],
        [said('Negative for A, positive for B', negative), null],
        [said('Positive', { text: 'Negative/Positive' }), null],
        [said('See comment', { text: 'See comment' }), null],
        [said('Positive', { ...span(1, null), text: 'Positive' }), null],
        [{ valueBoolean: true, referenceRange: [negative] }, 'ABNORMAL null Yes'],
      ],
      FLAG,
      flagText,
    );
  });

  it('never turns normal, or less severe by a flag, when a flag or a range is added', async () => {
    const bound = fc.option(
      fc.integer({ min: 0, max: 6 }).map((value) => ucum(value, 'mg')),
      { nil: undefined },
    );
    const sometimes = (...values) => fc.option(fc.constantFrom(...values), { nil: undefined, freq: 2 });
    const range = fc.record({
      low: bound,
      high: bound,
      text: sometimes('>3', '1-4', 'Critical range', 'Toxic', 'Negative', 'Positive', 'Male', 'fasting: 2-3'),
      type: sometimes(concept('normal'), concept('therapeutic'), concept('luteal')),
      appliesTo: sometimes([{ text: 'female' }], [{ text: 'male' }], [{ text: 'fasting' }]),
      age: sometimes(span(18, null, 'a'), span(null, 17, 'a')),
    });
    const plainRange = fc
      .record({ low: bound, high: bound })
      .chain((bounds) => fc.constantFrom(bounds, { text: 'Negative' }));
    const anyRange = fc.oneof(range, plainRange);
    const flag = fc
      .constantFrom('N', 'H', 'LL', 'NEG', 'POS', 'S', 'IND')
      .map((code) => concept({ system: HL7, code }));
    const value = fc.oneof(
      { weight: 3, arbitrary: fc.integer({ min: 0, max: 7 }).map((number) => valued(number)) },
      fc.constantFrom('Detected', 'Negative', '<2', '5').map((valueString) => ({ valueString })),
    );
    const pair = fc
      .tuple(value, fc.array(anyRange, { maxLength: 2 }), fc.array(flag, { maxLength: 1 }), anyRange, flag)
      .map(([elements, referenceRange, interpretation, moreRange, moreFlag]) => {
        const before = { ...elements, referenceRange, interpretation };
        return [
          before,
          { ...before, referenceRange: [moreRange, ...referenceRange] },
          { ...before, interpretation: [moreFlag, ...interpretation] },
        ];
      });
    const seen = new Set();
    for (let seed = 1; seed <= Number(process.env.TEST_ROUNDS ?? 2); seed++) {
      const cases = fc.sample(pair, { seed, numRuns: 300 });
      const patient = seed % 2 ? { gender: 'female', birthDate: '1980' } : undefined;
      const severities = (await read(cases.flat(), 'flag { severity }', 'random', patient)).map(
        ({ flag }) => flag?.severity,
      );
      const reassuring = cases.filter((_, i) => {
        const [before, withRange, withFlag] = severities.slice(3 * i, 3 * i + 3);
        seen.add(before);
        if (before !== 'CRITICAL' && before !== 'ABNORMAL') return false;
        return withRange === 'NORMAL' || ![before, 'CRITICAL'].includes(withFlag);
      });
      expect(reassuring).toEqual([]);
    }
    expect(seen.size).toBe(4);
  });
});

it('valueText is the value as a person reads it', () =>
  check(
    [
      [valued(10, 'mg/L', { comparator: '<' }), '<10 mg/L'],
      [valued(300, 'mg', { comparator: '=' }), '300 mg'],
      [valued('4.50', '10*9/L', { comparator: '>=' }), '≥4.50 ×10⁹/L'],
      [valued(1.1, '1'), '1.1'],
      [{ valueInteger: 0 }, '0'],
      [{ valueDecimal: 2.5 }, '2.5'],
      [{ valueBoolean: false }, 'No'],
      [{ valueRatio: { numerator: { value: 1 }, denominator: { value: 160 } } }, '1:160'],
      [{ valueRange: span(20, 50, '/[HPF]') }, '20 to 50 /[HPF]'],
      [{ valueCodeableConcept: snomed('260373001', 'Detected (qualifier value)') }, 'Detected'],
      [{ valueCodeableConcept: concept({ system: HL7, code: 'R' }) }, 'Resistant'],
      [{ valuePeriod: { start: '2024-03' } }, 'from 2024-03'],
      [said('<b>see</b> report'), '<b>see</b> report'],
      [pressure(148, 86), '148/86 mmHg'],
      [pressure(148, undefined), '148/? mmHg'],
      [
        { component: [...pressure(148, 86).component, { code: { text: 'Posture' }, ...said('Sitting') }] },
        '148/86 mmHg; Posture: Sitting',
      ],
      [{ dataAbsentReason: { text: 'Refused' } }, null],
    ],
    'valueText',
    ({ valueText }) => valueText,
  ));

it('rangeText is the range that judged it, else the one that was written', () =>
  check(
    [
      [own(5, span('3.0', '5.0')), '3.0 to 5.0 mg'],
      [own(5, span(1, 2, 'g')), '1000 to 2000 mg'],
      [own(5, { text: '<150' }), '<150 mg'],
      [own(1, typed('therapeutic', span(2, 3))), '2 to 3 mg (therapeutic)'],
      [own(7, forPeople('male', span(13, 17)), forPeople('female', span(12, 17))), '13 to 17 mg or 12 to 17 mg'],
      [own(22, { ...span(null, 60), text: '>60' }), 'up to 60 mg (>60)'],
      [own(3, { text: 'first trimester: 0.1-2.5' }), 'first trimester: 0.1-2.5'],
      [said('Detected', { normalValue: snomed('260415000') }), 'Not detected'],
      [valued(5), null],
    ],
    'rangeText',
    ({ rangeText }) => rangeText,
  ));

it('ties gives the results that are as new as the current one, and less severe', async () => {
  const chart = await shared.given(
    observation('1', 'tie', 2, valued(1)),
    observation('2', 'tie', 2, { ...valued(2), ...flagged('H') }),
    observation('3', 'tie', 1, valued(3)),
  );
  expect(await chart.groups('latest { valueText } current { valueText } ties { valueText }', { max: 20 })).toEqual([
    { latest: { valueText: '1 mg' }, current: { valueText: '2 mg' }, ties: [{ valueText: '1 mg' }] },
  ]);
});

it('passedOver is the latest result where that is not the current one', async () => {
  const chart = await shared.given(
    observation('1', 'a', 1, valued(1)),
    observation('2', 'a', 2, said('Haemolysed')),
    observation('3', 'b', 1, valued(1)),
    observation('4', 'c', 1, { ...valued(2), status: 'cancelled' }),
  );
  expect((await chart.groups('passedOver { valueText }')).map(({ passedOver }) => passedOver?.valueText)).toEqual([
    'Haemolysed',
    undefined,
    '2 mg',
  ]);
});

it('memberOf gives the panels whose definitions name a definition', async () => {
  const panel = (id, more = {}) =>
    definition(id, [id], { hasMember: [{ reference: 'ObservationDefinition/hb' }], ...more });
  await shared.server.save(
    definition('hb', ['hb'], {}),
    definition('k', ['k'], {}),
    panel('count'),
    panel('old', { status: 'retired' }),
  );
  const chart = await shared.given(observation('1', 'hb'), observation('2', 'k'));
  expect((await chart.groups('definition { memberOf { id } }')).map(({ definition }) => definition.memberOf)).toEqual([
    [{ id: 'count' }],
    [],
  ]);
});

it('component takes tokens', async () => {
  const fields = ['["8480-6"]', '["urn:codes|"]', '["|8480-6", "x"]', '[]'].map(
    (code, i) => `c${i}: component(code: ${code}) { valueText }`,
  );
  const [found] = await read([pressure(148, 86)], fields.join(' '));
  expect(Object.values(found).map((parts) => parts.map(({ valueText }) => valueText).join())).toEqual([
    '148 mmHg',
    '86 mmHg,148 mmHg',
    '',
    '86 mmHg,148 mmHg',
  ]);
  await expect(read([pressure(148, 86)], 'component(code: ["a|b|c"]) { valueText }')).rejects.toThrow(/is not a token/);
});
