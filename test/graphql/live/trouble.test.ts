import { once } from 'node:events';
import { type IncomingMessage, request } from 'node:http';
import { afterEach, describe, expect, it } from 'vitest';
import { WebSocket } from 'ws';
import { LastnError } from '../../../src/fhir/errors.ts';
import type { Backend, ChangeListener } from '../../../src/storage/backend.ts';
import { scratchStore } from '../../support/backends.ts';
import { type TestServer, type TestServerOptions, testServer } from '../../support/server.ts';
import { eventually, socketClient, socketUrl, TRANSPORTS } from '../../support/subscribers.ts';
import { closedAfterEach, interceptingLastN, latestOf, overriding, PULSE, pulse, valuesOf } from './ward.ts';

const servers: TestServer[] = [];
afterEach(() => Promise.all(servers.splice(0).map((s) => s.close())));
const subscribe = closedAfterEach();

async function start(options?: TestServerOptions) {
  servers.push(await testServer(options));
  return servers.at(-1)!;
}

const STALE = {
  data: null,
  errors: [{ message: expect.stringContaining('stale'), extensions: { code: 'UNAVAILABLE' } }],
};
const DOWN = new LastnError('unavailable', 'The database does not answer.');

// The fault suite stops the real servers. These tests choose the moment instead.
describe.each(TRANSPORTS)('a subscription by %s', (transport) => {
  it('is told once that the feed of writes is interrupted, and then gets its whole answer again', async () => {
    const listeners: ChangeListener[] = [];
    const wrapBackend = (backend: Backend) =>
      overriding(backend, {
        watch(listener) {
          // The feed cannot be opened at first.
          return listeners.push(listener) === 1 ? Promise.reject(DOWN) : backend.watch(listener);
        },
      });
    const s = await start({ wrapBackend });
    const stream = subscribe(transport, s.url, 'subscription { subjects(references: ["a", "b"]) { reference } }');
    expect(await stream.next()).toMatchObject(STALE);
    const answer = await stream.next();
    expect(answer.data.subjects).toHaveLength(2);
    for (let i = 0; i < 2; i++) listeners[1]!.interrupted(new Error('mongodb://user:secret@host'));
    expect(await stream.next()).toMatchObject(STALE);
    listeners[1]!.changed({ subjects: [], everything: true });
    expect(await stream.next()).toEqual(answer);
    expect(JSON.stringify(stream.events)).not.toContain('secret');
  });

  it('is told once that its answer failed, and gets a fresh one with no further write', async () => {
    let failures = 0;
    const s = await start({ wrapBackend: interceptingLastN(() => failures-- > 0 && Promise.reject(DOWN)) });
    const stream = subscribe(transport, s.url, latestOf('a'));
    await stream.next();
    failures = 2;
    await s.save(pulse('a', 'a', 60));
    expect(await stream.next()).toMatchObject(STALE);
    expect(valuesOf(await stream.next())).toEqual([60]);
  });

  it('gives each event a deadline of its own', async () => {
    let hangs = false;
    const wrapBackend = interceptingLastN(() => hangs && new Promise(() => {}));
    const s = await start({ wrapBackend, env: { LASTN_REQUEST_TIMEOUT_MS: '1000' } });
    const stream = subscribe(transport, s.url, latestOf('a'));
    await eventually(() => expect(stream.events.at(-1)?.data).toBeTruthy());
    hangs = true;
    await s.save(pulse('a', 'a', 60));
    await eventually(() => expect(stream.events.at(-1)?.errors?.[0].extensions.code).toBe('TIMEOUT'));
    hangs = false;
    await eventually(() => expect(valuesOf(stream.events.at(-1))).toEqual([60]));
  });

  it('does not hold up a shutdown, and a stock client carries on with the next server', async () => {
    const store = scratchStore();
    const first = await testServer({ store, env: { LASTN_REQUEST_TIMEOUT_MS: '86400000' } });
    const stream = subscribe(transport, first.url, latestOf('a'), { reconnect: true });
    await stream.next();
    await first.close();
    expect(first.logs.filter(({ level }) => level >= 40)).toEqual([]);
    const second = await testServer({ store, env: { LASTN_PORT: new URL(first.url).port } });
    try {
      await second.save(pulse('a', 'a', 60));
      await eventually(() => expect(valuesOf(stream.events.at(-1))).toEqual([60]));
    } finally {
      await stream.close();
      await second.close();
      await store.remove();
    }
  });
});

describe('a client that has stopped reading', () => {
  // Each event is 8 MB, which is more than the operating system takes on the client's behalf.
  const aliases = Array.from({ length: 80 }, (_, i) => `n${i}: note { text }`).join(' ');
  const query = latestOf('a', `{ latest { quantity { value } ${aliases} } }`);
  const large = (value: number) => pulse('a', 'a', value, { note: [{ text: 'x'.repeat(100_000) }] });

  /** Each returns the function that lets it read on. `take` is given each piece of text. */
  const STALLED = {
    async 'server-sent events'(url: string, take: (text: string) => void) {
      const headers = { 'content-type': 'application/json', accept: 'text/event-stream' };
      const sent = request(`${url}/graphql`, { method: 'POST', headers }).end(JSON.stringify({ query }));
      const [response] = (await once(sent, 'response')) as [IncomingMessage];
      response.on('error', () => {});
      return () => void response.setEncoding('utf8').on('data', take);
    },
    async 'a WebSocket'(url: string, take: (text: string) => void) {
      const socket = new WebSocket(socketUrl(url), 'graphql-transport-ws').on('error', () => {});
      await once(socket, 'open');
      socket.send(JSON.stringify({ type: 'connection_init' }));
      await once(socket, 'message');
      socket.pause();
      socket.send(JSON.stringify({ type: 'subscribe', id: '1', payload: { query } }));
      return () => socket.on('message', (data) => take(String(data))).resume();
    },
  };

  it.each(Object.entries(STALLED))('%s gets the newest answer, and no queue', async (_, stall) => {
    const s = await start();
    await s.save(large(1));
    let text = '';
    const readOn = await stall(s.url, (piece) => {
      text = (text + piece).replace(/x{3,}/g, '');
    });
    const attentive = subscribe('graphql-sse', s.url, latestOf('a'));
    await attentive.next();
    for (let value = 2; value <= 12; value++) {
      await s.save(large(value));
      expect(valuesOf(await attentive.next())).toEqual([value]);
    }
    readOn();
    await eventually(() => expect(text).toContain('"value":12'));
    expect(text.match(/"value":/g)!.length).toBeLessThanOrEqual(4);
  });

  it.each(Object.entries(STALLED))('%s does not hold up a shutdown', async (_, stall) => {
    const s = await testServer({ env: { LASTN_REQUEST_TIMEOUT_MS: '86400000' } });
    await s.save(large(1));
    const readOn = await stall(s.url, () => {});
    await eventually(() => expect(s.logs.some(({ action }) => action === 'lastn')).toBe(true));
    await s.close();
    expect(s.logs.filter(({ level }) => level >= 40)).toEqual([]);
    readOn();
  });
});

it('answers requests and urgent events while a definition wakes 2,000 streams', { timeout: 120_000 }, async () => {
  const STREAMS = 2000;
  const asked: string[] = [];
  const s = await start({ wrapBackend: interceptingLastN((subjects) => asked.push(...subjects)) });
  const client = socketClient(s.url);
  const query = 'subscription ($p: String) { lastnObservations(subject: $p) { display } }';
  const displays: (string | null | undefined)[] = [];
  await s.save(pulse('first', 'p0', 60));
  for (let i = 0; i < STREAMS; i++) {
    const next = ({ data }: any) => {
      displays[i] = data.lastnObservations[0]?.display ?? null;
    };
    client.subscribe({ query, variables: { p: `p${i}` } }, { next, error() {}, complete() {} });
  }
  await eventually(() => expect(Object.keys(displays)).toHaveLength(STREAMS), 60_000);
  expect(asked.splice(0)).toHaveLength(STREAMS);

  const last = `p${STREAMS - 1}`;
  await s.save({ resourceType: 'ObservationDefinition', id: 'd', code: PULSE, preferredReportName: 'Heart rate' });
  await eventually(() => expect(displays[0]).toBe('Heart rate'));
  await Promise.all([s.query('{ lastnObservations(subject: "asker") { key } }'), s.save(pulse('last', last, 60))]);
  await eventually(() => expect(new Set(asked).size).toBe(STREAMS + 1), 60_000);
  await client.dispose();
  // Both came before the crowd had been served, though the written subject was the last in line.
  expect(asked.indexOf('Patient/asker')).toBeLessThan(asked.indexOf(`Patient/p${STREAMS - 2}`));
  expect(asked.indexOf(`Patient/${last}`)).toBeLessThan(asked.indexOf(`Patient/p${STREAMS - 2}`));
});
