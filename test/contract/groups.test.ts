// Codes that say too little, codes that say too much, and results that are reported more than once.
import { describe, expect, it } from 'vitest';
import { fhir, sharedServer } from './chart.ts';
import { definition, normal } from './ranges.ts';
import { concept, observation, SYSTEM, times, UMBRELLA, valued } from './resources.ts';

const shared = sharedServer();
const { given } = shared;
const named = (text, ...parts) => ({ ...concept(...parts), text });

describe.each([
  ['NullFlavor', { system: 'http://terminology.hl7.org/CodeSystem/v3-NullFlavor', code: 'OTH', display: 'other' }],
  ["STU3's NullFlavor", { system: 'http://hl7.org/fhir/v3/NullFlavor', code: 'NI' }],
  ['data-absent-reason', { system: 'http://terminology.hl7.org/CodeSystem/data-absent-reason', code: 'unknown' }],
  ['UNK', { system: 'urn:local', code: 'UNK' }],
  ['a degraded transfer', { system: 'http://snomed.info/sct', code: '196411000000103', display: 'Transfer-degraded' }],
  ['an assertion', { system: 'http://terminology.hl7.org/CodeSystem/v3-ActCode', code: 'ASSERTION' }],
  [
    "Japan's uncoded results",
    { system: 'http://jpfhir.jp/fhir/clins/CodeSystem/JP_CLINS_ObsLabResult_Uncoded_CS', code: '99999999999999999' },
  ],
  ['an umbrella', UMBRELLA],
])('a coding of %s', (_, vague) => {
  it('leaves the text to say which test it is, and still matches filters', async () => {
    const chart = await given(
      observation('na1', named('Sodium', vague), 1, valued(138)),
      observation('na2', named('Sodium', vague), 2, valued(142)),
      observation('k', named('Potassium', vague), 3, valued(4)),
      observation('text', { text: 'Sodium' }, 1, valued(140)),
    );
    for (const groupBy of ['EQUIVALENT_CODE', 'EXACT_CODE']) {
      expect(await chart.groups('display total statistics { average }', { groupBy })).toEqual([
        { display: 'Potassium', total: 1, statistics: [{ average: 4 }] },
        { display: 'Sodium', total: 3, statistics: [{ average: 140 }] },
      ]);
    }
    const code = `${vague.system}|${vague.code}`;
    expect(await chart.restLastN(`code=${code}`)).toBe('k na2');
    expect(await chart.statistics('average', { code: [code] })).toEqual([{ average: 4 }, { average: 140 }]);
    const menu = 'query ($subject: String) { observationCodes(subject: $subject) { nodes { display } } }';
    const { nodes } = (await shared.server.query(menu, { subject: chart.subject })).observationCodes;
    expect(nodes).toEqual([{ display: 'Potassium' }, { display: 'Sodium' }]);
  });

  it('gives way to a display that has no code', async () => {
    const chart = await given(
      observation('na', concept(vague, { display: 'Sodium' })),
      observation('k', concept(vague, { display: 'Potassium' })),
    );
    expect(await chart.groups('display')).toEqual([{ display: 'Potassium' }, { display: 'Sodium' }]);
  });

  it('links nothing', async () => {
    const chart = await given(observation('1', concept('a', vague)), observation('2', concept('b', vague)));
    expect(await chart.groups('display mixed')).toEqual([
      { display: 'a', mixed: false },
      { display: 'b', mixed: false },
    ]);
  });
});

it("a code that is only an umbrella, with no name, takes no other test's", async () => {
  const { display: _, ...bare } = UMBRELLA;
  const chart = await given(observation('1', named('Pulse', bare), 1), observation('2', concept(bare), 2));
  expect(await chart.groups('display')).toEqual([{ display: 'Pulse' }, { display: '8716-3' }]);
});

describe('a group that a broad coding has joined', () => {
  const ventricles = (broad) =>
    given(
      observation('l1', named('Left', 'left', broad), 1, valued(110)),
      observation('l2', named('Left', 'left', broad), 2, valued(120)),
      observation('r1', named('Right', 'right', broad), 3, valued(25)),
    );

  it('is mixed, and has parts that each keep `max`', async () => {
    const chart = await ventricles('pressure');
    const part = 'display mixed total latest { quantity { value } } statistics { average }';
    const expected = (display, mixed, total, value, average) => ({
      display,
      mixed,
      total,
      latest: { quantity: { value } },
      statistics: [{ average }],
    });
    expect(await chart.groups(`${part} parts { ${part} }`)).toEqual([
      {
        ...expected('Left / Right', true, 3, 25, 85),
        parts: [expected('Left', false, 2, 120, 115), expected('Right', false, 1, 25, 25)],
      },
    ]);
    const [{ parts }] = await chart.groups('parts { key parts { key } }');
    const keys = await chart.groups('key', { groupBy: 'EXACT_CODE' });
    expect(parts).toEqual(keys.map((each) => ({ ...each, parts: [each] })));
  });

  it("takes the name of the coding that all share, and never one part's", async () => {
    const chart = await ventricles({ system: SYSTEM, code: 'pressure', display: 'Ventricular pressure' });
    expect(await chart.groups('display code { text }')).toEqual([
      { display: 'Ventricular pressure', code: { text: 'Ventricular pressure' } },
    ]);
  });

  it("lets no part's definition name the group, or flag another part", async () => {
    const elements = { preferredReportName: 'Left ventricle', qualifiedInterval: [normal(100, 140)] };
    await shared.server.save(definition('left', ['left'], elements));
    const chart = await ventricles('pressure');
    const [group] = await chart.groups('display observations { assessment { level } } parts { display }', { max: 2 });
    expect(group).toEqual({
      display: 'Left / Right',
      observations: [{ assessment: null }, { assessment: { level: 'NORMAL' } }],
      parts: [{ display: 'Left ventricle' }, { display: 'Right' }],
    });
  });

  it('is not mixed where one code only adds to another, or they differ in other systems', async () => {
    const chart = await given(
      observation('1', 'a'),
      observation('2', 'a,b'),
      observation('3', concept('c', { system: 'urn:lab1', code: 'x' })),
      observation('4', concept('c', { system: 'urn:lab2', code: 'y' })),
    );
    expect(await chart.groups('mixed')).toEqual([{ mixed: false }, { mixed: false }]);
  });
});

describe('a result that is reported in stages', () => {
  const report = (id, status, value, more = {}) => {
    const { when = 2, code = 'a', result = 'r', system = 'urn:results' } = more;
    return observation(id, code, when, { status, identifier: [{ system, value: result }], ...valued(value) });
  };
  const STAGES = [report('1', 'preliminary', 7.9), report('2', 'final', 7.9), report('3', 'corrected', 4.1)];

  it('counts once, as its last stage', async () => {
    const chart = await given(...STAGES);
    expect(await chart.groups('total latest { quantity { value } } statistics { count totalCount average }')).toEqual([
      { total: 1, latest: { quantity: { value: 4.1 } }, statistics: [{ count: 1, totalCount: 1, average: 4.1 }] },
    ]);
    expect(await chart.restLastN()).toBe('3');
    expect(await chart.statistics('count maximum')).toEqual([{ count: 1, maximum: 4.1 }]);
  });

  it('is the last stage that is still stored, and no earlier one under any filter', async () => {
    const chart = await given(...STAGES);
    expect(await chart.restLastN('status=preliminary,final')).toBe('');
    await chart.remove('3');
    expect(await chart.lastN()).toEqual(['2']);
  });

  it('is all there for plain search and reads', async () => {
    const chart = await given(...STAGES);
    expect(await chart.restIds('Observation')).toBe('1 2 3');
    expect((await fhir(shared.server, `Observation/${chart.prefix}1`)).status).toBe(200);
  });

  it('leaves room in `max` for older results', async () => {
    const days = times(9, (i) => [
      report(`p${i}`, 'preliminary', 1, { when: i + 1, result: `r${i}` }),
      report(`f${i}`, 'final', 2, { when: i + 1, result: `r${i}` }),
    ]);
    const chart = await given(...days.flat());
    expect(await chart.lastN({ max: 5 })).toEqual(['f8 f7 f6 f5 f4']);
    expect(await chart.groups('total statistics { sum }')).toEqual([{ total: 9, statistics: [{ sum: 18 }] }]);
  });

  it.each([
    ['another time', [report('2', 'final', 2, { when: 1 })], ['1 2']],
    ['another code', [report('2', 'final', 2, { code: 'b' })], ['1', '2']],
    ['another identifier', [report('2', 'final', 2, { result: 's' })], ['1 2']],
    ["another identifier's system", [report('2', 'final', 2, { system: 'urn:other' })], ['1 2']],
    ['a status that is no stage', [report('2', 'cancelled', 2)], ['1 2']],
    ['two of one stage', [report('2', 'final', 2), report('3', 'final', 3)], ['1 2 3']],
    ['both amended and corrected', [report('2', 'amended', 2), report('3', 'corrected', 3)], ['1 2 3']],
  ])('is not one result with %s', async (_, others, expected) => {
    const chart = await given(report('1', 'preliminary', 1), ...others);
    expect(await chart.lastN({ max: 9 })).toEqual(expected);
  });

  it('is told from other tests by its text, where its code is only an umbrella', async () => {
    const [pulse, weight] = [named('Pulse', UMBRELLA), named('Weight', UMBRELLA)];
    const chart = await given(
      report('1', 'preliminary', 70, { code: pulse }),
      report('2', 'final', 72, { code: pulse }),
      report('3', 'preliminary', 80, { code: weight }),
    );
    expect(await chart.lastN()).toEqual(['2', '3']);
    expect(await chart.groups('total statistics { sum }')).toEqual([
      { total: 1, statistics: [{ sum: 72 }] },
      { total: 1, statistics: [{ sum: 80 }] },
    ]);
  });
});
