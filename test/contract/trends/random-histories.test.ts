// For a longer or another run: TEST_ROUNDS=200 TEST_SEED=7 npx vitest run test/contract/trends/random
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Chart, sharedServer } from '../chart.ts';
import { about } from '../figures.ts';
import { component, concept, observation, times, valued } from '../resources.ts';
import * as rules from './brute-force.ts';

const shared = sharedServer();
const MINUTE = 60_000;
const DAY = 86_400_000;

/** A zone, and an instant at which its clocks changed. */
const CHANGES = [
  ['America/New_York', '2025-03-09T07:00Z'],
  ['America/New_York', '2024-11-03T06:00Z'],
  ['Australia/Lord_Howe', '2024-10-05T15:30Z'],
  ['Australia/Lord_Howe', '2024-04-06T15:00Z'],
  ['America/Sao_Paulo', '2018-11-04T03:00Z'],
  ['America/Sao_Paulo', '2018-02-18T02:00Z'],
  ['America/Havana', '2024-03-10T05:00Z'],
  ['America/Havana', '2024-11-03T05:00Z'],
  ['Asia/Kathmandu', '1985-12-31T18:30Z'],
  ['America/St_Johns', '2024-11-03T04:30Z'],
  ['Pacific/Apia', '2011-12-30T10:00Z'],
  ['Africa/Casablanca', '2024-03-10T02:00Z'],
  ['Europe/London', '1968-02-18T02:00Z'],
  ['UTC', '1970-01-01T00:00Z'],
];
const CALENDARS = [
  ...[1, 15, 20].map((step) => ({ every: 'MINUTE', step })),
  ...[1, 1, 2, 6].map((step) => ({ every: 'HOUR', step })),
  ...['DAY', 'DAY', 'WEEK', 'MONTH', 'YEAR'].map((every) => ({ every, step: 1 })),
  { every: 'MONTH', step: 3 },
];

const mostly = (usual, ...rare) => fc.oneof({ arbitrary: fc.constant(usual), weight: 8 }, fc.constantFrom(...rare));
const sample = fc.record({
  place: fc.integer({ min: -300, max: 300 }),
  value: fc.integer({ min: -5, max: 40 }),
  unit: mostly('mg', 'g'),
  comparator: mostly(undefined, '<', '<=', '>', '>='),
  dating: mostly('time', 'date', 'none', 'just before'),
  shape: mostly('own', 'component', 'sixth component', 'respelled'),
  status: mostly('final', 'preliminary', 'cancelled'),
});
const question = fc.record({
  calendar: fc.constantFrom(...CALENDARS),
  most: fc.constantFrom(4, 5, 20, 99, 500),
  range: fc
    .tuple(
      fc.constantFrom('from', 'above', undefined),
      fc.integer({ min: 0, max: 14 }),
      fc.constantFrom('to', 'below', undefined),
      fc.integer({ min: 15, max: 30 }),
    )
    .map(([lower, least, upper, most]) => ({ ...(lower && { [lower]: least }), ...(upper && { [upper]: most }) })),
  filter: mostly(undefined, 'status', 'value'),
});
// The server reads a short series and has the engine aggregate a long one, so histories of both sizes are drawn.
const history = fc.record({
  samples: fc
    .constantFrom(6, 60, 400, 900)
    .chain((length) => fc.array(sample, { minLength: length, maxLength: length })),
  spacing: fc.constantFrom(MINUTE, 15 * MINUTE, 15 * MINUTE, 127 * MINUTE, 3 * DAY),
  questions: fc.array(question, { minLength: 3, maxLength: 3 }),
});

function resultOf(each, i, around, spacing) {
  const exact = around + each.place * spacing - (each.dating === 'just before' ? 1 : 0);
  const dateOnly = each.dating === 'date';
  const time = each.dating === 'none' ? undefined : dateOnly ? Math.floor(exact / DAY) * DAY : exact;
  return { ...each, id: `${(i * 7919) % 1009}`, time, dateOnly };
}

function resourceOf({ id, time, dateOnly, value, unit, comparator, shape, status }) {
  const when = time === undefined ? null : new Date(time).toISOString().slice(0, dateOnly ? 10 : undefined);
  const quantity = valued(unit === 'g' ? value / 1000 : value, unit, { comparator });
  if (shape === 'own') return observation(id, 'a', when, { status, ...quantity });
  if (shape === 'respelled') return observation(id, { ...concept('a'), text: 'A' }, when, { status, ...quantity });
  const before = times(shape === 'component' ? 1 : 5, (i) => component(`other${i}`, 1000));
  return observation(id, shape, when, { status, component: [...before, { code: concept('a'), ...quantity }] });
}

const argumentsOf = (values) =>
  Object.entries(values)
    .map(([name, value]) => `${name}: ${name === 'timeZone' ? `"${value}"` : value}`)
    .join(' ');
const TOTALS = 'count minimum maximum sum average';
const totalsOnly = (groups) => groups.map(({ median: _m, percentile: _p, share: _s, stdDev: _d, ...totals }) => totals);
const FILTERS = {
  status: ['{ status: ["final"] }', ({ status }) => status === 'final'],
  // No engine can settle this one without looking at each Observation.
  value: ['{ not: { method: ["x"] } }', () => true],
};

async function check(chart, all, timeZone, { calendar, most, range, filter }) {
  const [filterText = '{}', passes = () => true] = FILTERS[filter] ?? [];
  const results = all.filter((each) => each.status !== 'cancelled' && passes(each));
  if (results.every(({ comparator }) => comparator)) return;
  const share = Object.keys(range).length > 0 ? `share(${argumentsOf(range)})` : 'share';
  const exact = `${TOTALS} stdDev median percentile(p: 90) ${share}`;
  const [buckets, hours] = [
    `buckets(${argumentsOf({ ...calendar, timeZone })})`,
    `hoursOfDay(timeZone: "${timeZone}")`,
  ];
  const ask = (fields) =>
    `observationStatistics(subject: "${chart.subject}", code: "a", unit: "mg", filter: ${filterText}) { ${fields} }`;
  // Each in a field of its own, since values that one has read are then used by the others.
  const found = await shared.server.query(`{
    whole: ${ask(`${exact} censoredCount`)}
    ends: ${ask('first { time value } latest { time value } previous { time value } change')}
    points: ${ask(`points(most: ${most}) { time value }`)}
    totals: ${ask(`${buckets} { start end ${TOTALS} } ${hours} { hour ${TOTALS} }`)}
    exact: ${ask(`${buckets} { start end ${exact} }`)}
    hours: ${ask(`${hours} { hour ${exact} }`)}
  }`);

  const censoredCount = results.filter(({ comparator }) => comparator).length;
  expect(found.whole).toEqual(about([{ ...rules.figures(results, range), censoredCount }]));
  const ends = rules.ends(results);
  expect(found.ends).toEqual([ends]);
  const [{ points }] = found.points;
  expect(points.map(({ time }) => time)).toEqual(points.map(({ time }) => time).sort());
  expect(points.at(-1) ?? null).toEqual(ends.latest);
  expect(points.toSorted((a, b) => Date.parse(a.time) - Date.parse(b.time) || a.value - b.value)).toEqual(
    rules.points(results, most),
  );
  const expected = {
    buckets: rules.buckets(results, { ...calendar, timeZone }, range),
    hoursOfDay: rules.hoursOfDay(results, timeZone, range),
  };
  expect([{ ...found.exact[0], ...found.hours[0] }]).toEqual(about([expected]));
  expect(found.totals).toEqual(
    about([{ buckets: totalsOnly(expected.buckets), hoursOfDay: totalsOnly(expected.hoursOfDay) }]),
  );
}

it.each(CHANGES)('agrees with a brute-force reading in %s around %s', { timeout: 3_600_000 }, async (zone, change) => {
  const property = fc.asyncProperty(history, async ({ samples, spacing, questions }) => {
    const results = samples.map((each, i) => resultOf(each, i, Date.parse(change), spacing));
    const chart = await new Chart(shared.server).load(results.map(resourceOf));
    for (const each of questions) await check(chart, results, zone, each);
  });
  const seed = Number(process.env.TEST_SEED ?? 1) * 100 + CHANGES.findIndex(([, at]) => at === change);
  await fc.assert(property, {
    numRuns: Number(process.env.TEST_ROUNDS ?? 2),
    seed,
    unbiased: true,
    endOnFailure: true,
  });
});
