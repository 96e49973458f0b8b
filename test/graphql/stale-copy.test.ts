import { afterAll, beforeAll, expect, it, onTestFinished, vi } from 'vitest';
import { STATE_KEY } from '../../src/service/source/source-state.ts';
import { Deadline } from '../../src/storage/deadline.ts';
import { overriding, result, send } from '../server/exchanges.ts';
import { type TestServer, testServer } from '../support/server.ts';
import { subscriber } from '../support/subscribers.ts';

const QUERY = '{ lastnObservations(subject: "p") { latest { id } } }';
const warning = (words: RegExp) => ({ warnings: [{ message: expect.stringMatching(words) }] });

let s: TestServer;
beforeAll(async () => {
  s = await testServer();
});
afterAll(() => s.close());

async function follow({ backend: { keyValues } }: TestServer, syncedAt?: number) {
  const state = JSON.stringify({ url: 'http://source.example/fhir', intervalMs: 1000, syncedAt });
  await keyValues.swap(STATE_KEY, await keyValues.get(STATE_KEY, Deadline.NONE), state, Deadline.NONE);
}

const extensionsOf = async (at: TestServer, query = QUERY) =>
  (await send(at, '/graphql', { body: { query } })).json.extensions;

it('warns in queries and in every stream while loading and while stale, with no write to announce it', async () => {
  const streams = [
    subscriber('graphql-sse', s.url, `subscription ${QUERY}`),
    subscriber('graphql-ws', s.url, 'subscription { subjects(references: ["p"]) { reference patient { id } } }'),
  ];
  onTestFinished(async () => void (await Promise.all(streams.map((each) => each.close()))));
  const expectEverywhere = async (extensions: unknown) => {
    for (const stream of streams) expect(await stream.next()).toEqual({ data: expect.anything(), extensions });
    expect(await extensionsOf(s)).toEqual(extensions);
  };
  await expectEverywhere(undefined);
  await follow(s);
  await expectEverywhere(warning(/first load from http:\/\/source.example\/fhir is not complete/));
  expect(await extensionsOf(s, '{ __typename }')).toBeUndefined();
  await follow(s, Date.UTC(2024, 0, 1));
  await expectEverywhere(warning(/last brought up to date at 2024-01-01T00:00:00/));
  await follow(s, Date.now());
  await expectEverywhere(undefined);
});

it('asks the store nothing more for a usual patient, whether or not it is a fresh copy', async () => {
  let asked = 0;
  const counting = await testServer({
    wrapBackend: (backend) => {
      const get: typeof backend.keyValues.get = (...args) => {
        asked++;
        return backend.keyValues.get(...args);
      };
      return overriding(backend, { keyValues: overriding(backend.keyValues, { get }) });
    },
  });
  onTestFinished(counting.close);
  // Each call is then well after the one before, so that no short-lived cache can answer it.
  const now = performance.now.bind(performance);
  let ahead = 0;
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => now() + ahead);
  onTestFinished(() => clock.mockRestore());
  const askedBy = async (query: string) => {
    [asked, ahead] = [0, ahead + 2000];
    expect(await extensionsOf(counting, query)).toBeUndefined();
    return asked;
  };
  const ofNobody = QUERY.replace('"p"', '"nobody"');

  await counting.save(result('a', 'p'));
  expect([await askedBy(QUERY), await askedBy(ofNobody)]).toEqual([0, 1]);
  await follow(counting, Date.now());
  expect([await askedBy(ofNobody), await askedBy(ofNobody)]).toEqual([1, 0]);
});
