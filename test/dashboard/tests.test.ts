// What the page lists, from what the server really answers.
import { randomUUID } from 'node:crypto';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { readChoice, variablesOf } from '../../src/dashboard/model/choice.ts';
import { ageText, DAY, HOUR, MINUTE } from '../../src/dashboard/model/dates.ts';
import { flowsheetsOf, pagesOf } from '../../src/dashboard/model/flowsheet.ts';
import { zoomed } from '../../src/dashboard/model/long-trend.ts';
import { patientFacts, readSought } from '../../src/dashboard/model/patients.ts';
import { withGaps } from '../../src/dashboard/model/plot.ts';
import { cardSections } from '../../src/dashboard/model/sections.ts';
import { arranged, changeText, testOf } from '../../src/dashboard/model/tests.ts';
import { percentText } from '../../src/dashboard/model/values.ts';
import { csvOf, readCriterion } from '../../src/dashboard/model/worklist.ts';
import { Results } from '../../src/dashboard/operations.generated.ts';
import { type TestServer, testServer } from '../support/server.ts';
import { coded, flagged, result, ucum } from './results.ts';

const NOW = Date.parse('2024-06-01T12:00:00Z');
let server: TestServer;
beforeAll(async () => {
  server = await testServer();
});
afterAll(() => server.close());

/** Saves results for a new patient, a day apart and oldest first unless they have dates of their own. */
async function listed(all: object[], search = '') {
  const id = randomUUID();
  await server.save(...all.map((each, i) => result(id, { effectiveDateTime: `2024-03-1${i}`, ...each })));
  const variables = {
    ...variablesOf(readChoice(`subject=${id}&${search}`), NOW),
    merged: true,
    withCharts: false,
    withHistory: true,
  };
  return arranged((await server.query(Results, variables)).lastnObservations.map(testOf));
}

it.each([
  [{ valueQuantity: ucum(4.1, 'g') }, { valueQuantity: ucum(4.4, 'g') }, 'Up 0.3 from 4.1 g'],
  [{ valueQuantity: ucum(4, 'g') }, { valueQuantity: ucum(3.75, 'g') }, 'Down 0.25 from 4 g'],
  [{ valueQuantity: ucum(4, 'g') }, { valueQuantity: ucum(4, 'g') }, 'Unchanged'],
  [{ valueQuantity: ucum(5, 'g', { comparator: '<' }) }, { valueQuantity: ucum(7, 'g') }, 'Was <5 g'],
  [{ valueString: 'trace' }, { valueString: 'none' }, 'Was trace'],
])('words the change from %j to %j', async (before, after, expected) => {
  const [test] = await listed([before, { status: 'cancelled', valueQuantity: ucum(99, 'g') }, after]);
  expect(changeText(test!)).toBe(`${expected} (10 Mar 2024)`);
});

it('ranks a test by its current result, and by a flag on one that is dated in the future', async () => {
  const high = { valueInteger: 9, referenceRange: [{ high: { value: 5 } }] };
  const future = { valueInteger: 1, effectiveDateTime: '2140-01-01' };
  for (const [latest, severity] of [
    [{ status: 'cancelled' }, 'abnormal'],
    [future, 'abnormal'],
    [{ ...future, ...flagged('LL') }, 'critical'],
  ] as const) {
    expect(await listed([high, latest])).toMatchObject([{ severity, current: [{ valueText: '9' }], passedOver: {} }]);
  }
});

it("keeps a panel's members together, and ranks the panel by the worst of them", async () => {
  const [a, b, sameDay] = [randomUUID(), randomUUID(), { effectiveDateTime: '2024-03-01' }];
  const tests = await listed([
    { id: a, code: coded('Platelets'), valueInteger: 1, ...sameDay },
    { id: b, code: coded('White cells'), valueInteger: 1, ...flagged('LL'), ...sameDay },
    { code: coded('Blood count'), hasMember: [a, b].map((id) => ({ reference: `Observation/${id}` })), ...sameDay },
    { code: coded('Urea'), valueInteger: 1, ...flagged('H') },
    { code: coded('Weight'), valueInteger: 1 },
  ]);
  expect(cardSections(tests).map(({ title, tests }) => `${title}: ${tests.map((test) => test.title)}`)).toEqual([
    'Blood count: White cells,Platelets',
    'Abnormal: Urea',
    'No category: Weight',
  ]);
});

it('leads with every critical result where they are in several panels', async () => {
  const panel = (name: string, id = randomUUID()) => [
    { id, code: coded(`In ${name}`), valueInteger: 1, ...flagged('HH'), effectiveDateTime: '2024-03-01' },
    { code: coded(name), hasMember: [{ reference: `Observation/${id}` }], effectiveDateTime: '2024-03-01' },
  ];
  const tests = await listed([...panel('A'), ...panel('B')]);
  expect(cardSections(tests).map(({ title, tests }) => `${title}: ${tests.length}`)).toEqual([
    'Critical: 2',
    'A: 1',
    'B: 1',
  ]);
  expect(flowsheetsOf(tests, NOW).map(({ title }) => title)).toEqual(['Critical', 'No category']);
});

it.each([
  ['Smith', { name: 'Smith' }],
  ['1985-06-01', { name: '', birthDate: '1985-06-01' }],
  ['van Dijk, 1.6.1985', { name: 'van Dijk', birthDate: '1985-06-01' }],
  ['Smith 1 June 1985', { name: 'Smith', birthDate: '1985-06-01' }],
  ['6/13/1985', { name: '', birthDate: '1985-06-13' }],
  ['1/6/1985', { name: '', problem: 'That could be two dates. Write it as 1 Jun 1985 or 6 Jan 1985.' }],
  ['1985-02-30', { name: '', problem: 'There is no such date.' }],
])('reads a birth date after a name: %s', (text, expected) => {
  expect(readSought(text)).toEqual(expected);
});

it('refuses a criterion that it cannot read whole', () => {
  expect(readCriterion('code=a, b&above=0&days=1', NOW)).toEqual({
    code: ['a', 'b'],
    above: 0,
    since: '2024-05-31T12:00:00.000Z',
  });
  for (const written of ['abve=9', 'above=nine', 'is=bad', 'days=-1'])
    expect(() => readCriterion(written, NOW)).toThrow();
});

it('writes no cell that a spreadsheet would run', () => {
  const rowOf = (doubt: string) =>
    csvOf([{ subject: { reference: 'Patient/1' }, doubt, results: [] }]).split('undetermined",')[1];
  expect(
    ['=1+1', ' +1', '-2', '@a', '\t=1', 'a;=1', 'a\n=1', 'say "a-b"'].map((text) => rowOf(text)!.split(',')[0]),
  ).toEqual([`"'=1+1"`, `"' +1"`, `"'-2"`, `"'@a"`, `"'\t'=1"`, `"a;'=1"`, `"a\n'=1"`, `"say ""a-b"""`]);
});

describe('a flowsheet', () => {
  it('keeps two results of one time, and knows where a row was cut short', async () => {
    const y = (valueInteger: number) => ({ code: coded('y'), valueInteger, effectiveDateTime: '2024-01-01' });
    const tests = await listed([{ valueInteger: 1 }, { valueInteger: 2 }, { valueInteger: 3 }, y(7), y(8)], 'n=2');
    const [sheet] = flowsheetsOf(tests, NOW);
    const { columns, rows } = sheet!;
    expect(columns.map(({ label }) => label)).toEqual(['12 Mar 2024', '11 Mar 2024', '1 Jan 2024']);
    expect(rows[1]!.cells.get('1 Jan 2024')).toHaveLength(2);
    expect(rows.map(({ loadedFrom }) => loadedFrom > columns[2]!.time)).toEqual([true, false]);
    expect(pagesOf(sheet!, 2).map((page) => page.rows.map(({ test }) => test.title))).toEqual([['x', 'y'], ['y']]);
  });
});

it.each([
  ['monthly visits', [0, 30, 61, 95, 120], 0],
  ['a stay in hospital between them', [0, 30, 60, 90, 120, 120.2, 120.4, 120.6, 150, 180, 210], 0],
  ['daily results, then two a month apart', [0, 1, 2, 3, 48, 78], 2],
  ['a sensor that was off for a day', [0, 0.01, 0.02, 0.03, 1.03, 1.04, 1.05], 1],
  ['two results three years apart', [0, 1100], 1],
])('breaks a line only at a long gap: %s', (_, days, breaks) => {
  const points = withGaps(days.map((day) => ({ time: day * DAY, value: 1 })));
  expect(points.filter(({ value }) => value === null)).toHaveLength(breaks);
});

it('zooms within the whole period', () => {
  expect(zoomed([0, 100], [0, 100], 1 / 4, 1)).toEqual([75, 100]);
  expect(zoomed([10, 30], [0, 100], 1, -0.75)).toEqual([0, 20]);
  expect(zoomed([10, 40], [0, 100], 4)).toBeUndefined();
});

it.each([
  [{ birthDate: '1950-06-10' }, ['73 years', 'born 10 Jun 1950']],
  [{ birthDate: '2023-05-10' }, ['12 months', 'born 10 May 2023']],
  [{ birthDate: '1950' }, ['born 1950']],
  [{ birthDate: '1950-06-10', deceasedBoolean: true }, ['born 10 Jun 1950', 'deceased']],
])("gives a patient's age where it is known: %j", (patient: any, facts) => {
  expect(patientFacts(patient, NOW)).toEqual(facts);
});

it('words ages and shares', () => {
  const ages = [0, 119 * MINUTE, 47 * HOUR, 3 * DAY, 200 * DAY, -DAY];
  expect(ages.map((age) => ageText(new Date(NOW - age).toISOString(), NOW))).toEqual([
    'just now',
    '119 min ago',
    '47 h ago',
    '3 days ago',
    '6 months ago',
    '',
  ]);
  expect([0, 0.001, 0.999, 1].map(percentText)).toEqual(['0 %', '<1 %', '>99 %', '100 %']);
});
