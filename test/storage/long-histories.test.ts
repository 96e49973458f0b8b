// Counts and names in histories that are long enough for an index to take short cuts, while writes reshape them.
import fc from 'fast-check';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { ALWAYS, type Condition } from '../../src/fhir/search/condition.ts';
import type { Backend } from '../../src/storage/backend.ts';
import { Deadline } from '../../src/storage/deadline.ts';
import { openBackend } from '../../src/storage/open-backend.ts';
import type { Change } from '../../src/storage/resource-store.ts';
import { openDatabase } from '../../src/storage/sqlite/file/driver.ts';
import { MOST_IN_PERIOD } from '../../src/storage/sqlite/writing/periods.ts';
import { BACKEND, scratchStore } from '../support/backends.ts';
import { changeOf, deletionOf, observation } from './changes.ts';

const store = scratchStore();
let backend: Backend;
beforeAll(async () => {
  backend = await openBackend(store.settings, () => {});
});
afterAll(async () => {
  await backend.close();
  await store.remove();
});

const MINUTE = 60_000;
const range = (from: number, to: number) => Array.from({ length: to - from }, (_, i) => from + i);

class History {
  private readonly latest = new Map<number, Change>();
  constructor(readonly subject: string) {}

  /** Saves Observation `n` at `minuteOf(n)`, or with undefined deletes it. */
  async write(ns: number[], minuteOf: (n: number) => number | undefined, code: object = { text: 'Pulse' }) {
    const changes = ns.map((n) => {
      const [previous, minute] = [this.latest.get(n), minuteOf(n)];
      if (minute === undefined) return deletionOf(previous as Change);
      const elements = { code, effectiveDateTime: new Date(minute * MINUTE).toISOString() };
      const resource = observation(`${this.subject.split('/')[1]}-${n}`, this.subject, elements);
      return changeOf(resource, (previous?.record.version ?? 0) + 1);
    });
    for (const [i, n] of ns.entries()) this.latest.set(n, changes[i] as Change);
    expect(await backend.store.commitEach(changes)).not.toContain(false);
  }

  async totals(conditions: Condition[]) {
    const request = { subject: this.subject, max: 1, withTotal: true, mostHits: 100_000 };
    const answers = await backend.index.lastN(
      conditions.map((condition) => ({ ...request, condition })),
      Deadline.NONE,
    );
    return answers.map((buckets) => buckets.map(({ total }) => total).sort());
  }

  async expectTotals(seed: number) {
    const minute = fc.oneof(fc.integer({ min: -10, max: 3100 }), fc.constantFrom(699, 700, 701));
    const edge = fc.tuple(minute, fc.constantFrom(-1, 0, 1)).map(([at, off]) => at * MINUTE + off);
    const windows = fc.sample(fc.tuple(edge, edge), { seed, numRuns: 25 }).map((ends) => ends.sort((a, b) => a - b));
    const times = [...this.latest.values()].flatMap(({ entry }) => entry?.time ?? []);
    const expected = windows.map(([from, to]) => times.filter((time) => time >= from && time <= to).length);
    const found = await this.totals(windows.map(([from, to]) => ({ kind: 'range', column: 'time', from, to })));
    expect(found.map(([total]) => total ?? 0)).toEqual(expected);
  }
}

test('a total between two times is exact while a history grows, ties, moves and shrinks', async () => {
  const history = new History('Patient/counted');
  const steps: [number[], (n: number) => number | undefined][] = [
    [range(0, 200), (n) => 1000 + n],
    [range(200, 600), (n) => 1000 + n],
    [range(600, 1200), (n) => (n * 7919) % 3000],
    [range(1200, 1600), () => 700],
    [range(1600, 1603), (n) => n - 901],
    [range(0, 400), (n) => 2600 + n],
    [range(400, 1400), () => undefined],
    [range(400, 450), (n) => 800 + n],
    [range(0, 450), () => undefined],
    [range(0, 300), (n) => 10 * n],
  ];
  for (const [seed, [ns, minuteOf]] of steps.entries()) {
    await history.write(ns, minuteOf);
    await history.expectTotals(seed);
  }
}, 120_000);

test.runIf(BACKEND === 'embedded')('no period grows long, and a reindex mends their counts', async () => {
  const history = new History('Patient/mended');
  for (let n = 0; n < 2000; n += 100) await history.write(range(n, n + 100), (each) => each);
  const database = openDatabase(`${store.env.LASTN_DATA}/lastn.sqlite`);
  const counts = database
    .prepare('SELECT count FROM periods WHERE subject = ?')
    .pluck()
    .all(history.subject) as number[];
  database.exec('UPDATE periods SET count = count + 1').close();
  expect(counts.reduce((sum, count) => sum + count)).toBe(2000);
  expect(Math.max(...counts)).toBeLessThanOrEqual(MOST_IN_PERIOD);
  await backend.reindex();
  await history.expectTotals(1);
});

test("a search of a code's text, and a bucket for each label, notice when a second text comes", async () => {
  const history = new History('Patient/named');
  const coded = (text: string) => ({ coding: [{ system: 's', code: 'c', display: 'Vital sign' }], text });
  const texts = ['heart', 'vital', 'oxygen'].map(
    (text): Condition => ({ kind: 'fact', field: 'code', parts: [{ kind: 'word-starts', text }] }),
  );
  await history.write(range(0, 5), (n) => n, coded('Heart rate'));
  expect(await history.totals(texts)).toEqual([[5], [5], []]);
  expect(await history.totals([ALWAYS])).toEqual([[5]]);
  await history.write([4, 5], (n) => n, coded('Oxygen'));
  expect(await history.totals(texts)).toEqual([[4], [2, 4], [2]]);
  expect(await history.totals([ALWAYS])).toEqual([[2, 4]]);
});
