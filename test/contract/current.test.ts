// `current`, `previous` and `change`, and the corrections that they rest on.
import { describe, expect, it } from 'vitest';
import { sharedServer } from './chart.ts';
import { concept, day, observation, replacing, times, valued } from './resources.ts';

const shared = sharedServer();
const { given } = shared;
const flagged = (code) => ({
  interpretation: [
    { coding: [{ system: 'http://terminology.hl7.org/CodeSystem/v3-ObservationInterpretation', code }] },
  ],
});

/** `current` and `previous` of each group. */
async function standing(chart, variables = {}) {
  const groups = await chart.groups('current { id } previous { id }', variables);
  return groups.map(({ current, previous }) => chart.names([current, previous].filter(Boolean)));
}

describe('current', () => {
  const MEASURED = [observation('old', 'a', 1, valued(8)), observation('new', 'a', 2, valued(9.2))];
  const notDone = { system: 'http://terminology.hl7.org/CodeSystem/data-absent-reason', code: 'not-performed' };

  it.each([
    ['entered in error', { ...valued(7.9), status: 'entered-in-error' }],
    ['cancelled', { ...valued(7.9), status: 'cancelled' }],
    ['without a value', { dataAbsentReason: concept('error') }],
    ['coded as not performed', { valueCodeableConcept: concept(notDone) }],
    ['a bare remark', { valueString: 'Not done, haemolysed' }],
    ['dated far ahead', { ...valued(7.9), year: 2999 }],
  ])('passes over any number of results that are %s', async (_, { year = 2025, ...elements }) => {
    const chart = await given(
      ...MEASURED,
      ...times(30, (i) => observation(`x${i}`, 'a', `${year}-01-01T00:00:${10 + i}Z`, elements)),
    );
    expect(await standing(chart)).toEqual(['new old']);
    expect(await chart.lastN()).toEqual(['x29']);
  });

  it.each([
    ['text with a digit', { valueString: '>100 (diluted)' }, 1],
    ['a flagged remark', { valueString: 'See report', ...flagged('HH') }, 1],
    ['an hour ahead', valued(1), -1],
  ])('takes a result that is %s', async (_, elements, hoursAgo) => {
    const when = new Date(Date.now() - hoursAgo * 3_600_000).toISOString();
    expect(await standing(await given(...MEASURED, observation('x', 'a', when, elements)))).toEqual(['x new']);
  });

  it('is a remark in a test without numbers, and null where nothing was measured', async () => {
    const chart = await given(observation('1', 'a', 1, { valueString: 'Straw' }), observation('2', 'b', 1));
    expect(await standing(chart)).toEqual(['1', '']);
  });

  it('is the most severe of a tie, and an unflagged result before a normal one', async () => {
    const tie = (...flags) =>
      given(
        observation('0', 'a', 1, valued(1)),
        ...flags.map((flag) => observation(flag ?? 'z', 'a', 2, { ...valued(1), ...(flag && flagged(flag)) })),
      );
    expect(await standing(await tie('H', 'LL', 'N'))).toEqual(['LL 0']);
    expect(await standing(await tie('N', undefined))).toEqual(['z 0']);
  });

  it.each([
    ['the evening before, in its own zone', '2024-03-04T20:30:00-05:00', {}, 'date timed'],
    ['the day after, in its own zone', '2024-03-06T00:30:00+14:00', {}, 'timed date'],
    ['the same day', '2024-03-05T10:00:00Z', {}, 'timed'],
    ['the same day, and less severe', '2024-03-05T10:00:00Z', flagged('HH'), 'date'],
  ])('orders a date without a time against a result of %s', async (_, when, flag, expected) => {
    const chart = await given(
      observation('date', 'a', '2024-03-05', { ...valued(1), ...flag }),
      observation('timed', 'a', when, valued(2)),
    );
    expect(await standing(chart)).toEqual([expected]);
  });
});

it.each([
  ['"value": 4.20, "unit": "mg"', '"value": 6.9, "unit": "mg"', '-2.70'],
  ['"value": 0.3, "unit": "mg"', '"value": 0.1, "unit": "mg"', '0.2'],
  ['"value": 5.0, "unit": "mg"', '"value": 5, "unit": "mg"', '0.0'],
  [
    '"value": 2, "system": "http://unitsofmeasure.org", "code": "g"',
    '"value": 1500, "system": "http://unitsofmeasure.org", "code": "mg"',
    '0.500',
  ],
  ['"value": 2, "unit": "mg/dL"', '"value": 1, "unit": "mmol/L"', undefined],
  ['"value": 2, "unit": "mg"', '"value": 1, "comparator": "<", "unit": "mg"', undefined],
])('change to {%s} from {%s} is %s', async (current, previous, expected) => {
  const chart = await given();
  for (const [i, quantity] of [previous, current].entries()) {
    const resource = chart.own(observation(`${i}`, 'a', i + 1, { valueQuantity: 0 }));
    const body = JSON.stringify(resource).replace('"valueQuantity":0', `"valueQuantity":{${quantity}}`);
    await fetch(`${shared.server.url}/fhir/Observation/${resource.id}`, {
      method: 'PUT',
      headers: { 'content-type': 'application/fhir+json' },
      body,
    });
  }
  expect(await chart.groups('change { writtenValue }')).toEqual([
    { change: expected ? { writtenValue: expected } : null },
  ]);
});

describe('a replaced report', () => {
  const report = (id, status, value, more = {}) =>
    observation(id, 'a', 5, { status, identifier: [{ system: 'urn:results', value: 'r' }], ...valued(value), ...more });
  const issued = (hour) => ({ issued: `2024-01-06T${hour}:00:00Z` });
  const specimen = (id) => ({ specimen: { reference: `Specimen/${id}` } });

  it.each([
    ['two specimens', [report('1', 'final', 0, specimen('a')), report('2', 'preliminary', 1, specimen('b'))], '1 2'],
    ['one specimen, named once', [report('1', 'preliminary', 0), report('2', 'final', 1, specimen('b'))], '2'],
    [
      'corrections in order',
      [
        report('1', 'final', 6.9, issued(10)),
        report('2', 'amended', 6.9, issued(11)),
        report('3', 'corrected', 4.2, issued(12)),
      ],
      '3',
    ],
    ['an appended report', [report('1', 'final', 6.9), report('2', 'appended', 4.2)], '2'],
    ['a struck-out twin', [report('1', 'final', 6.9), report('2', 'entered-in-error', 6.9)], '1 2'],
    [
      'two tests of one order',
      [
        report('1', 'preliminary', 6.9, { code: { ...concept('a'), text: 'K' } }),
        report('2', 'final', 140, { code: { ...concept('a'), text: 'Na' } }),
      ],
      '1 2',
    ],
  ])('is told from another result, with %s', async (_, reports, expected) => {
    expect(await (await given(...reports)).lastN({ max: 9 })).toEqual([expected]);
  });

  it.each(['status=final', 'value-quantity=gt5', 'category=lab'])(
    'is in no answer under the filter %s',
    async (filter) => {
      const lab = { category: [concept('lab')] };
      const chart = await given(
        observation('0', 'a', 1, { ...valued(5.5), ...lab }),
        report('1', 'final', 6.9, lab),
        report('2', 'corrected', 4.2),
      );
      expect(await chart.restLastN(filter)).toBe('0');
      expect(await chart.restIds('Observation', filter)).toBe('1 0');
      const variables = { filter: { status: ['final'] } };
      expect(await chart.groups('total statistics { maximum }', variables)).toEqual([
        { total: 1, statistics: [{ maximum: 5.5 }] },
      ]);
      expect(await standing(chart, variables)).toEqual(['0']);
    },
  );

  it.each([
    ['the extension', replacing],
    ["STU3's related", (id) => ({ related: [{ type: 'replaces', target: { reference: `Observation/${id}` } }] })],
  ])('gives way to one that names it by %s, whatever its time and code', async (_, link) => {
    const chart = await given(observation('0', 'a', 1, valued(1)), observation('wrong', 'a', 9, valued(99)));
    const stranger = await given(observation('x', 'a', 1, link(`${chart.prefix}wrong`)));
    expect(await chart.lastN()).toEqual(['wrong']);
    await stranger.remove('x');
    await chart.save(observation('right', 'b', 2, { ...valued(2), ...link(`${chart.prefix}wrong`) }));
    expect(await chart.lastN()).toEqual(['0', 'right']);
    expect(await chart.lastN({ code: ['a'] })).toEqual(['0']);
    expect(await chart.statistics('maximum')).toEqual([{ maximum: 1 }]);
  });

  it('stands where the link is a circle, or was itself entered in error', async () => {
    const chart = await given();
    const naming = (id, other, more = {}) => observation(id, 'a', 1, { ...replacing(chart.prefix + other), ...more });
    await chart.save(
      naming('1', '2'),
      naming('2', '1'),
      naming('3', '3'),
      naming('4', '3', { status: 'entered-in-error' }),
    );
    expect(await chart.lastN()).toEqual(['1 2 3 4']);
  });

  it('is found in a long history, whichever stage is the commonest', async () => {
    const at = (i) => ({ effectiveDateTime: day(i), identifier: [{ system: 'urn:results', value: `r${i}` }] });
    const chart = await (await given()).load([
      ...times(400, (i) => report(`p${i}`, 'preliminary', 1, at(i))),
      report('f', 'final', 3, at(7)),
    ]);
    expect(await chart.groups('total statistics { sum }')).toEqual([{ total: 400, statistics: [{ sum: 402 }] }]);
  });
});
