// The model reads what the server really answers to the dashboard's own operations.
import { randomUUID } from 'node:crypto';
import { afterAll, afterEach, beforeAll, describe, expect, it, vi } from 'vitest';
import { isChosen, readChoice, variablesOf, writeChoice } from '../../src/dashboard/model/choice.ts';
import { keysOf } from '../../src/dashboard/model/codes.ts';
import { axisTime, whenText } from '../../src/dashboard/model/dates.ts';
import { smallPlotOf } from '../../src/dashboard/model/long-trend.ts';
import { readingsOf } from '../../src/dashboard/model/readings.ts';
import { testOf } from '../../src/dashboard/model/tests.ts';
import { roundedText } from '../../src/dashboard/model/values.ts';
import { Results } from '../../src/dashboard/operations.generated.ts';
import { type TestServer, testServer } from '../support/server.ts';
import { coded, flagged, result, ucum } from './results.ts';

const EVERYTHING = { merged: true, withCharts: true, withHistory: true };
let server: TestServer;
beforeAll(async () => {
  server = await testServer();
});
afterAll(() => server.close());
afterEach(() => vi.unstubAllEnvs());

/** Saves results for a new patient, a day apart and oldest first unless they have dates of their own. */
async function saved(...all: object[]) {
  const id = randomUUID();
  await server.save(...all.map((each, i) => result(id, { effectiveDateTime: `2024-03-1${i}T12:00:00Z`, ...each })));
  const choice = readChoice(`subject=${id}`);
  const variables = { ...variablesOf(choice, 0), ...EVERYTHING };
  const groups = (await server.query(Results, variables)).lastnObservations;
  return { choice, groups, group: groups.at(-1), latest: groups.at(-1).observations[0] };
}

const spoken = (observation: any) =>
  readingsOf(observation).map(({ name, text, flag, cautions }) =>
    [name, text, flag && `[${flag.text}]`, ...cautions.map((caution) => `(${caution})`)].filter(Boolean).join(' '),
  );
const valuesOf = (group: any) =>
  smallPlotOf(testOf(group))!.lines.map(({ name, points }) => [name, ...points.map(({ value }) => value)]);
const part = (code: string, name: string, value: number, unit = 'mm[Hg]') => ({
  code: { coding: [{ system: 'http://loinc.org', code }], text: name },
  valueQuantity: ucum(value, unit),
});

describe('a result is laid out in lines', () => {
  const pressure = [part('8462-4', 'Diastolic', 86), { ...part('8480-6', 'Systolic', 148), ...flagged('H') }];
  const halves = ['148/86 mmHg [High]', 'Systolic 148 mmHg [High]', 'Diastolic 86 mmHg'];
  it.each<[object, string[]]>([
    [{ valueQuantity: ucum(0, 'mg/L') }, ['0 mg/L']],
    [{ valueQuantity: { unit: 'mg' } }, ['No value']],
    [{ dataAbsentReason: { text: 'Refused' }, status: 'cancelled' }, ['No value: Refused (cancelled)']],
    [{ valueInteger: 4, status: 'preliminary' }, ['4 (preliminary)']],
    [flagged('R'), ['[Resistant]']],
    [{ valueInteger: 6, interpretation: [{ text: 'Indeterminate' }] }, ['6 (reported: Indeterminate)']],
    [{ valueInteger: 6, modifierExtension: [{ url: 'urn:x' }] }, ['6 (meaning changed by an extension)']],
    [{ component: pressure }, halves],
    [{ component: [part('a', 'Pulse', 86, '/min'), ...pressure] }, [...halves, 'Pulse 86 /min']],
    [{ component: [part('a', 'Left', 1, 'g'), part('b', 'Right', 2, 'g')] }, ['Left 1 g', 'Right 2 g']],
    [{ component: [part('a', 'Left', 1, 'g')], ...flagged('A') }, ['[Abnormal]', 'Left 1 g']],
    [{ valueInteger: 3, component: [part('a', 'Left', 1, 'g')] }, ['3', 'Left 1 g']],
  ])('%j', async (elements, expected) => {
    expect(spoken((await saved(elements)).latest)).toEqual(expected);
  });

  it("gives a panel's members with their own dates, but none entered in error, and counts those that it cannot show", async () => {
    const ids = [randomUUID(), randomUUID(), 'not-stored'];
    const { latest } = await saved(
      { id: ids[0], code: coded('a'), valueInteger: 1, status: 'preliminary', effectiveDateTime: '2024-01-02' },
      { id: ids[1], code: coded('b'), valueInteger: 2, status: 'entered-in-error' },
      { hasMember: ids.map((id) => ({ reference: `Observation/${id}` })) },
    );
    expect(spoken(latest)).toEqual(['a (2 Jan 2024) 1 (preliminary)', '1 panel member not available here']);
  });

  it('keeps every result that ties for the latest', async () => {
    const tied = { effectiveDateTime: '2024-04-01' };
    const { groups } = await saved({ valueInteger: 1 }, { ...tied, valueInteger: 2 }, { ...tied, valueInteger: 3 });
    expect(testOf(groups[0]).current.flatMap(spoken).sort()).toEqual(['2', '3']);
  });

  it.each([
    [0.1 + 0.2, '0.3'],
    [83.1283, '≈83.13'],
    [123456.7, '≈123457'],
    [0.000012345678, '≈0.00001235'],
    [0, '0'],
  ])('marks a computed number that it rounds: %d', (value, expected) => {
    expect(roundedText(value)).toBe(expected);
  });
});

describe.each([
  ['America/Los_Angeles', '29 Feb 2024, 18:00'],
  ['Pacific/Auckland', '1 Mar 2024, 15:00'],
])('a date in %s', (zone, local) => {
  it.each<[object, string]>([
    [{ effectiveDateTime: '2024-03-01' }, '1 Mar 2024'],
    [{ effectiveDateTime: '2024-03' }, 'Mar 2024'],
    [{ effectiveDateTime: '2024' }, '2024'],
    [{ effectiveDateTime: '2024-03-01T02:00:00Z' }, local],
    [{ effectiveDateTime: '2024-03-01T02:00:00' }, local],
    [{ effectivePeriod: { start: '2024-02', end: '2024-03-01' } }, 'Feb 2024 – 1 Mar 2024'],
    [{ effectivePeriod: { start: '2024-03-01T02:00:00' } }, `From ${local}`],
    [{ effectiveTiming: { event: ['2024-03-01', '2024-01-01'] } }, '1 Mar 2024'],
    [{ issued: '2024-03-01T02:00:00Z' }, `Issued ${local}`],
    [{}, 'Undated'],
  ])('%j', async (elements, expected) => {
    const { latest } = await saved({ effectiveDateTime: undefined, ...elements });
    vi.stubEnv('TZ', zone);
    expect(whenText(latest)).toBe(expected);
  });

  it('stays on its day on the time axis', async () => {
    const { latest } = await saved({ effectiveDateTime: '2024-03-01' });
    vi.stubEnv('TZ', zone);
    expect(new Date(axisTime(latest)!).toDateString()).toBe('Fri Mar 01 2024');
  });
});

describe("a card's chart", () => {
  it('leaves off what is no exact number or has no date, and says so', async () => {
    const { group } = await saved(
      { valueQuantity: ucum(0, 'mg/L') },
      { valueQuantity: ucum(5, 'mg/L', { comparator: '<' }) },
      { valueString: 'clotted' },
      { valueQuantity: ucum(9, 'mg/L'), modifierExtension: [{ url: 'urn:x' }] },
      { valueQuantity: ucum(7, 'mg/L') },
      { valueQuantity: ucum(8, 'mg/L'), effectiveDateTime: undefined },
    );
    expect(valuesOf(group)).toEqual([['', 0, 7]]);
    expect(smallPlotOf(testOf(group))!.notes).toEqual([
      '1 value not drawn: undated',
      '1 value not drawn: only above or below a limit',
      '2 values not drawn: no number',
    ]);
  });

  it('is in the newest unit, and counts the values that do not convert', async () => {
    const { group } = await saved(
      { valueQuantity: ucum(5, 'mmol/L') },
      { valueQuantity: ucum(0.8, 'g/L') },
      { valueQuantity: ucum(90, 'mg/dL') },
    );
    expect(valuesOf(group)).toEqual([['', 80, 90]]);
    expect(smallPlotOf(testOf(group))!.notes).toEqual(['1 value not drawn: in mmol/L']);
  });

  it('has a line for each component, and keeps one in another unit off the axis', async () => {
    const { group } = await saved(
      { component: [part('8480-6', 'Systolic', 140), part('8462-4', 'Diastolic', 90)] },
      {
        component: [
          part('8462-4', 'Diastolic', 80),
          part('8867-4', 'Pulse', 70, '/min'),
          part('8480-6', 'Systolic', 120),
        ],
      },
    );
    expect(valuesOf(group)).toEqual([
      ['Systolic', 140, 120],
      ['Diastolic', 90, 80],
    ]);
    expect(smallPlotOf(testOf(group))!.notes).toEqual(['1 value not drawn: in /min']);
  });
});

describe('the choice', () => {
  it('survives the URL, and ignores what is malformed there', () => {
    const filters = { category: 'exam', codes: ['a|b&c', 'text:d, e'], max: 3, period: '7d', abnormalOnly: true };
    const more = {
      search: 'a b',
      columns: ['in:urn:a?b=c My set'],
      where: ['code=a&above=9'],
      matchAll: true,
      group: 'g',
    };
    const choice = {
      ...filters,
      ...more,
      view: 'flowsheet' as const,
      subject: 'Device/7',
      ward: ['Patient/b', 'Patient/a'],
    };
    expect(readChoice(writeChoice(choice))).toEqual(choice);
    expect(readChoice('view=x&n=-1&period=constructor')).toEqual(readChoice(''));
  });

  it('selects just the chosen code, be it odd, only a text, or under an umbrella coding', async () => {
    const vital = (code: string) => ({
      coding: [{ system: 'http://loinc.org', code: '8716-3' }, { code }],
      text: code,
    });
    const codes = [vital('pulse'), vital('weight'), coded('a|b,c\\'), { text: 'only a text' }];
    const { choice, groups } = await saved(...codes.map((code) => ({ code })));
    expect(groups).toHaveLength(4);
    for (const { code, display } of groups) {
      const chosen = { ...choice, codes: keysOf(code) };
      const found = (await server.query(Results, { ...variablesOf(chosen, 0), ...EVERYTHING })).lastnObservations;
      expect(found.filter((each: any) => isChosen(each.code, chosen))).toMatchObject([{ display }]);
    }
  });
});
