// Each of Elasticsearch's defaults that would give a wrong answer, on the real server.
import { createServer, request } from 'node:http';
import type { AddressInfo } from 'node:net';
import { setTimeout } from 'node:timers/promises';
import { Client } from '@elastic/elasticsearch';
import { MongoClient } from 'mongodb';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { ALWAYS } from '../../src/fhir/search/condition.ts';
import type { ClusterSettings } from '../../src/storage/backend.ts';
import * as grace from '../../src/storage/cluster/grace.ts';
import { Deadline } from '../../src/storage/deadline.ts';
import { Elasticsearch } from '../../src/storage/elasticsearch/elasticsearch.ts';
import { Searcher } from '../../src/storage/elasticsearch/searcher.ts';
import { bulkIndex } from '../../src/storage/elasticsearch/writing/bulk.ts';
import { routingOf } from '../../src/storage/elasticsearch/writing/document.ts';
import { aliasedIndex, refresh } from '../../src/storage/elasticsearch/writing/indices.ts';
import { BACKEND, type ScratchStore, scratchStore } from '../support/backends.ts';
import { type TestServer, testServer } from '../support/server.ts';

const observation = (id: string, subject: string, code: string, second: number, value = 1) => ({
  resourceType: 'Observation',
  id,
  status: 'final',
  subject: { reference: `Patient/${subject}` },
  code: { coding: [{ system: 'http://example.org', code, display: `Test ${code}` }] },
  effectiveDateTime: new Date(Date.UTC(2024, 0, 1, 0, 0, second)).toISOString(),
  valueQuantity: { value, unit: 'mg' },
});
const patiently = { timeout: 60_000 };
const range = (length: number) => Array.from({ length }, (_, i) => i);

/** Last N takes more round trips after a slow search, which freshness.test.ts covers. With this, none counts as slow. */
function takeEverySearchAsQuick() {
  const { setTimeout: start } = globalThis;
  const spies = [
    vi.spyOn(grace, 'startGrace').mockReturnValue(() => true),
    vi
      .spyOn(globalThis, 'setTimeout')
      .mockImplementation((end, wait, ...rest) => start(end, wait === grace.GRACE_MS / 4 ? 60_000 : wait, ...rest)),
  ];
  return () => spies.map((spy) => spy.mockRestore());
}

describe.runIf(BACKEND === 'cluster')('on Elasticsearch', () => {
  let store: ScratchStore;
  let server: TestServer;
  let elasticsearch: Elasticsearch;
  let client: Client;
  let index: string;
  const searches: string[] = [];
  // Passes everything on to the real server, and notes the searches.
  const tap = createServer((incoming, outgoing) => {
    if (/_m?search|_pit/.test(incoming.url!)) searches.push(incoming.url!);
    const { method, headers } = incoming;
    const onward = request(new URL(incoming.url!, store.env.LASTN_ELASTICSEARCH_URL), { method, headers }, (reply) =>
      reply.pipe(outgoing.writeHead(reply.statusCode!, reply.headers)),
    );
    incoming.pipe(onward);
  });

  beforeAll(async () => {
    store = scratchStore();
    await new Promise<void>((resolve) => tap.listen(0, '127.0.0.1', resolve));
    const env = { LASTN_ELASTICSEARCH_URL: `http://127.0.0.1:${(tap.address() as AddressInfo).port}` };
    server = await testServer({ store, env });
    elasticsearch = new Elasticsearch(store.settings as ClusterSettings);
    client = new Client({ node: store.env.LASTN_ELASTICSEARCH_URL });
    index = (await aliasedIndex(elasticsearch))!;
  });

  afterAll(async () => {
    await server.close();
    await Promise.all([elasticsearch.client.close(), client.close(), store.remove()]);
    tap.close();
  });

  const groups = async (subject: string, fields: string, max = 1) =>
    (await server.query(`{ lastnObservations(subject: "${subject}", max: ${max}) { ${fields} } }`)).lastnObservations;
  const ids = async (subject: string, max = 1) =>
    (await groups(subject, 'observations { id }', max)).flatMap((group: any) =>
      group.observations.map((o: any) => o.id),
    );
  /** Straight from the index, where no check against the store can hide a stray document. */
  const indexed = async (subject: string) => {
    const request = {
      subjects: [`Patient/${subject}`],
      condition: ALWAYS,
      oldestFirst: false,
      limit: 100,
      withTotal: false,
    };
    const [result] = await server.backend.index.search([request], Deadline.NONE);
    return result!.hits.map(({ id, version }) => `${id} v${version}`);
  };
  const allIndexed = () => expect.poll(() => server.backend.backlog(), patiently).toBe(0);
  const shardOf = async (subject: string) =>
    (await client.searchShards({ index, routing: routingOf(`Patient/${subject}`) })).shards[0]![0]!.shard;

  test('top_hits stops at 100, and we do not', async () => {
    await server.save(...range(160).map((i) => observation(`top-${i}`, 'top', 'a', i)));
    for (const max of [99, 100, 101, 150])
      expect(await ids('top', max)).toEqual(range(max).map((i) => `top-${159 - i}`));
  });

  test('top_hits cuts ties, and we do not, even past a page of them', async () => {
    await server.save(
      observation('tie-old', 'tie', 'a', 0),
      ...range(1200).map((i) => observation(`tie-${i}`, 'tie', 'a', 1)),
    );
    expect(await ids('tie', 2)).toEqual(
      range(1200)
        .map((i) => `tie-${i}`)
        .sort(),
    );
  });

  test('a bucket aggregation returns one page, and we return them all', async () => {
    await server.save(...range(2100).map((i) => observation(`bucket-${i}`, 'bucket', `c${i}`, 0)));
    expect(new Set((await groups('bucket', 'display')).map((group: any) => group.display)).size).toBe(2100);
  });

  test('a search stops at 10,000 hits and percentiles are approximate, and ours are neither', async () => {
    await server.save(...range(10_501).map((i) => observation(`many-${i}`, 'many', 'a', i, i ** 3)));
    const [group] = await groups('many', 'total statistics { count median percentile(p: 1) }');
    expect(group).toEqual({ total: 10_501, statistics: [{ count: 10_501, median: 5250 ** 3, percentile: 105 ** 3 }] });
    expect(await ids('many', 10_000)).toEqual(range(10_000).map((i) => `many-${10_500 - i}`));
  });

  test('a paged read of values keeps the components that only its last Observation has', async () => {
    const component = range(6).map((i) => ({ code: { text: `part ${i}` }, valueInteger: i }));
    await server.save(...range(1100).map((i) => observation(`sparse-${i}`, 'sparse', 'a', i)));
    await server.save({ ...observation('sparse-last', 'sparse', 'a', 2000), component });
    const [{ statistics }] = await groups('sparse', 'statistics { count median }');
    expect(statistics).toEqual([{ count: 1101, median: 1 }, ...range(6).map((median) => ({ count: 1, median }))]);
  });

  test('a float loses digits, and our values keep them', async () => {
    await server.save(
      observation('digits-1', 'digits', 'a', 0, 16_777_217),
      observation('digits-2', 'digits', 'a', 1, 0.1 + 0.2),
    );
    const exact = { minimum: 0.30000000000000004, maximum: 16_777_217 };
    expect(await groups('digits', 'statistics { minimum maximum }')).toEqual([{ statistics: [exact] }]);
    expect(await groups('digits', 'statistics { minimum maximum median }')).toMatchObject([{ statistics: [exact] }]);
  });

  test('a _bulk reply is 200 when its items failed: the write stays marked, and what needs it indexed is refused meanwhile', async () => {
    await server.save(observation('other', 'unblocked', 'a', 0));
    await allIndexed();
    await client.indices.putSettings({ index, settings: { blocks: { write: true } } });
    try {
      await server.save(observation('blocked', 'blocked', 'a', 0));
      const { errors } = await server.graphql('{ lastnObservations(subject: "blocked") { statistics { count } } }');
      expect(errors).toMatchObject([
        { message: expect.stringContaining('cluster_block'), extensions: { code: 'UNAVAILABLE' } },
      ]);
      expect(await server.backend.backlog()).toBe(1);
      expect(await indexed('unblocked')).toEqual(['other v1']);
      expect(await ids('blocked')).toEqual(['blocked']);
    } finally {
      await client.indices.putSettings({ index, settings: { blocks: { write: false } } });
    }
    expect(await indexed('blocked')).toEqual(['blocked v1']);
  });

  test('an _msearch reply is 200 when its items failed, and is then no empty answer', async () => {
    await client.indices.putSettings({ index, settings: { max_inner_result_window: 1 } });
    const { data, errors } = await server.graphql('{ lastnObservations(subject: "unblocked") { total } }');
    await client.indices.putSettings({ index, settings: { max_inner_result_window: 100 } });
    expect(data).toBeNull();
    expect(errors[0].extensions.code).toBe('UNAVAILABLE');
  });

  test('a search that fails on some shards is an error', async () => {
    // A second index behind the alias, whose shard cannot aggregate the field.
    const broken = `${store.env.LASTN_INDEX_PREFIX}-broken`;
    const mappings = { properties: { normalized_code: { type: 'text' }, subject: { type: 'keyword' } } } as const;
    await client.indices.create({ index: broken, mappings, aliases: { [elasticsearch.alias]: {} } });
    await client.index({
      index: broken,
      document: { subject: 'Patient/unblocked', normalized_code: 'a' },
      refresh: true,
    });
    const { errors } = await server.graphql('{ lastnObservations(subject: "unblocked") { total } }');
    await client.indices.delete({ index: broken });
    expect(errors).toMatchObject([
      { message: expect.stringContaining('1 of 2 shards failed'), extensions: { code: 'UNAVAILABLE' } },
    ]);
  });

  test('a search that runs out of time on a shard is an error', async () => {
    await server.save(...range(3000).map((i) => observation(`slow-${i}`, 'slow', 'a', i, i)));
    await indexed('slow');
    const should = range(200).map((i) => ({ regexp: { facts: `.*never${i}.*` } }));
    const body = {
      query: { bool: { filter: { term: { subject: 'Patient/slow' } }, should, minimum_should_match: 1 } },
      timeout: '0ms',
    };
    const search = () => new Searcher(elasticsearch, Deadline.NONE).all([{ subjects: undefined, body }]).catch(String);
    // Elasticsearch's clock ticks five times a second, so a search can end before it has noticed.
    await expect.poll(search, patiently).toContain('timed out in part');
  });

  test('a write is unseen until a refresh, and ours is seen at once, by another process too', async () => {
    const other = await testServer({ store });
    for (const i of range(10)) {
      await other.save(observation(`fresh-${i}`, 'fresh', 'a', i));
      expect(await ids('fresh')).toEqual([`fresh-${i}`]);
    }
    await other.close();
  });

  test.each(['another shard', 'the same shard'])(
    'an Observation that moves to a subject on %s leaves nothing behind',
    async (where) => {
      const from = `from-${where.length}`;
      let to = 0;
      while (((await shardOf(`${from}-${to}`)) === (await shardOf(from))) !== (where === 'the same shard')) to++;
      await server.save(observation(from, from, 'a', 0));
      expect(await indexed(from)).toEqual([`${from} v1`]);
      await server.save(observation(from, `${from}-${to}`, 'a', 0));
      expect([await indexed(from), await indexed(`${from}-${to}`)]).toEqual([[], [`${from} v2`]]);
      await server.save(observation(from, from, 'a', 0));
      expect([await indexed(from), await indexed(`${from}-${to}`)]).toEqual([[`${from} v3`], []]);
    },
  );

  test('an old write overtakes neither a newer one nor a delete, even one that Elasticsearch would have forgotten', async () => {
    await client.indices.putSettings({ index, settings: { gc_deletes: '0s' } });
    const [first] = await server.save(observation('late', 'late', 'a', 0));
    const arriveLate = async () => {
      const old = { id: 'late', version: 1, subjects: ['Patient/late'], entry: first!.stored!.indexEntry() };
      expect(await bulkIndex(elasticsearch, index, [old])).toEqual(new Map());
      await refresh(elasticsearch, [index]);
    };
    await server.save(observation('late', 'late', 'a', 1));
    await indexed('late');
    await arriveLate();
    expect(await indexed('late')).toEqual(['late v2']);
    await server.query('mutation { deleteResource(reference: "Observation/late") }');
    await indexed('late');
    await arriveLate();
    expect(await indexed('late')).toEqual([]);
  });

  test('access does not rest on the index: a document under the wrong subject is never served', async () => {
    const [theirs] = await server.save(observation('theirs', 'them', 'a', 0));
    await allIndexed();
    const entry = { ...theirs!.stored!.indexEntry(), subject: 'Patient/me' };
    await bulkIndex(elasticsearch, index, [{ id: 'theirs', version: 1, subjects: ['Patient/me'], entry }]);
    await refresh(elasticsearch, [index]);
    const { data, errors } = await server.graphql('{ lastnObservations(subject: "me") { latest { id } } }');
    expect(data).toBeNull();
    expect(errors[0].message).toContain('lastn reindex');
  });

  test('the requests on the wire do not grow with groups or subjects', async () => {
    const ward = range(50).map((i) => `ward-${i}`);
    await server.save(
      ...ward.map((each) => observation(each, each, 'a', 0)),
      ...range(200).map((i) => observation(`wide-${i}`, 'wide', `c${i}`, 0)),
    );
    const mongodb = await MongoClient.connect(store.env.LASTN_MONGODB_URL!);
    const profile = mongodb.db().collection('system.profile');
    await mongodb.db().command({ profile: 2 });
    // The sweep for abandoned marks runs by itself. Only it asks about `saved`, and then reads pages by their ids.
    const notOfSweep = { 'command.filter.saved': { $exists: false }, 'command.hint': { $ne: '_id_' } };
    const commandsSince = (start: Date) =>
      profile.countDocuments({ ts: { $gte: start }, ns: /\.resources$/, ...notOfSweep });
    const requests = async (subjects: string[]) => {
      const fields = 'display total observations { id assessment { level } } statistics { average }';
      const query = `{ subjects(references: ${JSON.stringify(subjects)}) { lastnObservations { ${fields} } } }`;
      await server.query(query);
      await allIndexed();
      // The profile's times are whole milliseconds.
      await setTimeout(2);
      const before = [searches.length, new Date()] as const;
      const restore = takeEverySearchAsQuick();
      await server.query(query).finally(restore);
      return { elasticsearch: searches.length - before[0], mongodb: await commandsSince(before[1]) };
    };
    // Four each: last N, stages, panels and values.
    for (const subjects of [['ward-0'], ['wide'], ward]) {
      expect(await requests(subjects)).toEqual({ elasticsearch: 4, mongodb: 4 });
    }
    await mongodb.close();
  });
});
