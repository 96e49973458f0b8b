import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { Chart, sharedServer } from '../chart.ts';
import { about } from '../figures.ts';
import { component, day, members, observation, times, valued } from '../resources.ts';

const shared = sharedServer();
const HOUR = 3_600_000;
const NEW_YORK = 'timeZone: "America/New_York"';
const POINT = '{ time value }';

const below = (value, unit = 'mg') => valued(value, unit, { comparator: '<' });
const elementsOf = (each) => (typeof each === 'number' ? valued(each) : each);
/** Observations of code `a`, a day apart, from numbers or from their elements. */
const daily = (...values) =>
  shared.given(...values.map((each, i) => observation(`${i + 1}`, 'a', i + 1, elementsOf(each))));
const at = (...moments) => shared.given(...moments.map((when, i) => observation(`${i}`, 'a', when, valued(i))));
const spaced = (start, gap, count, valueAt = (i) => i) =>
  new Chart(shared.server).load(
    times(count, (i) =>
      observation(`${i}`, 'a', new Date(Date.parse(start) + i * gap).toISOString(), valued(valueAt(i))),
    ),
  );
const one = async (chart, fields, variables = {}) => (await chart.statistics(fields, variables))[0];
const stretches = async (chart, args) =>
  (await one(chart, `buckets(${args}) { start end count }`)).buckets.map(({ start, end, count }) =>
    `${start} ${end} ${count}`.replaceAll(':00.000Z', ''),
  );

describe('first, latest and previous', () => {
  it('are in one unit', async () => {
    const chart = await daily(valued(150, '[lb_av]'), valued(70, 'kg'));
    expect(await one(chart, `first ${POINT} previous { value } latest ${POINT} change`)).toEqual(
      about({
        first: { time: day(1), value: 68.0388555 },
        previous: { value: 68.0388555 },
        latest: { time: day(2), value: 70 },
        change: 1.9611445,
      }),
    );
  });

  it('take the Observation that last N lists first, and no undated one', async () => {
    const chart = await shared.given(
      ...[
        ['b', 1, 1],
        ['a', 1, 2],
        ['d', 2, 3],
        ['c', 2, 4],
        ['0', null, 5],
      ].map(([id, when, value]) => observation(id, 'a', when, valued(value))),
    );
    const fields = 'first { value } previous { value } latest { value } change points { value }';
    const expected = { first: { value: 2 }, previous: { value: 2 }, latest: { value: 4 }, change: 2 };
    expect(await chart.groups(`latest { valueQuantity { value } } statistics { ${fields} }`)).toEqual([
      {
        latest: { valueQuantity: { value: 4 } },
        statistics: [{ ...expected, points: [2, 1, 3, 4].map((value) => ({ value })) }],
      },
    ]);
  });

  it('are null where there is none', async () => {
    const fields =
      'latest { value } previous { value } change share points { value } buckets(every: DAY) { count } hoursOfDay { hour }';
    expect(await one(await daily(7), fields)).toMatchObject({ latest: { value: 7 }, previous: null, change: null });
    const none = { latest: null, previous: null, change: null, points: [], buckets: [], hoursOfDay: [] };
    expect(await one(await at(null), fields)).toEqual({ ...none, share: 1 });
    expect(await one(await daily({ valueString: 'lost' }), fields)).toEqual({ ...none, share: null });
  });

  it("share the window, and reach components and a panel's members", async () => {
    const chart = await shared.given(
      observation('panel', 'a', 1, members('x1', 'x2', 'x3')),
      ...[1, 2, 3].map((n) =>
        observation(`x${n}`, 'x', n, { component: [component('sys', n * n), component('dia', n)] }),
      ),
    );
    expect(await chart.statistics('change', { period: { end: day(2) } })).toEqual([{ change: 1 }, { change: 3 }]);
  });
});

describe('censored results', () => {
  it('count in a share where their comparator settles it', async () => {
    const chart = await daily(60, 100, 150, 200, below(40));
    const fields = 'share(from: 70, to: 180) censoredCount minimum low: share(to: 70) open: share(from: 30, to: 180)';
    expect(await one(chart, fields)).toEqual({ share: 0.4, censoredCount: 1, minimum: 60, low: 0.4, open: 0.75 });
  });

  it.each([
    ['<', 0.5],
    ['<=', 1],
  ])('%s on the lower bound gives %d', async (comparator, share) => {
    const chart = await daily(100, valued(0.07, 'g', { comparator }));
    expect(await one(chart, 'unit share(from: 70)')).toEqual({ unit: 'mg', share });
  });

  it('count with the unit that they convert to, or else with the first and in no share', async () => {
    const chart = await daily(valued(5, 'mmol/L'), valued(90, 'mg/dL'), below(2, 'mmol/L'), below(1, '%'));
    expect(await chart.statistics('unit censoredCount share(from: 3)')).toEqual([
      { unit: 'mg/dL', censoredCount: 1, share: 1 },
      { unit: 'mmol/L', censoredCount: 1, share: 0.5 },
    ]);
  });

  it('join no values whose annotation differs from theirs', async () => {
    const chart = await daily(valued(900, 'ng{FEU}/mL'), valued(800, 'ng/mL'), below(200, 'ng{DDU}/mL'));
    expect(await chart.statistics('count censoredCount share(from: 300)')).toEqual([
      { count: 2, censoredCount: 1, share: 1 },
    ]);
  });

  it('give a share by themselves, unless they are cancelled', async () => {
    const chart = await daily(below(20), { ...valued(90, 'mg', { comparator: '>' }), status: 'cancelled' });
    expect(await one(chart, 'count totalCount censoredCount share(to: 50)')).toEqual({
      count: 0,
      totalCount: 2,
      censoredCount: 1,
      share: 1,
    });
  });
});

describe('`above` and `below`', () => {
  it('leave out their bound, so that the bands of the glucose report add up to 1', async () => {
    const values = [53.9, 54, 69.9, 70, 180, 180.1, 250, 250.1].map((value) => valued(value, 'mg/dL'));
    const chart = await daily(...values, below(54, 'mg/dL'), valued(250, 'mg/dL', { comparator: '>' }));
    const report = readFileSync(
      new URL('../../../schema/operations/10-glucose-report.graphql', import.meta.url),
      'utf8',
    );
    const { observationStatistics } = await shared.server.query(report, {
      subject: chart.subject,
      code: 'a',
      hours: null,
    });
    expect(observationStatistics).toMatchObject([{ veryLow: 0.2, low: 0.2, inRange: 0.2, high: 0.2, veryHigh: 0.2 }]);
  });

  it('tell zero and negative bounds from none, and leave `<=` on the bound unsettled', async () => {
    const chart = await daily(-1, 0, 0, 1, valued(0, 'mg', { comparator: '<=' }));
    const fields = 'a: share(above: 0) b: share(below: 0) c: share(above: -1, below: 1, from: null)';
    expect(await one(chart, fields)).toEqual({ a: 0.2, b: 0.25, c: 0.5 });
  });

  it.each([
    ['from: 1, above: 2', 'give from or above, not both'],
    ['to: 1, below: 2', 'give to or below, not both'],
    ['from: 5, below: 5', 'no value is both at least 5 and below 5'],
    ['above: 6, to: 5', 'no value is both above 6 and at most 5'],
  ])('are refused as %s', async (bounds, message) => {
    await expect(one(await daily(1), `share(${bounds})`)).rejects.toThrow(message);
  });
});

it('a bucket has a standard deviation when nothing else is selected', async () => {
  const chart = await spaced('2025-03-01T00:00Z', 12 * HOUR, 3, (i) => 4 * i);
  expect((await one(chart, 'buckets(every: DAY) { stdDev sample: stdDev(sample: true) }')).buckets).toEqual([
    { stdDev: 2, sample: Math.sqrt(8) },
    { stdDev: 0, sample: null },
  ]);
});

it('a share is null where the values are not in the unit that its range was meant in', async () => {
  const share = 'share(from: 70, to: 180)';
  const chart = await daily(valued(1, 'g/L'), valued(5.5, 'mmol/L'));
  const fields = `unit ${share} buckets(every: DAY) { ${share} } hoursOfDay { ${share} }`;
  const expected = (unit, share) => ({ unit, share, buckets: [{ share }], hoursOfDay: [{ share }] });
  expect(await chart.statistics(fields, { unit: 'mg/dL' })).toEqual([expected('mmol/L', null), expected('mg/dL', 1)]);
  expect(await one(await daily(below(2, 'mmol/L')), share, { unit: 'mg/dL' })).toEqual({ share: null });
});

it('values that are not given in the unit asked for are named in a warning, and no others', async () => {
  const { subject } = await daily(valued(1, 'g/L'), valued(5.5, 'mmol/L'));
  const warningsOf = async (field) => {
    const query = encodeURIComponent(`{ ${field.replace('(', `(subject: "${subject}", `)} }`);
    return (await (await fetch(`${shared.server.url}/graphql?query=${query}`)).json()).extensions?.warnings;
  };
  const message = expect.stringContaining('"a" do not convert to "mg/dL", so their figures are in "mmol/L"');
  expect(await warningsOf('observationStatistics(code: "a", unit: "mg/dL") { count }')).toEqual([{ subject, message }]);
  expect(await warningsOf('lastnObservations() { statistics(unit: "mg/dL") { count } }')).toEqual([
    { subject, message },
  ]);
  expect(await warningsOf('observationStatistics(code: "a") { count }')).toBeUndefined();
  const converting = `observationStatistics(code: "a", unit: "mg/dL", period: { end: "${day(1)}" }) { count }`;
  expect(await warningsOf(converting)).toBeUndefined();
});

describe('points', () => {
  it('keep a single spike and a single dip, at their own times', async () => {
    const chart = await spaced(day(1), HOUR, 1000, (i) => ({ 333: 900, 777: 1 })[i] ?? 100);
    const timeOf = (i) => new Date(Date.parse(day(1)) + i * HOUR).toISOString();
    expect((await one(chart, `points(most: 4) ${POINT}`)).points).toEqual(
      [
        [0, 100],
        [333, 900],
        [777, 1],
        [999, 100],
      ].map(([i, value]) => ({ time: timeOf(i), value })),
    );
    expect((await one(chart, 'points(most: 1000) { value }')).points).toHaveLength(1000);
  });

  it('say which have no time of day, whichever element dates them', async () => {
    const datings = [
      { effectiveDateTime: '2024-01-01' },
      { effectiveDateTime: '2024-01-02T00:00:00Z' },
      { effectivePeriod: { start: '2024-01-01T10:00:00Z', end: '2024-01-03' } },
      { effectivePeriod: { start: '2024-01-01', end: '2024-01-04T01:00:00+01:00' } },
      { effectiveTiming: { event: ['2024-01-01T10:00:00Z', '2024-01-05'] } },
      { issued: '2024-01-06T00:00:00Z' },
      { effectiveDateTime: '2024-02' },
    ];
    const chart = await shared.given(
      ...datings.map((each, i) => observation(`${i}`, 'a', null, { ...each, ...valued(i) })),
    );
    const { points } = await one(chart, 'points { dateOnly }');
    expect(points.map(({ dateOnly }) => dateOnly)).toEqual([true, false, true, false, true, false, true]);
  });
});

describe('buckets', () => {
  it('give a day of 23 hours', async () => {
    const chart = await spaced('2025-03-09T05:00Z', HOUR, 23);
    expect(await stretches(chart, `every: DAY, ${NEW_YORK}`)).toEqual(['2025-03-09T05:00 2025-03-10T04:00 23']);
  });

  it('give two for an hour that the clocks repeat, which is one hour of the day', async () => {
    const chart = await at('2024-11-03T01:30:00-04:00', '2024-11-03T01:30:00-05:00');
    expect(await stretches(chart, `every: HOUR, ${NEW_YORK}`)).toEqual([
      '2024-11-03T05:00 2024-11-03T06:00 1',
      '2024-11-03T06:00 2024-11-03T07:00 1',
    ]);
    expect(await stretches(chart, `every: HOUR, step: 6, ${NEW_YORK}`)).toEqual([
      '2024-11-03T04:00 2024-11-03T11:00 2',
    ]);
    expect(await one(chart, `hoursOfDay(${NEW_YORK}) { hour count }`)).toEqual({ hoursOfDay: [{ hour: 1, count: 2 }] });
  });

  it('give one for a date whose clocks go back into the day before', async () => {
    const chart = await at('2010-11-07T00:00:30-02:30', '2010-11-06T23:30:00-03:30', '2010-11-07T12:00:00-03:30');
    expect(await stretches(chart, 'every: DAY, timeZone: "America/St_Johns"')).toEqual([
      '2010-11-07T02:30 2010-11-08T03:30 3',
    ]);
  });

  it('put a date alone in that date, in any zone, and in no hour', async () => {
    const chart = await at('2025-03-05');
    expect(await stretches(chart, `every: DAY, ${NEW_YORK}`)).toEqual(['2025-03-05T05:00 2025-03-06T05:00 1']);
    expect(await stretches(chart, 'every: DAY, timeZone: "Pacific/Kiritimati"')).toEqual([
      '2025-03-04T10:00 2025-03-05T10:00 1',
    ]);
    expect(await stretches(chart, 'every: WEEK')).toEqual(['2025-03-03T00:00 2025-03-10T00:00 1']);
    expect(await one(chart, 'hoursOfDay { hour }')).toEqual({ hoursOfDay: [] });
  });

  it('take minutes that are thousands of years apart', async () => {
    const chart = await at('0024-07-01T12:00:30Z', '2024-07-01T12:00:30Z', '9024-07-01T12:00:30Z');
    const starts = (await stretches(chart, `every: MINUTE, ${NEW_YORK}`)).map((each) => each.split(' ')[0]);
    // Before time zones, the city's clocks were 4:56:02 behind.
    expect(starts).toEqual(['0024-07-01T12:00:02.000Z', '2024-07-01T12:00', '9024-07-01T12:00']);
    expect(await one(chart, `hoursOfDay(${NEW_YORK}) { hour count }`)).toEqual({
      hoursOfDay: [
        { hour: 7, count: 1 },
        { hour: 8, count: 2 },
      ],
    });
  });

  it('keep what is left when many values cancel', async () => {
    const chart = await spaced(day(1), 1000, 301, (i) => (i === 150 ? 1 : i < 150 ? 1e16 + 2 : -1e16 - 2));
    expect(await one(chart, 'sum buckets(every: DAY) { sum }')).toEqual({ sum: 1, buckets: [{ sum: 1 }] });
  });

  it('are exact where one of many has more distinct values than an engine counts at once', async () => {
    const chart = await spaced(day(1), 1000, 2101);
    await chart.save(...times(29, (i) => observation(`later${i}`, 'a', i + 2, valued(i))));
    const { buckets } = await one(chart, 'buckets(every: DAY) { count median }');
    expect(buckets).toEqual([{ count: 2101, median: 1050 }, ...times(29, (median) => ({ count: 1, median }))]);
  });

  it('are exact where nearly all values are distinct, and where they repeat', async () => {
    for (const distinct of [2500, 50]) {
      const chart = await spaced(day(1), 60_000, 2500, (i) => (i * 7) % distinct);
      const median = (distinct - 1) / 2;
      const found = await one(
        chart,
        'median variance buckets(every: YEAR) { median } hours: buckets(every: HOUR) { count median }',
      );
      expect(found).toMatchObject(about({ median, variance: (distinct ** 2 - 1) / 12, buckets: [{ median }] }));
      expect(found.hours.map(({ count }) => count)).toEqual([...times(41, () => 60), 40]);
    }
  });
});

describe('bad arguments', () => {
  it.each([
    ['buckets(every: DAY, timeZone: "Mars/Olympus") { count }', /timeZone: .*Mars\/Olympus/],
    ['buckets(every: DAY, timeZone: "+01:00") { count }', /timeZone/],
    ['hoursOfDay(timeZone: "") { count }', /timeZone/],
    ['buckets(every: MINUTE, step: 7) { count }', /step must be one of 1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60 /],
    ['buckets(every: HOUR, step: 0) { count }', /step/],
    ['buckets(every: MONTH, step: -3) { count }', /step/],
    ['buckets(every: DAY, step: 2) { count }', /step must be 1 for DAY/],
    ['points(most: 3) { value }', /most/],
    ['points(most: 10001) { value }', /most.*LASTN_MAX_N/],
    ['share(from: 2, to: 1)', /from/],
    ['buckets(every: DAY) { share(from: 2, to: 1) }', /from/],
    ['hoursOfDay { percentile(p: 101) }', /p must/],
  ])('are named: %s', async (field, message) => {
    await expect((await daily(1)).statistics(field)).rejects.toThrow(message);
  });
});

describe('limits', () => {
  const aliased = (count, field) => times(count, (i) => `a${i}: ${field}`).join(' ');

  it('refuse more buckets than LASTN_MAX_N, and suggest a longer unit', async () => {
    const [dense, sparse] = [await spaced(day(1), HOUR / 20, 220), await spaced(day(1), 100 * HOUR, 11)];
    await shared.beside({ LASTN_MAX_N: '10' }, async (server) => {
      for (const chart of [dense.on(server), sparse.on(server)]) {
        await expect(stretches(chart, 'every: HOUR')).rejects.toThrow(/every: HOUR.*LASTN_MAX_N.*such as DAY/);
      }
      expect(await stretches(dense.on(server), 'every: HOUR, step: 2')).toHaveLength(6);
    });
  });

  it('count every copy that aliases make toward the size of an answer', async () => {
    const chart = await spaced(day(1), 25 * HOUR, 10);
    await shared.beside({ LASTN_MAX_OBSERVATIONS: '30' }, async (server) => {
      for (const selection of [
        (n) => aliased(n, 'points { value }'),
        (n) => `points { ${aliased(n, 'time')} }`,
        (n) => aliased(n, 'buckets(every: DAY) { count }'),
        (n) => `buckets(every: DAY) { ${aliased(10 * n, 'percentile(p: 5)')} }`,
        (n) => aliased(n, 'hoursOfDay { count }'),
      ]) {
        await chart.on(server).statistics(selection(3));
        await expect(chart.on(server).statistics(selection(4))).rejects.toThrow(/LASTN_MAX_OBSERVATIONS/);
      }
      await expect(chart.on(server).statistics(aliased(50, 'buckets(every: DAY) { count }'))).rejects.toThrow(
        /would compute more than 90/,
      );
    });
  });
});
