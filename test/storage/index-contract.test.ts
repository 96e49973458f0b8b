// The index against `matches`, on histories that mix kinds of time, stages and ties, and that were updated and deleted from.
import fc from 'fast-check';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { cutWithTies, newestFirst, UNDATED } from '../../src/fhir/effective-time.ts';
import type { IndexEntry } from '../../src/fhir/index-entry.ts';
import { ALWAYS, allOf, anyOf, type Condition, matches, not, oneOf } from '../../src/fhir/search/condition.ts';
import type { Backend } from '../../src/storage/backend.ts';
import { Deadline } from '../../src/storage/deadline.ts';
import { type LastNRequest, TooManyHits } from '../../src/storage/observation-index.ts';
import { openBackend } from '../../src/storage/open-backend.ts';
import { scratchStore } from '../support/backends.ts';
import { changeOf, deletionOf, observation } from './changes.ts';

const { NONE } = Deadline;
const SUBJECT = 'Patient/1';
const UMBRELLA = { system: 'http://loinc.org', code: '8716-3' };
const SIZE = 500;
const DAYS = ['2019-12-31', '2020-01-01', '2020-01-02', '2020-01-20', '2020-06-01', '2022-03-04'];

const day = fc.constantFrom(...DAYS);
const moment = fc
  .tuple(day, fc.constantFrom('00:00:00', '00:00:01', '12:00:00.500', '23:59:59'))
  .map(([d, t]) => `${d}T${t}Z`);
const elements = fc
  .tuple(
    fc.record(
      {
        code: fc.record(
          {
            coding: fc.constantFrom([{ system: 's', code: 'a' }], [{ system: 's', code: 'b' }], [UMBRELLA]),
            text: fc.constantFrom('X', 'Y'),
          },
          { requiredKeys: ['coding'] },
        ),
        status: fc.constantFrom('final', 'final', 'preliminary', 'corrected', 'cancelled'),
        category: fc.constantFrom('lab', 'vital').map((code) => [{ coding: [{ code }] }]),
        identifier: fc.constantFrom('1', '2').map((value) => [{ system: 'order', value }]),
        method: fc.constant({ coding: [{ code: 'manual' }] }),
      },
      { requiredKeys: ['code', 'status'] },
    ),
    fc.oneof(
      { weight: 6, arbitrary: fc.record({ effectiveDateTime: moment }) },
      fc.record({ effectiveDateTime: fc.oneof(day, fc.constantFrom('2020', '2020-01')) }),
      fc.tuple(day, day).map((ends) => ({ effectivePeriod: { start: ends.sort()[0], end: ends[1] } })),
      fc.record({ effectivePeriod: fc.oneof(fc.record({ start: day }), fc.record({ end: day })) }),
      fc.record({ issued: moment }, { requiredKeys: [] }),
    ),
  )
  .map(([what, when]) => ({ ...what, ...when }));

const store = scratchStore();
let backend: Backend;
let entries: IndexEntry[];

beforeAll(async () => {
  backend = await openBackend(store.settings, () => {});
  const drawn = fc.sample(elements, { seed: 1, numRuns: 2 * SIZE });
  const first = drawn.slice(0, SIZE).map((each, i) => changeOf(observation(`o${i}`, SUBJECT, each)));
  const second = first.slice(0, 150).map((change, i) => {
    return i % 3 === 0 ? deletionOf(change) : changeOf(observation(`o${i}`, `Patient/${i % 3}`, drawn[SIZE + i]), 2);
  });
  await backend.store.commitEach(first);
  await backend.store.commitEach(second);
  entries = [...second, ...first.slice(150)].flatMap(({ entry }) => (entry?.subject === SUBJECT ? entry : []));
});
afterAll(async () => {
  await backend.close();
  await store.remove();
});

function conditions(): fc.Arbitrary<Condition> {
  const token = (field: string, ...codes: string[]) =>
    fc.constantFrom(...codes).map((code): Condition => ({ kind: 'token', field, code }));
  const edges = [UNDATED, ...new Set(entries.flatMap(({ time, start, end }) => [time, start, end]))];
  const edge = fc
    .tuple(fc.constantFrom(...edges), fc.integer({ min: -1, max: 1 }))
    .map(([time, shift]) => time + shift);
  const ids = fc.array(fc.nat(SIZE), { minLength: 1, maxLength: 60 }).map((some) =>
    oneOf(
      'id',
      some.map((i) => `o${i}`),
    ),
  );
  const range = fc
    .tuple(fc.constantFrom('time', 'start', 'end'), edge, edge)
    .map(([column, a, b]): Condition => ({ kind: 'range', column, from: Math.min(a, b), to: Math.max(a, b) }));
  const leaf = fc.oneof(
    { weight: 4, arbitrary: range },
    token('code', 'a', 'b'),
    token('status', 'final', 'corrected'),
    token('category', 'lab'),
    token('trait', 'early', 'date-only'),
    fc.constantFrom(...entries).map(({ label }) => oneOf('label', [label])),
    token('method', 'manual'),
    fc.constantFrom(...entries).map(({ code }) => oneOf('code', [code])),
    ids,
  );
  const clause = fc.oneof(leaf, leaf.map(not), fc.array(leaf, { minLength: 2, maxLength: 3 }).map(anyOf), ids.map(not));
  return fc.array(clause, { maxLength: 3 }).map(allOf);
}

function groupsOf(selected: IndexEntry[], keyOf: (entry: IndexEntry) => string) {
  return [...new Set(selected.map(keyOf))].map((key) =>
    selected.filter((entry) => keyOf(entry) === key).sort(newestFirst),
  );
}

const lastN = async (request: Partial<LastNRequest>) => {
  const whole = { subject: SUBJECT, condition: ALWAYS, max: 1, withTotal: false, mostHits: 10_000, ...request };
  return (await backend.index.lastN([whole], NONE)).flat();
};

test('last N gives the newest of each label, with ties, totals and a bound on the oldest', async () => {
  const options = {
    max: fc.constantFrom(1, 2, 7, 300),
    withTotal: fc.boolean(),
    withRecords: fc.boolean(),
  };
  const property = fc.asyncProperty(fc.record({ condition: conditions(), ...options }), async (request) => {
    const buckets = await lastN(request);
    const selected = entries.filter((entry) => matches(entry, request.condition));
    const groups = groupsOf(selected, ({ label }) => label);
    expect(buckets).toHaveLength(groups.length);
    for (const group of groups) {
      const newest = cutWithTies(group, request.max);
      const bucket = buckets.find(({ hits }) => hits[0]?.id === newest[0]?.id);
      expect(bucket?.hits).toMatchObject(newest.map(({ id, time, label, subject }) => ({ id, time, label, subject })));
      for (const { id, version, record } of bucket?.hits ?? [])
        if (record) expect(record).toMatchObject({ id, version });
      if (request.withTotal) expect(bucket?.total).toBe(group.length);
      expect(bucket?.oldest).toBeLessThanOrEqual(group.at(-1).time);
    }
  });
  await fc.assert(property, { seed: 2, numRuns: 200 });
});

test('reports lists the selected Observations, at the times and up to the limit that it is given', async () => {
  const times = fc.option(fc.subarray([...new Set(entries.map(({ time }) => time))], { minLength: 1 }), {
    nil: undefined,
  });
  const limit = fc.constantFrom(undefined, 5);
  const property = fc.asyncProperty(fc.record({ condition: conditions(), times, limit }), async (request) => {
    const [found = []] = await backend.index.reports([{ subject: SUBJECT, ...request }], NONE);
    const selected = entries.filter(
      (each) => matches(each, request.condition) && (request.times?.includes(each.time) ?? true),
    );
    const described = ({ id, time, label, report }) => JSON.stringify([id, time, label, report.toSorted()]);
    expect(new Set(found.map(described)).size).toBe(Math.min(selected.length, request.limit ?? Infinity));
    const expected = new Set(selected.map(described));
    expect(found.map(described).filter((each) => !expected.has(each))).toEqual([]);
  });
  await fc.assert(property, { seed: 3, numRuns: 60 });
});

test('old ties that are no part of the answer do not count towards its limit', async () => {
  const subject = 'Patient/ties';
  const ties = Array.from({ length: 30 }, (_, i) => observation(`t${i}`, subject, { status: 'preliminary' }));
  const newest = observation('newest', subject, { status: 'final', effectiveDateTime: '2020-01-01T10:00:00Z' });
  await backend.store.commitEach([...ties, newest].map((each) => changeOf(each)));
  expect(await lastN({ subject, mostHits: 5 })).toMatchObject([{ hits: [{ id: 'newest' }] }]);
  const all = await lastN({ subject, max: 2, mostHits: 5 }).catch((error) => error);
  // An index need not give up, but it must never cut the answer short.
  if (!(all instanceof TooManyHits)) expect(all.flatMap(({ hits }) => hits)).toHaveLength(31);
});
