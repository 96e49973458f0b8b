// When a request's time is up, the engine stops working on it too.
import { Client } from '@elastic/elasticsearch';
import { MongoClient } from 'mongodb';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { ALWAYS, anyOf, type Condition } from '../../src/fhir/search/condition.ts';
import { Deadline } from '../../src/storage/deadline.ts';
import { Threads } from '../../src/storage/sqlite/threads/threads.ts';
import type { ReadTask } from '../../src/storage/sqlite/threads/worker.ts';
import { BACKEND } from '../support/backends.ts';
import { type TestServer, testServer } from '../support/server.ts';

const subject = 'Patient/slow';
const words = 'some words to search through '.repeat(30);
/** Each seeks 200 texts in vain in 5,000 Observations. No two are alike, so no cache shortens the work. */
function slowRequests(length: number) {
  const sought = (text: string): Condition => ({ kind: 'fact', field: 'code', parts: [{ kind: 'word-starts', text }] });
  return Array.from({ length }, (_, request) => {
    const condition = anyOf(Array.from({ length: 200 }, (_, i) => sought(`some${request}x${i}`)));
    return { subject, condition, max: 1, withTotal: false, mostHits: 100 };
  });
}
/** About a minute's work, so that no machine is done with it by a deadline of a second. */
const requests = slowRequests(400);

let server: TestServer;

beforeAll(async () => {
  server = await testServer();
  const observation = { resourceType: 'Observation', subject: { reference: subject }, code: { text: words } };
  await server.save(...Array(5000).fill(observation));
  await server.query(`{ lastnObservations(subject: "${subject}", filter: { date: ["2024"] }) { total } }`);
});

afterAll(() => server.close());

test.runIf(BACKEND === 'embedded')("SQLite's reader thread gives up a statement that is running", async () => {
  const readers = new Threads<ReadTask>({ role: 'reader', file: `${server.store.env.LASTN_DATA}/lastn.sqlite` }, 1);
  const labels = (condition: Condition) => ({ query: 'labels' as const, inputs: [{ subjects: undefined, condition }] });
  expect(await readers.run(labels(ALWAYS), Deadline.NONE)).toHaveLength(1);
  // The caller does not stop waiting, so the outcome is the thread's own: a timeout, or the answer if it ran on.
  const deadline = Object.assign(new Deadline(100), { race: <T>(work: Promise<T>) => work });
  const slow = anyOf(requests.slice(0, 4).map(({ condition }) => condition));
  await expect(readers.run(labels(slow), deadline)).rejects.toMatchObject({ kind: 'timeout' });
  expect(await readers.run(labels(ALWAYS), Deadline.NONE)).toHaveLength(1);
  await readers.close();
});

test.runIf(BACKEND === 'cluster')('Elasticsearch cancels the searches', async () => {
  const client = new Client({ node: server.store.env.LASTN_ELASTICSEARCH_URL });
  const index = `${server.store.env.LASTN_INDEX_PREFIX}-*`;
  const searches = async () => (await client.indices.stats({ index, metric: 'search' }))._all.total!.search!;
  const before = await searches();
  await expect(server.backend.index.lastN(requests, new Deadline(1000))).rejects.toMatchObject({
    kind: 'timeout',
  });
  const running = async () =>
    JSON.stringify(await client.tasks.list({ actions: '*search*', detailed: true })).includes(index.slice(0, -1));
  await expect.poll(running, { timeout: 100_000 }).toBe(false);
  expect((await searches()).query_total - before.query_total).toBeLessThan(requests.length);
  await client.close();
});

test.runIf(BACKEND === 'cluster')('MongoDB is told how much time is left', async () => {
  const mongodb = await MongoClient.connect(server.store.env.LASTN_MONGODB_URL!);
  await mongodb.db().command({ profile: 2 });
  await server.backend.store.read([{ type: 'Patient', id: 'timed' }], new Deadline(20_000));
  const profile = await mongodb.db().collection('system.profile').find().toArray();
  const logged = profile.find(({ command }) => JSON.stringify(command).includes('Patient/timed'));
  await mongodb.close();
  expect(logged?.command.maxTimeMS).toBeGreaterThan(0);
  expect(logged?.command.maxTimeMS).toBeLessThanOrEqual(20_000);
});
