// Moments that a kill seldom hits, brought about on purpose.
import { setTimeout } from 'node:timers/promises';
import { describe, expect, inject, it, onTestFinished } from 'vitest';
import type { ClusterSettings } from '../../src/storage/backend.ts';
import { Deadline } from '../../src/storage/deadline.ts';
import { openBackend } from '../../src/storage/open-backend.ts';
import { relayTo } from '../support/relay.ts';
import { expectReadings, manyReadings } from './support/api.ts';
import { serve } from './support/processes.ts';
import { newStore, storedReadings, withMongodb } from './support/stores.ts';

const LOCKED = new Map([['locked-0', { subject: 'Patient/a', value: 1 }]]);

/** Runs `work` while a transaction holds an Observation that awaits the index, as a killed process's would. */
async function whileLocked(timeoutMs: number, work: (api: Awaited<ReturnType<typeof serve>>) => Promise<void>) {
  const store = newStore('cluster');
  const [writer, api] = await Promise.all([
    serve(store.env),
    serve({ ...store.env, LASTN_REQUEST_TIMEOUT_MS: String(timeoutMs) }),
  ]);
  await writer.write(LOCKED);
  await expect.poll(() => writer.backlog()).toBe(0);
  await withMongodb(store, async (database, client) => {
    const resources = database.collection<{ _id: string }>('resources');
    const locked = { _id: 'Observation/locked-0' };
    await resources.updateOne(locked, { $set: { pending: true, saved: Date.now() * 1000 } });
    const session = client.startSession();
    session.startTransaction();
    await resources.updateOne(locked, { $inc: { version: 1 } }, { session });
    await work(api);
    await session.abortTransaction();
  });
  await expect.poll(() => writer.backlog()).toBe(0);
  return store;
}

describe('a transaction that a killed process left open', () => {
  it('holds up no query', async () => {
    await whileLocked(15_000, async (api) => {
      expectReadings(await api.readings(['Patient/a']), LOCKED);
      await api.save('other', 'Patient/b', 2);
      expectReadings(await api.readings(['Patient/b']), new Map([['other', { subject: 'Patient/b', value: 2 }]]));
    });
  });

  it('times out one that needs its documents, which is then not saved behind its client', async () => {
    const store = await whileLocked(2000, async (api) => {
      await expect(api.write(manyReadings('locked', 2, ['Patient/a'], 10))).rejects.toThrow(/^504 /);
    });
    // The driver would try again within half a second of the lock's end.
    await setTimeout(2000);
    expectReadings(await storedReadings(store), LOCKED);
  });
});

describe('a connection to MongoDB that is reset just before it is used', () => {
  it('is replaced, and the command is sent again', async () => {
    const relay = await relayTo(inject('ports').mongodb);
    onTestFinished(relay.close);
    const settings = newStore('cluster').settings as ClusterSettings;
    const mongodbUrl = `mongodb://${relay.host}/${settings.indexPrefix}?directConnection=true`;
    const backend = await openBackend({ ...settings, mongodbUrl }, () => {});
    onTestFinished(() => backend.close());

    const read = () => backend.store.read([{ type: 'Patient', id: 'a' }], Deadline.NONE);
    await read();
    relay.reset();
    expect(await read()).toEqual([undefined]);
  });
});
