// Each step between a write and a query's answer, held back on purpose, on the real servers.
import { setTimeout } from 'node:timers/promises';
import { afterAll, afterEach, beforeAll, describe, expect, test } from 'vitest';
import { ALWAYS } from '../../src/fhir/search/condition.ts';
import { GRACE_MS } from '../../src/storage/cluster/grace.ts';
import { Deadline } from '../../src/storage/deadline.ts';
import { Chance } from '../faults/support/chance.ts';
import { BACKEND, type ScratchStore, scratchStore } from '../support/backends.ts';
import { relayTo } from '../support/relay.ts';
import { testServer } from '../support/server.ts';

const BULK = /\/_bulk/;
const REFRESH = /\/_refresh/;
const SEARCH = /\/_msearch/;
const SEARCH_FOR_HITS = /\/_msearch.*top_hits/s;
const READ_OF_MARKS = /find.*\$or.*pending/s;
const CLEARING = /\$unset.{6}pending/s;

const patiently = { timeout: 60_000, interval: 20 };
const range = (length: number) => Array.from({ length }, (_, i) => i);

const observation = (subject: string, name: string, second: number, code = 'a', more = {}) => ({
  resourceType: 'Observation',
  id: `${subject}.${name}`,
  status: 'final',
  subject: { reference: `Patient/${subject}` },
  code: { coding: [{ system: 'http://example.org', code, display: code }] },
  effectiveDateTime: new Date(Date.UTC(2024, 0, 1, 0, 0, second)).toISOString(),
  ...more,
});

/** A server whose connections to both engines can be held back. */
async function relayedServer(store: ScratchStore) {
  const portOf = (url?: string) => Number(new URL(url!).port);
  const mongodb = await relayTo(portOf(store.env.LASTN_MONGODB_URL));
  const elasticsearch = await relayTo(portOf(store.env.LASTN_ELASTICSEARCH_URL));
  const env = {
    LASTN_MONGODB_URL: `mongodb://127.0.0.1:${mongodb.port}/${store.env.LASTN_INDEX_PREFIX}?directConnection=true`,
    LASTN_ELASTICSEARCH_URL: `http://127.0.0.1:${elasticsearch.port}`,
  };
  return { ...(await testServer({ store, env })), mongodb, elasticsearch };
}

describe.runIf(BACKEND === 'cluster')('a query sees a write that another process acknowledged', () => {
  let store: ScratchStore;
  let writer: Awaited<ReturnType<typeof relayedServer>>;
  let reader: typeof writer;
  const relays = () => [writer, reader].flatMap(({ mongodb, elasticsearch }) => [mongodb, elasticsearch]);

  beforeAll(async () => {
    store = scratchStore();
    writer = await relayedServer(store);
    reader = await relayedServer(store);
  });
  afterEach(() => {
    for (const relay of relays()) relay.releaseAll();
  });
  afterAll(async () => {
    await Promise.all([writer.close(), reader.close()]);
    for (const relay of relays()) relay.close();
    await store.remove();
  });

  const marksCleared = () => expect.poll(() => writer.backend.backlog(), patiently).toBe(0);
  const remove = (id: string) => writer.query(`mutation { deleteResource(reference: "Observation/${id}") }`);
  /** In the reader too, whose sweep would take the work over. */
  const holdIndexing = (step = BULK) => {
    const holds = [writer, reader].map(({ elasticsearch }) => elasticsearch.hold(step));
    return { reached: holds[0]!.reached, release: () => holds.map((hold) => hold.release()) };
  };

  /** Each starts from "old" and "new" of one code, and says what the newest is afterwards, and the total. */
  const WRITES: Record<string, [(subject: string) => Promise<unknown>, string, number]> = {
    created: [(subject) => writer.save(observation(subject, 'newer', 3)), 'newer', 3],
    backdated: [(subject) => writer.save(observation(subject, 'older', 0)), 'new', 3],
    postponed: [(subject) => writer.save(observation(subject, 'old', 3)), 'old', 2],
    advanced: [(subject) => writer.save(observation(subject, 'new', 0)), 'old', 2],
    deleted: [(subject) => remove(`${subject}.new`), 'old', 1],
    moved: [(subject) => writer.save({ ...observation('other', '', 2), id: `${subject}.new` }), 'old', 1],
  };
  let rounds = 0;

  /** Makes every kind of write, each to a subject of its own, while `step` of their indexing is held back. */
  async function writeEveryKind(step = BULK) {
    const round = rounds++;
    const cases = Object.entries(WRITES).map(([name, [write, newest, total]]) => {
      const subject = `${name}-${round}`;
      return { subject, write, observations: [{ id: `${subject}.${newest}` }], total };
    });
    await writer.save(
      ...cases.flatMap(({ subject }) => [observation(subject, 'old', 1), observation(subject, 'new', 2)]),
    );
    await marksCleared();
    const indexing = holdIndexing(step);
    await Promise.all(cases.map(({ subject, write }) => write(subject)));
    await indexing.reached;

    const subjects = `subjects(references: ${JSON.stringify(cases.map(({ subject }) => subject))})`;
    const check = async () => {
      const both = 'plain: lastnObservations { observations { id } } counted: lastnObservations { total }';
      expect((await reader.query(`{ ${subjects} { ${both} } }`)).subjects).toEqual(
        cases.map(({ observations, total }) => ({ plain: [{ observations }], counted: [{ total }] })),
      );
    };
    return { indexing, check };
  }

  test.each([
    ['before it reaches Elasticsearch', BULK],
    ['before the refresh', REFRESH],
  ])('%s, and does not wait for that', async (_, step) => {
    await (await writeEveryKind(step)).check();
  });

  test('once, while it is both in the index and marked', async () => {
    const { indexing, check } = await writeEveryKind();
    const clearing = writer.mongodb.hold(CLEARING);
    indexing.release();
    await clearing.reached;
    await check();
  });

  test('when it is indexed and its mark cleared between the search and the read of marks', async () => {
    const { indexing, check } = await writeEveryKind();
    const read = reader.mongodb.hold(READ_OF_MARKS);
    const searched = reader.elasticsearch.hold(SEARCH, 'reply');
    const checking = check();
    await searched.reached;
    searched.release();
    await read.reached;
    indexing.release();
    await marksCleared();
    read.release();
    await checking;
  });

  test.each(['request', 'reply'] as const)("when that happens while the search's %s is on its way", async (side) => {
    const { indexing, check } = await writeEveryKind();
    const search = reader.elasticsearch.hold(SEARCH, side);
    const read = reader.mongodb.hold(READ_OF_MARKS, 'reply');
    const checking = check();
    // The marks are read beside a slow search.
    await Promise.all([search.reached, read.reached]);
    read.release();
    indexing.release();
    await marksCleared();
    search.release();
    await checking;
  });

  test('since a mark outlives its refresh by the grace time', async () => {
    await marksCleared();
    const refreshed = writer.elasticsearch.hold(REFRESH, 'reply');
    const clearing = writer.mongodb.hold(CLEARING);
    await writer.save(observation('grace', 'a', 0));
    await refreshed.reached;
    const start = performance.now();
    refreshed.release();
    await clearing.reached;
    expect(performance.now() - start).toBeGreaterThanOrEqual(GRACE_MS);
  });

  const groups = async (subject: string, fields: string, more = '') =>
    (await reader.query(`{ lastnObservations(subject: "${subject}" ${more}) { ${fields} } }`)).lastnObservations;

  test('when the mark of the version before it is cleared late', async () => {
    await marksCleared();
    const clearing = writer.mongodb.hold(CLEARING);
    const cleared = writer.mongodb.hold(CLEARING, 'reply');
    await writer.save(observation('late', 'a', 0));
    await clearing.reached;
    holdIndexing();
    await remove('late.a');
    clearing.release();
    await cleared.reached;
    expect(await groups('late', 'total')).toEqual([]);
  });

  test('when it is indexed between the count of a history and the search for its newest', async () => {
    await writer.save(
      ...range(101)
        .map((i) => observation('between', `${i}`, i))
        .slice(1),
    );
    await marksCleared();
    const indexing = holdIndexing();
    await writer.save(observation('between', 'newest', 500));
    const search = reader.elasticsearch.hold(SEARCH_FOR_HITS);
    const asking = groups('between', 'total observations { id }', 'max: 200');
    await search.reached;
    indexing.release();
    await marksCleared();
    search.release();
    const [{ total, observations }] = await asking;
    expect([total, observations.length, observations[0].id]).toEqual([101, 101, 'between.newest']);
  });

  test('once, when a slow search counts a later version than the marked one', async () => {
    await writer.save(observation('twice', 'old', 1), observation('twice', 'new', 2));
    await marksCleared();
    const indexing = holdIndexing();
    await writer.save(observation('twice', 'moving', 3));
    const search = reader.elasticsearch.hold(SEARCH);
    const read = reader.mongodb.hold(READ_OF_MARKS, 'reply');
    const asking = groups('twice', 'total');
    await Promise.all([search.reached, read.reached]);
    read.release();
    await writer.save(observation('twice', 'moving', 0));
    indexing.release();
    await marksCleared();
    search.release();
    expect(await asking).toEqual([{ total: 3 }]);
  });

  test('in one search with totals too, where it is a new result', async () => {
    await writer.save(...['a', 'b'].flatMap((code) => range(4).map((i) => observation('counted', code + i, i, code))));
    await marksCleared();
    const indexing = holdIndexing();
    const clearings = [writer, reader].map(({ mongodb }) => mongodb.hold(CLEARING));
    await writer.save(observation('counted', 'new', 9));
    const searches = async () => {
      reader.elasticsearch.take();
      expect(await groups('counted', 'total latest { id }')).toEqual([
        { total: 5, latest: { id: 'counted.new' } },
        { total: 4, latest: { id: 'counted.b3' } },
      ]);
      return reader.elasticsearch.take().filter((each) => SEARCH_FOR_HITS.test(each)).length;
    };
    // Before it is indexed, and after. A query that a busy machine holds up takes more.
    await expect.poll(searches, patiently).toBe(1);
    indexing.release();
    await clearings[0]!.reached;
    await expect.poll(searches, patiently).toBe(1);
  });

  test('after one refresh, when it has to wait for the indexing that is under way', async () => {
    await marksCleared();
    // The reader's sweep may take up the mark too, but must not clear it.
    reader.elasticsearch.hold(BULK);
    writer.elasticsearch.take();
    const refresh = writer.elasticsearch.hold(REFRESH);
    await writer.save(observation('joined', 'a', 0));
    await refresh.reached;
    const read = writer.mongodb.hold(/Patient\/joined.*hint/s, 'reply');
    const asking = writer.backend.index.search(
      [{ subjects: ['Patient/joined'], condition: ALWAYS, oldestFirst: false, limit: 9, withTotal: false }],
      Deadline.NONE,
    );
    await read.reached;
    read.release();
    // Time for the search to ask for that indexing.
    await setTimeout(200);
    refresh.release();
    expect((await asking)[0]!.hits).toMatchObject([{ id: 'joined.a' }]);
    expect(writer.elasticsearch.take().filter((each) => REFRESH.test(each))).toHaveLength(1);
  });

  test('by having it indexed first, where too many are marked to merge them', async () => {
    await marksCleared();
    writer.elasticsearch.hold(BULK);
    await writer.save(...range(400).map((i) => observation('many', `${i}`, i)));
    reader.elasticsearch.take();
    expect(await groups('many', 'total latest { id }')).toEqual([{ total: 400, latest: { id: 'many.399' } }]);
    expect(reader.elasticsearch.take().some((request) => BULK.test(request))).toBe(true);
  });

  test('with the same answer as once it is indexed, for random writes', async () => {
    const random = new Chance('marked writes');
    const subjects = range(8).map((i) => `random-${i}`);
    const draw = (id: number) => {
      const code = random.pick([
        ...['a', 'b', 'c'].map((code) => ({ coding: [{ system: 'http://example.org', code }] })),
        ...['x', 'y'].map((text) => ({ text, coding: [{ system: 'http://loinc.org', code: '8716-3' }] })),
      ]);
      const more = { id: `random-${id}`, code, status: random.pick(['final', 'final', 'cancelled']) };
      return observation(random.pick(subjects), '', random.pick(range(6)), '', more);
    };
    const selections = ['max: 1', 'max: 3', 'max: 30', 'max: 2, filter: { status: ["final"] }'].flatMap((asked, i) => [
      `plain${i}: lastnObservations(${asked}) { display observations { id time status } }`,
      `counted${i}: lastnObservations(${asked}) { total latest { id } }`,
    ]);
    const ask = () => reader.query(`{ subjects(references: ${JSON.stringify(subjects)}) { ${selections.join(' ')} } }`);

    await writer.save(...range(120).map(draw));
    await marksCleared();
    const before = await ask();
    // Not in the reader: ties among umbrella codes have it look for stages, after the merge, and that takes indexing.
    const indexing = writer.elasticsearch.hold(BULK);
    await writer.save(...range(20).map((i) => draw(110 + i)));
    await Promise.all(range(4).map((i) => remove(`random-${i}`)));
    const merged = await ask();
    const clearing = writer.mongodb.hold(CLEARING);
    indexing.release();
    await clearing.reached;
    const indexedAndMarked = await ask();
    clearing.release();
    await marksCleared();
    expect([merged, indexedAndMarked]).toEqual(Array(2).fill(await ask()));
    expect(merged).not.toEqual(before);
  });

  test('in one search and one command, which bring resources and definitions too', async () => {
    const definition = { resourceType: 'ObservationDefinition', id: 'trips', preferredReportName: 'Trips' };
    const first = observation('trips', 'a', 0, 'trips');
    await writer.save(first, { ...definition, code: first.code });
    await marksCleared();
    holdIndexing();
    await writer.save(observation('trips', 'b', 1, 'trips'));
    const trips = async () => {
      for (const relay of relays()) relay.take();
      expect(await groups('trips', 'display observations { id }', 'max: 5')).toEqual([
        { display: 'Trips', observations: [{ id: 'trips.b' }, { id: 'trips.a' }] },
      ]);
      // The sweep runs by itself, and is the only one to compare `saved`.
      const commands = reader.mongodb.take().filter((each) => /find.*resources/s.test(each) && !each.includes('$lt'));
      return [reader.elasticsearch.take().filter((each) => SEARCH.test(each)).length, commands.length];
    };
    // A query that a busy machine holds up takes more.
    await expect.poll(trips, patiently).toEqual([1, 1]);
  });
});
