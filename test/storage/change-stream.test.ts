import { MongoClient } from 'mongodb';
import { describe, expect, it, onTestFinished } from 'vitest';
import type { Changed } from '../../src/storage/backend.ts';
import { Deadline } from '../../src/storage/deadline.ts';
import { BACKEND } from '../support/backends.ts';
import { testServer } from '../support/server.ts';

const observation = (subject: string) => ({
  resourceType: 'Observation',
  id: 'moved',
  status: 'final',
  code: { text: 'weight' },
  subject: { reference: subject },
});
const patiently = { timeout: 30_000 };

async function setUp() {
  const server = await testServer();
  const client = await MongoClient.connect(server.store.env.LASTN_MONGODB_URL as string);
  onTestFinished(async () => void (await Promise.all([server.close(), client.close()])));
  const heard: (Changed | Error)[] = [];
  const listener = { changed: (each: Changed) => heard.push(each), interrupted: (each: Error) => heard.push(each) };
  const cursors = () =>
    client
      .db('admin')
      .aggregate([
        { $currentOp: { idleCursors: true } },
        { $match: { ns: `${client.db().databaseName}.resources`, 'cursor.tailable': true } },
        { $group: { _id: '$cursor.cursorId' } },
      ])
      .toArray();
  return { server, client, heard, listener, cursors };
}

describe.runIf(BACKEND === 'cluster')("MongoDB's change stream", () => {
  it('reports each write once, with former subjects, and not the clearing of its mark', async () => {
    const { server, heard, listener } = await setUp();
    await server.backend.watch(listener);
    for (const subject of ['Patient/a', 'Patient/b']) {
      await server.save(observation(subject));
      await expect.poll(() => server.backend.backlog(), patiently).toBe(0);
    }
    await server.save({ resourceType: 'Patient', id: 'last' });
    await expect.poll(() => heard.at(-1), patiently).toEqual({ subjects: ['Patient/last'], everything: false });
    expect(heard.map((each) => (each as Changed).subjects)).toEqual([
      ['Patient/a'],
      ['Patient/a', 'Patient/b'],
      ['Patient/last'],
    ]);
  });

  it('is shared by all listeners, and closed after the last', async () => {
    const { server, listener, cursors } = await setUp();
    const ends = await Promise.all([1, 2, 3].map(() => server.backend.watch(listener)));
    await expect.poll(cursors, patiently).toHaveLength(1);
    for (const end of ends) end();
    await expect.poll(cursors, patiently).toHaveLength(0);
  });

  it('says when it cannot go on, and then that anything may have changed', async () => {
    const { server, client, heard, listener, cursors } = await setUp();
    await server.backend.watch(listener);
    await expect.poll(cursors, patiently).toHaveLength(1);
    await client.db().renameCollection('resources', 'aside');
    await expect.poll(() => heard.at(-1), patiently).toMatchObject({ everything: true });
    expect(heard[0]).toMatchObject({ kind: 'unavailable' });
  });
});

describe.runIf(BACKEND === 'cluster')("MongoDB's key-values", () => {
  it('takes a prefix as text, and never as a pattern', async () => {
    const { keyValues } = (await setUp()).server.backend;
    for (const key of ['a.(\0/1', 'a.(\0/2', 'ab(\0/1']) await keyValues.swap(key, undefined, '$x', Deadline.NONE);
    expect(await keyValues.count('a.(\0', Deadline.NONE)).toBe(2);
    const page = { afterKey: 'a.(\0/1', limit: 5 };
    expect(await keyValues.list('a.(\0', page, Deadline.NONE)).toEqual([{ key: 'a.(\0/2', value: '$x' }]);
  });
});
