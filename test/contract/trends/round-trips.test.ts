import { beforeAll, expect, it } from 'vitest';
import { Chart, sharedServer } from '../chart.ts';
import { observation, times, valued } from '../resources.ts';

/** Each call of the index or the store, with the kinds of request that it holds. */
let calls: string[][] = [];

function noting(target) {
  return new Proxy(target, {
    get(_, method) {
      if (typeof target[method] !== 'function') return target[method];
      // Merges are read along with last N on a cluster, which ../round-trips.test.ts counts.
      if (method === 'relations') return target[method].bind(target);
      return (requests, ...more) => {
        calls.push(method === 'measurements' ? [...new Set(requests.map(({ kind }) => kind))] : [method]);
        return target[method](requests, ...more);
      };
    },
  });
}

const shared = sharedServer({
  wrapBackend: (backend) =>
    Object.create(backend, { index: { value: noting(backend.index) }, store: { value: noting(backend.store) } }),
});

const EVERY_FIELD = `first { value } change share(to: 3) points(most: 20) { value }
  buckets(every: DAY, timeZone: "Europe/Berlin") { average } weeks: buckets(every: WEEK) { median } hoursOfDay { count }`;

/** Pairs of codes: one with a long series, and one with a short. */
function chartOf(pairs) {
  const series = (code, count) =>
    times(count, (i) =>
      observation(`${code}-${i}`, code, new Date(1.7e12 + i * 3_600_000).toISOString(), valued(i % 7)),
    );
  return new Chart(shared.server).load(
    times(pairs, (i) => [...series(`long${i}`, 110), ...series(`short${i}`, 3)]).flat(),
  );
}

async function callsFor(charts, fields) {
  calls = [];
  const query = `query ($ward: [String!]!) { subjects(references: $ward) { lastnObservations { statistics { ${fields} } } } }`;
  await shared.server.query(query, { ward: charts.map(({ subject }) => subject) });
  return calls;
}

let one: Chart;
let ward: Chart[];
beforeAll(async () => {
  one = await chartOf(1);
  ward = await Promise.all(times(4, () => chartOf(4)));
  // A process reads the ConceptMaps at its first query.
  await callsFor([one], 'count');
}, 120_000);

it('a ward with many groups takes the round trips of one patient with two', async () => {
  expect(await callsFor(ward, EVERY_FIELD)).toEqual(await callsFor([one], EVERY_FIELD));
});

it.each([
  ['count censoredCount minimum maximum sum average', []],
  ['latest { value } change', ['newest']],
  ['points(most: 20) { value }', ['extremes', 'newest']],
  ['buckets(every: DAY) { average }', ['totals']],
  ['share(to: 3)', ['counts']],
  ['median', ['counts']],
])('{ %s } loads no resource, and asks only for what it needs', async (fields, kinds) => {
  const asked = new Set((await callsFor([one], fields)).flat());
  // The short series is read where the long one is aggregated.
  const expected = ['lastN', 'panels', 'reports', 'summaries', ...kinds, ...(kinds.length > 0 ? ['values'] : [])];
  expect([...asked].sort()).toEqual(expected.sort());
});
