// Sources whose listings are cut or shifted. The copy must be equal, or else say that it may not be.
import { describe, expect, test } from 'vitest';
import { Deadline } from '../../src/storage/deadline.ts';
import { KeySet } from '../../src/sync/key-set.ts';
import { copyOf, HOUR, observation, patient, sourceWith } from './following.ts';
import { type Asked, outcome, type StandIn, type Traits } from './stand-in.ts';

const PLAIN = { history: false, lastUpdated: false } as const;
const INCOMPLETE = /copy may be incomplete/;

async function expectEqualCopy(source: StandIn) {
  const copy = await copyOf(source);
  await copy.sync();
  expect(await copy.contents()).toEqual(source.contents());
  expect(await copy.status()).toMatchObject({ loading: false, stale: false });
  return copy;
}

/** Changes the Bundles of Observations that a source answers with. */
function editResults(source: StandIn, edit: (bundle: any, query: URLSearchParams) => object | undefined) {
  source.intercept = ({ path, query }, usual) => {
    const { body } = usual();
    return path.startsWith('Observation') && (body as any).entry ? { body: edit(body, query) ?? body } : undefined;
  };
}

describe('a listing that is cut', () => {
  test('at 200 with no next link and a total of 200, unless `_count` is left out', async () => {
    const source = await sourceWith({ ...PLAIN, cuts: 'counted', total: 'page', maxPage: 200 }, 1);
    for (let i = 3; i < 450; i++) source.put(patient(`p${i}`));
    source.pass(HOUR);
    const copy = await expectEqualCopy(source);
    source.purge('Patient/p449');
    expect(await copy.sync({ verify: true })).toEqual({ created: 0, updated: 0, deleted: 1 });
  });

  test.for<[string, Partial<Traits>]>([
    ['however it is asked', { cuts: 'always', total: 'page', maxPage: 5 }],
    ['and cannot be sorted', { cuts: 'always', total: 'none', maxPage: 5, ignores: ['_sort'] }],
    ['and whose times are ignored', { cuts: 'counted', total: 'page', maxPage: 5, ignores: ['_sort', '_lastUpdated'] }],
    ['within a tie', { cuts: 'counted', total: 'page', maxPage: 5, tied: 100 }],
    ['under a true total', { ...PLAIN, cuts: 'counted', maxPage: 5 }],
    ['after several pages, along with its total', { maxPage: 4, mostResults: 7 }],
    ['after several pages, with no total', { maxPage: 4, mostResults: 7, total: 'none' }],
  ])('%s is read in another way', async ([, traits]) => {
    await expectEqualCopy(await sourceWith(traits));
  });

  test.for<[string, Partial<Traits>]>([
    ['below its total', { ...PLAIN, cuts: 'always', maxPage: 5 }],
    ['at a round number', { ...PLAIN, cuts: 'always', total: 'page', maxPage: 50 }],
    ['within a tie', { cuts: 'always', total: 'page', maxPage: 5, tied: 1000 }],
  ])('%s in every way leaves a copy that is not fresh', async ([, traits]) => {
    const source = await sourceWith(traits, 20);
    const copy = await copyOf(source);
    for (const _ of [1, 2]) await expect(copy.sync()).rejects.toThrow(INCOMPLETE);
    expect(await copy.status()).toMatchObject({
      loading: true,
      stale: true,
      problem: expect.stringMatching(INCOMPLETE),
    });
    expect(copy.heard.notes).not.toContain('The first load is complete.');
    source.traits.cuts = undefined;
    await copy.sync();
    expect(await copy.contents()).toEqual(source.contents());
  });

  test('only later makes a fresh copy stale at once', async () => {
    const source = await sourceWith(PLAIN);
    const copy = await expectEqualCopy(source);
    Object.assign(source.traits, { cuts: 'always', maxPage: 5 });
    await expect(copy.sync()).rejects.toThrow(INCOMPLETE);
    expect(await copy.status()).toMatchObject({ loading: false, stale: true });
  });

  test('with a warning that says so is not believed', async () => {
    const source = await sourceWith(PLAIN);
    const warning = { resourceType: 'OperationOutcome', issue: [{ severity: 'warning', code: 'incomplete' }] };
    editResults(source, ({ entry, ...rest }) => ({
      ...rest,
      total: undefined,
      entry: [entry[0], { resource: warning }],
    }));
    await expect((await copyOf(source)).sync()).rejects.toThrow(INCOMPLETE);
  });

  test.for(['history', 'search'])('in a round by %s loses no change', async (feed) => {
    const source = await sourceWith({ history: feed === 'history', cuts: 'always', total: 'page', maxPage: 5 });
    const copy = await expectEqualCopy(source);
    for (let i = 0; i < 9; i++) source.put(observation(`new${i}`, 'a'));
    await copy.sync();
    expect(await copy.contents()).toEqual(source.contents());
  });
});

describe('pages that shift', () => {
  const TIED = { tied: 1000, shuffles: true, paging: 'offset', maxPage: 10 } as const;

  test.for(['all', 'none'] as const)('among tied times skip nothing, with %s as the total', async (total) => {
    const source = await sourceWith({ ...TIED, total }, 10);
    const copy = await expectEqualCopy(source);
    for (let i = 0; i < 40; i++) source.put(observation(`new${i}`, 'a'));
    for (let i = 0; i < 10; i++) source.delete(`Observation/b${i}`);
    await copy.sync();
    expect(await copy.contents()).toEqual(source.contents());
  });

  test.for<[string, Partial<Traits>]>([
    ['no total', { history: false, total: 'none' }],
    ['no total and no times', { ...PLAIN, total: 'none', meta: 'none' }],
    ['a total that a new result keeps the same', { history: false }],
  ])('by a delete, with no history and %s, hide no live result', async ([, traits]) => {
    const source = await sourceWith({ ...traits, paging: 'offset', maxPage: 4 });
    source.intercept = ({ path, query }) => {
      if (path !== 'Observation' || !query.has('offset')) return undefined;
      source.intercept = undefined;
      source.delete('Observation/a0');
      if (!traits.total) source.put(observation('new', 'a'));
    };
    const copy = await copyOf(source);
    await copy.sync();
    expect(await copy.contents()).toEqual(source.contents());
  });

  test('because a history grows are read once, though it has no total', async () => {
    const source = await sourceWith({ maxPage: 4, total: 'none' });
    const copy = await expectEqualCopy(source);
    for (let i = 0; i < 12; i++) source.put(observation(`new${i}`, 'a'));
    const before = source.contents();
    source.requests.length = 0;
    source.intercept = ({ query }) =>
      void (query.has('offset') && source.put(observation(`later${query.get('offset')}`, 'a')));
    await copy.sync();
    expect(await copy.contents()).toEqual(before);
    expect(source.requests.filter(({ query }) => query.get('offset') === '4')).toHaveLength(1);
  });

  test('while a load is stopped are verified, also from progress in the earlier form', async () => {
    const source = await sourceWith({ history: false, paging: 'offset', maxPage: 2 });
    const copy = await copyOf(source);
    source.intercept = ({ query }) => (query.get('offset') === '8' ? outcome(401) : undefined);
    await expect(copy.sync()).rejects.toThrow('401');
    const { keyValues } = copy.backend;
    const key = 'source/part/Observation//';
    const place = { next: `${source.url}/Observation?_sort=_lastUpdated&_count=1000&offset=6`, count: 6 };
    const saved = JSON.stringify({ part: { type: 'Observation' }, place });
    await keyValues.swap(key, await keyValues.get(key, Deadline.NONE), saved, Deadline.NONE);
    source.intercept = undefined;
    for (const id of ['a0', 'a1', 'a2']) source.delete(`Observation/${id}`);
    source.requests.length = 0;
    await copy.sync();
    expect(source.requests.find(({ path }) => path === 'Observation')?.query.get('offset')).toBe('6');
    expect(await copy.contents()).toEqual(source.contents());
  });
});

describe('a history entry', () => {
  test('with no request and a stub of a resource is a delete if a read says so, and is read once', async () => {
    const source = await sourceWith({ stubs: true, maxPage: 2 });
    const copy = await expectEqualCopy(source);
    source.put(patient('fleeting'));
    for (const reference of ['Patient/c', 'Observation/c0', 'Patient/fleeting']) source.delete(reference);
    source.put({ resourceType: 'Patient', id: 'nameless' });
    const stop = await copy.follow();
    const asked = (path: string) => source.requests.filter((each) => each.path === path).length;
    await expect.poll(() => asked('ObservationDefinition/_history'), { timeout: 30_000 }).toBeGreaterThan(4);
    await stop();
    expect(await copy.contents()).toEqual(source.contents());
    expect([asked('Patient/c'), asked('Observation/c0')]).toEqual([1, 1]);
  });

  test('that leaves its resource out is read', async () => {
    const source = await sourceWith();
    const copy = await expectEqualCopy(source);
    source.put(observation('new', 'a'));
    source.put(observation('a0', 'a', 9));
    editResults(source, (bundle) => ({ ...bundle, entry: bundle.entry.map(({ request }: any) => ({ request })) }));
    await copy.sync();
    expect(await copy.contents()).toEqual(source.contents());
  });
});

describe('a way of asking that finds nothing, whatever there is', () => {
  const NOTHING = { body: { resourceType: 'Bundle', total: 0 } };

  test.for<[string, Partial<Traits>, (asked: Asked) => boolean]>([
    ['_lastUpdated', { history: false }, ({ query }) => query.has('_lastUpdated')],
    ['a history', {}, ({ path }) => path.endsWith('_history')],
    ["a patient's bare id", { history: false }, ({ query }) => /^[a-c]$/.test(query.get('patient') ?? '')],
  ])('such as %s is not taken for silence', async ([, traits, isBroken]) => {
    const source = await sourceWith(traits);
    source.intercept = (asked) => (isBroken(asked) ? NOTHING : undefined);
    const copy = await copyOf(source, { PATIENTS: 'a,b,c' });
    await copy.sync();
    source.put(observation('new', 'b'));
    await copy.sync();
    expect(await copy.contents()).toEqual(source.contents());
  });
});

test('a sound listing is read once, and costs one more request for its end', async () => {
  const source = await sourceWith({ maxPage: 4 });
  await expectEqualCopy(source);
  const counts = source.requests.filter(({ path }) => path === 'Observation').map(({ query }) => query.get('_count'));
  expect(counts).toEqual(['1', '1000', '1000', '1000', '1']);
});

test.for([400, 403, 500])('a source that answers %i to `_total` is asked without it', async (status) => {
  const source = await sourceWith({ maxPage: 4, total: 'none' });
  source.intercept = ({ query }) => (query.has('_total') ? outcome(status) : undefined);
  await expectEqualCopy(source);
});

test('a next link with its port twice is followed', async () => {
  const source = await sourceWith({ maxPage: 4 });
  source.traits.linkBase = source.url.replace(/:\d+/, '$&$&');
  await expectEqualCopy(source);
  await (await copyOf(source, { LOAD: 'export' })).sync();
});

test('a set of keys keeps them and their marks when it moves to a file', () => {
  const keys = new KeySet();
  const key = (n: number) => ({ type: 'Patient', id: `p/${n}` });
  for (let n = 0; n < 20_010; n++) keys.add(key(n), n);
  expect([keys.add(key(5), 1), keys.add(key(5)), keys.add(key(20_005)), keys.has(key(-1))]).toEqual([
    5,
    1,
    20_005,
    false,
  ]);
  const all = [...keys.pages()].flat();
  expect([keys.size, all.length, all[0]]).toEqual([20_010, 20_010, key(0)]);
  keys.close();
});
