// Apart from CI, as it takes minutes: TEST_HAPI_EXPORT=1 npm run test:hapi
import { expect, test } from 'vitest';
import { serve, succeed } from '../faults/support/processes.ts';
import { expectCopies, forAll, hapi, newProxy, newStores, newWard } from './support/copies.ts';

test('a first load by $export, of the server and of a Group, misses no change made meanwhile', {
  timeout: 1_200_000,
}, async () => {
  const { id, ann, bob, result } = await newWard();
  // More than HAPI puts in one file.
  await hapi.load(Array.from({ length: 1200 }, (_, n) => result(n, n % 2 ? ann : bob, n)));
  const member = [{ entity: { reference: ann } }];
  await hapi.put({ resourceType: 'Group', id: id('ward'), type: 'person', actual: true, member });
  const loads = await forAll(
    [[], ['--group', id('ward')]].flatMap((flags) => newStores().map(({ env }) => ({ env, flags }))),
    async (load) => ({ ...load, proxy: await newProxy() }),
  );

  const loading = forAll(loads, ({ env, flags, proxy }) =>
    succeed(['sync', '--source', proxy.url, '--load', 'export', ...flags], env),
  );
  const changing = async () => {
    await forAll(loads, ({ proxy }) => expect.poll(() => proxy.paths.join()).toContain('export-poll-status'));
    await hapi.put(result('new', ann, 2000));
    await hapi.put(result(1, bob, 2001));
    await hapi.delete(`Observation/${id(3)}`);
  };
  await Promise.all([loading, changing()]);

  for (const { proxy } of loads) {
    expect(proxy.paths.filter((path) => path.includes('/Binary/')).length).toBeGreaterThan(1);
    expect(proxy.paths.filter((path) => path.includes('/Observation?') && !/_count=1\b/.test(path))).toEqual([]);
  }
  // They serve with no source named, so what they hold is what `lastn sync` left.
  const apis = await forAll(loads, ({ env }) => serve(env));
  await expectCopies(apis.slice(0, 2), [ann, bob]);
  const expected = await apis[0]!.readings([ann]);
  expect(expected.size).toBe(599);
  for (const api of apis.slice(2)) expect(await api.readings([ann, bob])).toEqual(expected);
});
