// Both backends join the reads and writes that arrive together. Each must still get its own answer.
import { setTimeout } from 'node:timers/promises';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { Deadline } from '../../src/storage/deadline.ts';
import { openDatabase } from '../../src/storage/sqlite/file/driver.ts';
import { BACKEND } from '../support/backends.ts';
import { type TestServer, testServer } from '../support/server.ts';

let server: TestServer;
beforeAll(async () => {
  server = await testServer();
});
afterAll(() => server.close());

const commit = (id: string, version: number, json = `"${id} ${version}"`, deadline = Deadline.NONE) =>
  server.backend.store.commit(
    [{ record: { type: 'Basic', id, version, saved: version, subject: '', json: `{"id":${json}}` }, keys: [] }],
    [],
    deadline,
  );
const read = async (...ids: string[]) => {
  const records = await server.backend.store.read(
    ids.map((id) => ({ type: 'Basic', id })),
    Deadline.NONE,
  );
  return records.map((record) => record?.json?.slice(6, -1));
};

test('a conflict fails only the write that has it', async () => {
  await Promise.all(['a', 'b', 'c'].map((id) => commit(id, 1)));
  await commit('c', 2);
  const outcomes = await Promise.all([
    commit('c', 2, '"stale"'),
    commit('d', 1),
    commit('a', 2),
    commit('b', 1, '"taken"'),
    commit('e', 1),
  ]);
  expect(outcomes).toEqual([false, true, true, false, true]);
  expect(await Promise.all([read('a', 'b'), read('none'), read('c', 'a', 'd'), read('e')])).toEqual([
    ['"a 2"', '"b 1"'],
    [undefined],
    ['"c 2"', '"a 2"', '"d 1"'],
    ['"e 1"'],
  ]);
});

test.each([1, 2])('of several writes of version %i, one is stored, and only that one is told so', async (version) => {
  const id = `raced-${version}`;
  if (version > 1) await commit(id, 1);
  const texts = ['"x"', '"y"', '"z"'];
  const outcomes = await Promise.all(texts.map((json) => commit(id, version, json)));
  expect(texts.filter((_, i) => outcomes[i])).toEqual(await read(id));
});

test('a write whose time is up is not stored, and does not fail the others', async () => {
  const outcomes = await Promise.allSettled([commit('f', 1), commit('late', 1, '"late"', new Deadline(0))]);
  expect(outcomes).toMatchObject([{ value: true }, { reason: { kind: 'timeout' } }]);
  expect(await read('f', 'late')).toEqual(['"f 1"', undefined]);
});

test.runIf(BACKEND === 'embedded')('a write that waits for another process keeps its own deadline', async () => {
  await commit('started', 1);
  const other = openDatabase(`${server.store.env.LASTN_DATA}/lastn.sqlite`);
  other.exec('BEGIN IMMEDIATE');
  // The first occupies the writer, so that the next two share its next transaction.
  const first = commit('first', 1, undefined, new Deadline(300));
  await setTimeout(100);
  const patient = commit('patient', 1, undefined, new Deadline(60_000)).catch((error) => error);
  const hurried = commit('hurried', 1, undefined, new Deadline(500));
  const timeout = { reason: { kind: 'timeout' } };
  expect(await Promise.allSettled([first, hurried])).toMatchObject([timeout, timeout]);
  await setTimeout(200);
  other.close();
  expect(await patient).toBe(true);
  expect(await read('first', 'patient', 'hurried')).toEqual([undefined, '"patient 1"', undefined]);
});
