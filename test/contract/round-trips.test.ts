import { beforeAll, describe, expect, it, vi } from 'vitest';
import { BACKEND } from '../support/backends.ts';
import { type Chart, sharedServer } from './chart.ts';
import { component, members, observation, times, ucum, valued } from './resources.ts';
import { conceptMap } from './terminology.ts';

let calls = [];

/** The real thing, with each call of a method noted. */
function watched(target) {
  return new Proxy(target, {
    get(_, name) {
      if (typeof target[name] !== 'function') return target[name];
      return (...parameters) => {
        calls.push(name);
        return target[name](...parameters);
      };
    },
  });
}

/** The cluster brings resources along only with a quick search. Counts must not depend on how busy the machine is. */
function bringingNothingAlong(index) {
  const plain = (request) => ({ ...request, withRecords: false, withDefinitions: false });
  return { ...index, lastN: (requests, ...more) => index.lastN(requests.map(plain), ...more) };
}

const shared = sharedServer({
  wrapBackend: (backend) => {
    const index = BACKEND === 'cluster' ? bringingNothingAlong(backend.index) : backend.index;
    const parts = { store: watched(backend.store), index: watched(index), keyValues: backend.keyValues };
    return new Proxy(backend, { get: (_, name) => parts[name] ?? backend[name]?.bind?.(backend) });
  },
});

async function callsOf(request) {
  calls = [];
  await request();
  return calls.toSorted();
}

/** A large answer is built in turns, and calls that wait for its last turn may be joined, which makes them fewer. */
function expectNoMore(large, small) {
  const more = small.reduce((rest, name) => rest.filter((_, i) => i !== rest.indexOf(name)), large);
  expect([more, new Set(large)]).toEqual([[], new Set(small)]);
}

const panel = (i) => [
  observation(`panel${i}`, `panel${i}`, 2, {
    ...valued(1),
    component: [component('part', 1)],
    ...members(`member${i}`),
  }),
  observation(`member${i}`, `member${i}`, 1, valued(1)),
];

/** The cluster reads merges and the terminology's stamp along with last N. SQLite has no round trip to save. */
const RELATIONS = BACKEND === 'cluster' ? [] : ['relations'];

const EVERYTHING = `display total definition { id }
  observations { assessment { level } component { assessment { level } } members { id assessment { level } }
    subject { resource { ... on Patient { gender } } } }
  statistics { average } returned: statistics(over: RETURNED) { median sources { id } }`;

describe('round trips to the backend', () => {
  const PANELS = { code: times(200, (i) => `panel${i}`) };
  let one: Chart;
  let many: Chart;
  let ward: Chart[];

  beforeAll(async () => {
    [one, many] = [await shared.given(...panel(0)), await shared.given(...times(200, panel).flat())];
    ward = await Promise.all(times(50, () => shared.given()));
    await shared.server.save(
      ...ward.flatMap((chart) => panel(0).map((each) => chart.own(each))),
      ...[one, many, ...ward].map(({ subject }) => ({ resourceType: 'Patient', id: subject.split('/')[1] })),
      ...times(200, (i) => ({
        resourceType: 'ObservationDefinition',
        id: `${i}`,
        code: panel(i)[0].code,
        qualifiedInterval: [{ range: { low: ucum(2, 'mg') } }],
      })),
    );
    // With hundreds of writes awaiting the index, a query on the cluster takes another way.
    await vi.waitFor(async () => expect(await shared.server.backend.backlog()).toBe(0), 60_000);
    // The first query after a write of definitions reads the terminology again.
    await one.lastN();
  });

  it('are no more for 200 groups than for 1', async () => {
    const few = await callsOf(async () => expect(await one.groups(EVERYTHING, PANELS)).toHaveLength(1));
    expect(few).toEqual(expect.arrayContaining(['lastN', 'read', 'find', 'measurements', 'panels', 'search']));
    expectNoMore(await callsOf(async () => expect(await many.groups(EVERYTHING, PANELS)).toHaveLength(200)), few);
    const included = (chart) => callsOf(() => chart.restLastN('_include=Observation:has-member'));
    expect(await included(many)).toEqual(await included(one));
  });

  it('are no more for 50 subjects than for 1', async () => {
    const query = `query ($all: [String!]!) { subjects(references: $all) { patient { id } lastnObservations { ${EVERYTHING} } } }`;
    const ask = (charts) =>
      callsOf(async () => {
        const { subjects } = await shared.server.query(query, { all: charts.map(({ subject }) => subject) });
        expect(subjects.flatMap(({ lastnObservations }) => lastnObservations)).toHaveLength(2 * charts.length);
      });
    expectNoMore(await ask(ward), await ask(ward.slice(0, 1)));
  });

  it('do not grow with ConceptMaps, or with asking for the whole of a person who has one record', async () => {
    const ask = (merged) =>
      callsOf(() =>
        shared.server.query(
          `{ lastnObservations(subject: "${one.subject}", code: ["panel0"], merged: ${merged}) { ${EVERYTHING} } }`,
        ),
      );
    const before = await ask(false);
    await shared.server.save(conceptMap('map', [['panel0', 'alias']]));
    // The first query after a change reads the maps.
    await ask(true);
    const after = await ask(true);
    expect(after.filter((name) => name !== 'find')).toEqual(before.filter((name) => name !== 'find'));
    expect(after.length).toBeLessThanOrEqual(before.length);
  });

  it('load no resource and read no value where none is selected', async () => {
    expect(await callsOf(() => many.groups('key total'))).toEqual(['lastN', ...RELATIONS]);
    expect(await callsOf(() => many.groups('observations { id valueQuantity { value } }'))).toEqual(
      BACKEND === 'cluster' ? ['lastN', 'read'] : ['lastN', ...RELATIONS],
    );
    expect(await callsOf(() => many.groups('display code { text } statistics { median }'))).not.toContain('read');
  });
});
