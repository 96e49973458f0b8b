import { expect, test } from 'vitest';
import { waitAskedBy } from '../../src/sync/source/pace.ts';
import { copyOf, group, observation, patient, sourceWith } from './following.ts';
import { outcome, type Traits } from './stand-in.ts';

const SOON = { timeout: 30_000, interval: 20 };

async function wardOf(size: number, traits: Partial<Traits>, settings: Record<string, string> = {}) {
  const source = await sourceWith({ history: false, ...traits }, 0);
  const ids = Array.from({ length: size }, (_, i) => `p${i}`);
  for (const id of ids) for (const each of [patient(id), observation(`of-${id}`, id)]) source.put(each);
  source.put(group(...ids));
  return { source, ids, copy: await copyOf(source, { GROUP: 'ward', ...settings }) };
}

test.for<[Record<string, string>, number | undefined]>([
  [{ 'retry-after': '600' }, 600],
  [{ 'retry-after': 'Wed, 01 Jan 2020 00:10:00 GMT' }, 600],
  [{ ratelimit: '"requests";r=5990;t=58, "fhirInteractions";r=0;t=41' }, 41],
  [{ ratelimit: '"minute";r=10;t=30, "day";r=9000;t=80000' }, 30],
  [{ ratelimit: 'limit=100, remaining=0, reset=25' }, 25],
  [{ 'ratelimit-reset': '7' }, 7],
  [{ 'x-ratelimit-reset': '1577836830' }, 30],
  [{ 'retry-after': 'soon' }, undefined],
])('a 429 with %o asks for %s s', ([given, seconds]) => {
  const headers = new Headers({ date: 'Wed, 01 Jan 2020 00:00:00 GMT', ...given });
  expect(waitAskedBy({ status: 429, headers })).toBe(seconds && seconds * 1000);
});

test('a wait of ten minutes is announced, and holds back the requests for every patient', async () => {
  const { source, copy } = await wardOf(20, {});
  await copy.sync();
  source.requests.length = 0;
  source.intercept = ({ path }) =>
    /^(Patient|Obs)/.test(path) ? { status: 429, headers: { 'retry-after': '600' } } : undefined;
  const stop = await copy.follow();
  await expect.poll(() => copy.heard.notes.at(-1), SOON).toContain('waits 10 minutes');
  await stop();
  const urls = source.requests.map(({ path, query }) => `${path}?${query}`);
  expect([new Set(urls).size, urls.length < 12]).toEqual([urls.length, true]);
});

test('a quota that `RateLimit` announces is waited for, and every patient is asked once', async () => {
  const { source, ids, copy } = await wardOf(13, {});
  await copy.sync();
  const answered: string[] = [];
  let [left, renewedAt] = [10, 0];
  source.intercept = ({ query }) => {
    if (left < 0 && performance.now() >= renewedAt) left = 10;
    if (left-- === 0) renewedAt = performance.now() + 500;
    if (left < 0) return { ...outcome(429), headers: { ratelimit: '"fhirInteractions";r=0;t=0.5' } };
    if (query.get('_count') !== '1') answered.push(...query.getAll('patient'));
  };
  await copy.sync();
  expect(answered.sort()).toEqual(ids.sort());
});

test('after a round that broke off, the next begins with those who were not asked', async () => {
  const { source, copy } = await wardOf(13, {});
  await copy.sync();
  source.put(observation('new', 'p12'));
  let left = 0;
  source.intercept = ({ path, query }) => {
    if (path.startsWith('Group')) left = 5;
    return query.has('patient') && left-- <= 0 ? outcome(401) : undefined;
  };
  await copy.follow();
  await expect.poll(copy.contents, SOON).toHaveProperty(['Observation/new']);
});

test('no second has more requests than the setting allows', async () => {
  const source = await sourceWith({ maxPage: 2 });
  const copy = await copyOf(source, { MAX_REQUESTS_PER_SECOND: '8' });
  const began = performance.now();
  const times: number[] = [];
  source.intercept = () => void times.push(performance.now() - began);
  await copy.sync();
  expect(times.length).toBeGreaterThan(16);
  expect(times.filter((time, i) => time < 1000 * Math.floor(i / 8))).toEqual([]);
});

test('twenty idle patients at a source that cannot be asked for changes cost under a request a second', async () => {
  const { source, copy } = await wardOf(20, { lastUpdated: false, demands: 'category' }, { INTERVAL_MS: '' });
  await copy.follow();
  await expect.poll(copy.status, SOON).toMatchObject({ loading: false });
  const round = source.requests.length - source.requests.findLastIndex(({ path }) => path === 'Patient/p0');
  const { intervalSeconds } = (await copy.status())!;
  expect(round).toBeGreaterThan(300);
  // A verification costs as much as a round, and comes after three of them.
  expect((round * 4) / 3 / intervalSeconds).toBeLessThan(1);
  expect(copy.heard.notes).toContainEqual(expect.stringMatching(/reads everything.*Rounds are 11 minutes apart/));
});
