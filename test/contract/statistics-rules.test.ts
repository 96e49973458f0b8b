// Which results statistics count: filters, stages, and codes and units as real feeds write them.
import { describe, expect, it } from 'vitest';
import { STATISTIC_CODES } from '../../src/rest/stats/statistic-codes.ts';
import { sharedServer } from './chart.ts';
import { about } from './figures.ts';
import { concept, members, observation, UCUM, UMBRELLA, valued } from './resources.ts';

const shared = sharedServer();
const { given } = shared;
const staged = (status, value, identifier = 'r1') => ({
  status,
  identifier: [{ system: 'urn:results', value: identifier }],
  ...(value !== undefined && valued(value)),
});
const sums = (results) => results.map(({ sum }) => sum);
const ofGroups = async (chart, variables = {}, args = '') =>
  (await chart.groups(`statistics${args} { sum }`, variables)).map(({ statistics }) => sums(statistics));

async function filtered(chart, filter) {
  const query = `query ($subject: String, $filter: ObservationFilter) {
    observationStatistics(subject: $subject, code: "a", filter: $filter) { sum } }`;
  return sums((await shared.server.query(query, { subject: chart.subject, filter })).observationStatistics);
}

async function restSum(chart, search) {
  const { body } = await chart.rest('Observation/$stats', `code=a&statistic=sum&${search}`);
  return body.issue?.[0].diagnostics ?? body.parameter[0].resource.component?.[0].valueQuantity.value;
}

it.each(['cancelled', 'Canceled'])("a %s result's number is in the total count only", async (status) => {
  const chart = await given(observation('1', 'a', 1, valued(4)), observation('2', 'a', 2, { ...valued(700), status }));
  const fields = 'count totalCount maximum latest { value }';
  expect(await chart.statistics(fields)).toEqual([{ count: 1, totalCount: 2, maximum: 4, latest: { value: 4 } }]);
});

describe('the filters of last N', () => {
  const chartOfThree = () =>
    given(
      observation('1', 'a', 1, valued(1)),
      observation('2', 'a', 2, { ...valued(10), status: 'preliminary' }),
      observation('3', 'a', 3, { ...valued(100), method: concept('cuff') }),
    );

  it.each([
    [{ status: ['final'] }, 'status=final', 101],
    [{ not: { status: ['final'] } }, 'status:not=final', 10],
    [{ method: ['cuff'] }, 'method=cuff', 100],
    [{ date: ['ge2024-01-02'], status: ['final', 'amended'] }, 'date=ge2024-01-02&status=final,amended', 100],
    [{ valueQuantity: ['lt50'] }, 'value-quantity=lt50', 11],
  ])('apply in GraphQL and in $stats: %j', async (filter, search, sum) => {
    const chart = await chartOfThree();
    expect([await filtered(chart, filter), await restSum(chart, search)]).toEqual([[sum], sum]);
  });

  it('are refused where they are unknown or malformed', async () => {
    const chart = await chartOfThree();
    expect(await restSum(chart, 'colour=red')).toMatch(/"colour" is not a parameter/);
    expect(await restSum(chart, 'date=soon')).toMatch(/date/);
    expect(await restSum(chart, 'patient.identifier=1')).toMatch(/"patient.identifier" is not a parameter/);
    await expect(filtered(chart, { date: ['soon'] })).rejects.toThrow(/filter.date/);
  });

  it('choose the panel, and not its members', async () => {
    const chart = await given(
      observation('kept', 'a', 1, members('x')),
      observation('left', 'a', 2, { ...members('y'), status: 'preliminary' }),
      observation('x', 'x', 1, { ...valued(1), status: 'preliminary' }),
      observation('y', 'x', 2, valued(10)),
    );
    expect(await filtered(chart, { status: ['final'] })).toEqual([1]);
  });
});

describe('a result that is reported in stages', () => {
  it('counts once, at its last stage, and not at all where a filter leaves that out', async () => {
    const chart = await given(
      observation('1', 'a', 1, staged('preliminary', 7.8)),
      observation('2', 'a', 1, staged('final', 7.9)),
      observation('3', 'a', 1, staged('corrected', 4.1)),
    );
    const fields = 'count totalCount maximum median latest { value } sources { status }';
    const expected = [
      {
        count: 1,
        totalCount: 1,
        maximum: 4.1,
        median: 4.1,
        latest: { value: 4.1 },
        sources: [{ status: 'corrected' }],
      },
    ];
    expect(await chart.statistics(fields)).toEqual(expected);
    expect(await chart.groups(`statistics { ${fields} }`)).toEqual([{ statistics: expected }]);
    expect(await ofGroups(chart, { max: 5 }, '(over: RETURNED)')).toEqual([[4.1]]);
    const filter = { status: ['preliminary', 'final'] };
    expect([await filtered(chart, filter), await ofGroups(chart, { filter })]).toEqual([[], []]);
    expect(await restSum(chart, 'status=final')).toBeUndefined();
  });

  it('counts once as a member, also where no panel names its last stage', async () => {
    const chart = await given(
      observation('panel', 'a', 1, members('x1', 'x2', 'y1')),
      observation('x1', 'x', 1, staged('preliminary', 1)),
      observation('x2', 'x', 1, staged('final', 2)),
      observation('y1', 'y', 1, staged('final', 10)),
      observation('y2', 'y', 1, staged('corrected', 20)),
    );
    expect(sums(await chart.statistics('sum'))).toEqual([2, 20]);
    expect(sums(await chart.statistics('sum', { code: ['a', 'y'] }))).toEqual([2, 20]);
    expect(await ofGroups(chart)).toEqual([[2, 20], [2], [20]]);
  });

  it('gives only the members of its last stage, where it is a panel', async () => {
    const chart = await given(
      observation('early', 'a', 1, { ...staged('preliminary'), ...members('1') }),
      observation('late', 'a', 1, { ...staged('final'), ...members('inner1', 'inner2') }),
      observation('inner1', 'b', 1, { ...staged('final'), ...members('10') }),
      observation('inner2', 'b', 1, { ...staged('amended'), ...members('100') }),
      ...[1, 10, 100].map((value) => observation(`${value}`, 'x', 1, valued(value))),
    );
    expect([sums(await chart.statistics('sum')), await ofGroups(chart, { code: ['a'] })]).toEqual([[100], [[100]]]);
  });
});

describe('codes that only their text tells apart', () => {
  const UNKNOWN = { system: 'http://terminology.hl7.org/CodeSystem/v3-NullFlavor', code: 'UNK' };

  it.each([UNKNOWN, UMBRELLA])('are never averaged: $code', async (coding) => {
    const named = (text) => ({ ...concept(coding), text });
    const chart = await given(
      observation('na', named('Sodium'), 1, valued(140)),
      observation('k', named('Potassium'), 2, valued(4)),
      observation('panel', named('Salts'), 3, members('na', 'panel')),
    );
    expect(await ofGroups(chart)).toEqual([[4], [140], [140]]);
    expect(await chart.statistics('code { text } sum', { code: [coding.code] })).toEqual([
      { code: { text: 'Potassium' }, sum: 4 },
      { code: { text: 'Sodium' }, sum: 140 },
    ]);
  });
});

it("each of a mixed group's parts has its own statistics", async () => {
  const chart = await given(
    observation('1', 'left,broad', 1, valued(120)),
    observation('2', 'right,broad', 2, valued(25)),
  );
  const fields = 'statistics { mixed sum latest { value } }';
  const figures = (sum, value = sum) => ({ statistics: [{ mixed: sum !== value, sum, latest: { value } }] });
  expect(await chart.groups(`${fields} parts { ${fields} }`)).toEqual([
    { ...figures(145, 25), parts: [figures(120), figures(25)] },
  ]);
});

it.each([
  [
    [valued(1000, 'ng{FEU}/mL'), valued(500, 'ng{DDU}/mL'), valued(600, 'ng/mL')],
    [600, 500, 1000],
  ],
  [
    [valued(600, 'ng/mL'), valued(1000, 'ng{FEU}/mL'), valued(500, 'ng{DDU}/mL')],
    [500, 1000, 600],
  ],
  [[{ valueQuantity: { value: 150, unit: 'mmHg' } }, valued(120, 'mm[Hg]')], [135]],
  [[valued(2, 'u[IU]/mL'), valued(4, 'm[IU]/L')], [3]],
])('units are joined alike in GraphQL and in $stats (%#)', async (results, averages) => {
  const chart = await given(...results.map((each, i) => observation(`${i}`, 'a', i + 1, each)));
  const { body } = await chart.rest('Observation/$stats', 'code=a&statistic=average');
  expect(body.parameter.map(({ resource }) => resource.component[0].valueQuantity.value)).toEqual(averages);
  expect(await chart.statistics('average')).toEqual(averages.map((average) => ({ average })));
});

it('each figure is the same whether it is selected alone or with the others', async () => {
  const chart = await given(...[3, 9, 4, 1, 12].map((value, i) => observation(`${i}`, 'a', i + 1, valued(value))));
  const { __type } = await shared.server.query('{ __type(name: "Statistics") { fields { name type { name } } } }');
  const figures = __type.fields.flatMap(({ name, type }) =>
    type.name === 'Float' && name !== 'percentile' ? name : [],
  );
  const [all] = await chart.statistics(`${figures} regression { gradient }`);
  expect(figures.length).toBeGreaterThan(12);
  for (const name of figures) {
    expect(all[name], name).toBeTypeOf('number');
    expect(await chart.statistics(name)).toEqual(about([{ [name]: all[name] }]));
  }
  for (const { code } of STATISTIC_CODES) {
    const { body } = await chart.rest('Observation/$stats', `code=a&statistic=${code}`);
    expect(body.parameter[0].resource.component?.[0].valueQuantity.value, code).toBeTypeOf('number');
  }
});

it("a definition's factor joins two units, for every figure", async () => {
  const unit = (code) => ({ coding: [{ system: UCUM, code }] });
  await shared.server.save({
    resourceType: 'ObservationDefinition',
    code: concept('glucose'),
    quantitativeDetails: { unit: unit('mmol/L'), customaryUnit: unit('mg/dL'), conversionFactor: 18 },
  });
  const chart = await given(
    observation('1', 'glucose', 1, valued(108, 'mg/dL')),
    observation('2', 'glucose', 2, valued(4, 'mmol/L')),
    observation('3', 'glucose', 3, valued(36, 'mg/dL', { comparator: '<' })),
  );
  const ask = (fields, asked = undefined) => chart.statistics(fields, { code: ['glucose'], unit: asked });
  expect(await ask('unit average change share(from: 2)')).toEqual(
    about([{ unit: 'mmol/L', average: 5, change: -2, share: 2 / 3 }]),
  );
  expect(await ask('unit median', 'mg/dL')).toEqual(about([{ unit: 'mg/dL', median: 90 }]));
  await chart.remove('1');
  expect(await ask('unit sum', 'mg/dL')).toEqual(about([{ unit: 'mg/dL', sum: 72 }]));
  expect(await ask('share(from: 2)')).toEqual([{ share: 0.5 }]);
});
