import { describe, expect, test } from 'vitest';
import { readConfig } from '../../src/server/config.ts';
import { localLoader } from '../../src/service/source/local-loader.ts';
import { BulkLoader } from '../../src/service/writes/bulk-load.ts';
import { copyOf, definition, group, HOUR, observation, ofPatients, patient, sourceWith } from './following.ts';
import { outcome, type StandIn, WEB_PAGE } from './stand-in.ts';

const SOON = { timeout: 30_000, interval: 20 };
const NOTHING = { created: 0, updated: 0, deleted: 0 };

async function loaded(...[traits, settings]: [Parameters<typeof sourceWith>[0]?, Record<string, string>?]) {
  const source = await sourceWith(traits);
  source.put(group('a', 'b'));
  const copy = await copyOf(source, settings);
  await copy.sync();
  source.requests.length = 0;
  return { source, copy };
}

function paths({ requests }: StandIn): string[] {
  return requests.map(({ path }) => path).sort();
}

describe('a round', () => {
  test('that finds nothing asks once for each type, and never from a cache', async () => {
    const { source, copy } = await loaded({ maxPage: 2 });
    expect(await copy.sync()).toEqual(NOTHING);
    expect(paths(source)).toEqual([
      'Observation/_history',
      'ObservationDefinition/_history',
      'Patient/_history',
      'metadata',
    ]);
    expect(source.requests.at(-1)?.headers['cache-control']).toBe('no-cache');
  });

  test('follows creates, updates, moves, deletes and a late commit by history, and a repeat changes nothing', async () => {
    const { source, copy } = await loaded({ maxPage: 2 });
    for (const value of [5, 6, 7]) source.put(observation('a0', 'a', value));
    source.put(observation('a1', 'b'));
    source.put(observation('late', 'a'), 100_000);
    source.put(observation('fleeting', 'a'));
    for (const id of ['b0', 'b1', 'fleeting']) source.delete(`Observation/${id}`);
    expect(await copy.sync()).toEqual({ created: 1, updated: 2, deleted: 2 });
    expect(await copy.contents()).toEqual(source.contents());
    expect(await copy.sync()).toEqual(NOTHING);
  });

  test.for([
    ['by _lastUpdated', { history: false }, undefined],
    ['by reading everything again', { history: false, lastUpdated: false, meta: 'none' }, undefined],
    ['where history is claimed but refused', {}, '_since'],
    ['where _lastUpdated is claimed but refused', { history: false }, '_lastUpdated'],
  ] as const)('follows %s, and a verification finds the deletes', async ([, traits, refused]) => {
    const { source, copy } = await loaded(traits);
    source.intercept = ({ query }) => (refused && query.has(refused) ? outcome(400) : undefined);
    source.put(observation('a0', 'a', 9));
    source.delete('Observation/b0');
    expect(await copy.sync()).toEqual({ ...NOTHING, updated: 1 });
    expect(await copy.sync({ verify: true })).toEqual({ ...NOTHING, deleted: 1 });
    expect(await copy.contents()).toEqual(source.contents());
  });

  test("makes a reference under the source's base local", async () => {
    const { source, copy } = await loaded();
    source.put({ ...observation('far', 'a'), subject: { reference: `${source.url}/Patient/a` } });
    await copy.sync();
    expect((await copy.contents())['Observation/far'].subject).toEqual({ reference: 'Patient/a' });
  });

  test('removes a result whose new version must be rejected, and says so once', async () => {
    const { source, copy } = await loaded();
    source.put({ ...observation('a0', 'a'), effectiveDateTime: 'never' });
    source.put(observation('after', 'a'));
    expect(await copy.sync()).toEqual({ created: 1, updated: 0, deleted: 1 });
    await copy.sync({ verify: true });
    expect(copy.heard.rejected).toEqual(['a0']);
    expect(await copy.status()).toMatchObject({ rejected: 1, problem: undefined });
    source.delete('Observation/a0');
    await copy.sync();
    expect(await copy.status()).toMatchObject({ rejected: 0 });
  });
});

describe('a server', () => {
  test('shows a failure of the source, and goes on when it has passed', async () => {
    const { source, copy } = await loaded();
    const { syncedAt } = (await copy.status())!;
    source.intercept = () => ({ body: WEB_PAGE });
    await copy.follow();
    await expect.poll(copy.status, SOON).toMatchObject({ syncedAt, problem: expect.stringContaining('a web page') });
    await expect.poll(() => source.requests.length, SOON).toBeGreaterThan(3);
    source.put(observation('meanwhile', 'a'));
    source.intercept = undefined;
    await expect.poll(copy.status, SOON).toMatchObject({ problem: undefined });
    expect(await copy.contents()).toEqual(source.contents());
    expect(copy.heard.warnings).toHaveLength(1);
  });

  test('stores new changes while a busy overlap is still being read, and then finds a late commit in it', async () => {
    const { source, copy } = await loaded({ maxPage: 100 });
    for (let i = 0; i < 250; i++) source.put(observation(`burst${i}`, 'a'));
    source.pass(10_000);
    await copy.sync();
    let release = () => {};
    const held = new Promise<undefined>((resolve) => {
      release = () => resolve(undefined);
    });
    source.intercept = ({ query }) => (query.has('offset') ? held : undefined);
    source.requests.length = 0;
    await copy.follow();
    await expect.poll(() => source.requests.some(({ query }) => query.has('offset')), SOON).toBe(true);
    source.put(observation('urgent', 'a'));
    await expect.poll(copy.contents, SOON).toEqual(source.contents());
    source.put(observation('late', 'a'), 5000);
    release();
    await expect.poll(copy.contents, SOON).toEqual(source.contents());
  });

  test('verifies by itself', async () => {
    const { source, copy } = await loaded({}, { VERIFY_INTERVAL_MS: '10' });
    await copy.follow();
    source.purge('Observation/a0');
    await expect.poll(copy.contents, SOON).toEqual(source.contents());
  });

  test('lends its turn to `lastn sync`, and takes it back', async () => {
    const { source, copy } = await loaded();
    const turns = () => copy.heard.notes.filter((note) => note.startsWith('Following')).length;
    await copy.follow();
    await expect.poll(turns, SOON).toBe(1);
    source.purge('Observation/a0');
    expect(await copy.sync({ verify: true })).toMatchObject({ deleted: 1 });
    source.put(observation('later', 'a'));
    await expect.poll(copy.contents, SOON).toEqual(source.contents());
    await expect.poll(turns, SOON).toBe(2);
  });
});

describe('a verification', () => {
  test('finds a commit later than the overlap, and follows a source back to its backup', async () => {
    const { source, copy } = await loaded();
    const restore = source.backUp();
    source.put(observation('a0', 'a', 9));
    source.put(observation('lost', 'a'));
    source.delete('Observation/b0');
    await copy.sync();
    restore();
    source.put(observation('late', 'a'), HOUR / 2);
    expect(await copy.sync()).toEqual(NOTHING);
    expect(await copy.sync({ verify: true })).toEqual({ created: 2, updated: 1, deleted: 1 });
    expect(await copy.contents()).toEqual(source.contents());
  });

  test.for([
    ['a 401', outcome(401), /HTTP 401/],
    ['a 403', outcome(403), /HTTP 403/],
    ["a proxy's 404", { status: 404, body: WEB_PAGE }, /404 and a web page/],
  ] as const)('deletes nothing for %s', async ([, answer, message]) => {
    const { source, copy } = await loaded();
    const before = source.contents();
    source.purge('Observation/a0');
    source.intercept = ({ path }) => (path === 'Observation/a0' ? answer : undefined);
    await expect(copy.sync({ verify: true })).rejects.toThrow(message);
    expect(await copy.contents()).toEqual(before);
    expect((await copy.status())?.problem).toMatch(message);
  });

  test('deletes nothing after a partial listing, nor what a search merely leaves out', async () => {
    const { source, copy } = await loaded();
    const before = source.contents();
    const shortened = (total?: number): StandIn['intercept'] => {
      return ({ path }, usual) => {
        const { body }: any = usual();
        return path === 'Observation' ? { body: { ...body, total, entry: body.entry.slice(2) } } : undefined;
      };
    };
    source.intercept = shortened(undefined);
    expect(await copy.sync({ verify: true })).toEqual(NOTHING);
    source.purge('Observation/a0');
    source.intercept = shortened(11);
    await expect(copy.sync({ verify: true })).rejects.toThrow('ends before the total');
    expect(await copy.contents()).toEqual(before);
  });

  test('asks for a flag before it deletes most of the store, and leaves local definitions alone', async () => {
    const { source, copy } = await loaded();
    const loader = new BulkLoader(copy.backend.store, readConfig({}).service);
    await loader.load([loader.prepare(definition('local'), 'local')], { replace: true });
    const before = await copy.contents();
    for (const reference of Object.keys(source.contents())) source.purge(reference);
    await expect(copy.sync({ verify: true })).rejects.toThrow(/16 of the 16 .*--allow-deletes/);
    expect(await copy.contents()).toEqual(before);
    await copy.sync({ verify: true, allowDeletes: true });
    expect(await copy.contents()).toEqual({ 'ObservationDefinition/local': definition('local') });
    expect((await copy.status())?.problem).toBeUndefined();
  });
});

describe('following some patients', () => {
  const EHR = { history: false, lastUpdated: false, demands: 'category' } as const;

  test('works where a search needs a patient and a category, and drops a result that moves to another', async () => {
    const { source, copy } = await loaded(EHR, { PATIENTS: 'a,b' });
    expect(copy.heard.warnings).toEqual([expect.stringContaining('demands a category')]);
    source.put(observation('a0', 'c'));
    source.put(observation('c0', 'b'));
    await copy.sync({ verify: true });
    expect(await copy.contents()).toEqual(source.contents(ofPatients('a', 'b')));
  });

  test('loads who joins a Group, removes who leaves, and stops when it is empty', async () => {
    const { source, copy } = await loaded({ demands: 'patient' }, { GROUP: 'ward' });
    for (const members of [['b', 'c'], ['a']]) {
      source.put(group(...members));
      await copy.sync();
      expect(await copy.contents()).toEqual(source.contents(ofPatients(...members)));
    }
    source.put(group());
    await expect(copy.sync()).rejects.toThrow(/empty.*--allow-deletes/);
    expect(await copy.contents()).toEqual(source.contents(ofPatients('a')));
  });

  test('goes on with the others when one is refused, and catches up with that one later', async () => {
    const { source, copy } = await loaded({ history: false }, { GROUP: 'ward' });
    source.intercept = ({ query }) => (query.get('patient') === 'a' ? outcome(403) : undefined);
    for (const id of ['a', 'b']) source.put(observation(`${id}9`, id));
    for (const _ of [1, 2]) {
      source.pass(HOUR);
      await expect(copy.sync()).rejects.toMatchObject({ circumstances: { detail: 'Patient/a: Refused' } });
    }
    expect(await copy.contents()).toEqual(source.contents((each) => ofPatients('a', 'b')(each) && each.id !== 'a9'));
    source.intercept = undefined;
    await copy.sync();
    expect(await copy.contents()).toEqual(source.contents(ofPatients('a', 'b')));
  });

  test.for([{ PATIENTS: 'a' }, { GROUP: 'ward' }, { CATEGORIES: 'laboratory' }] as Record<string, string>[])(
    'needs a flag to narrow to %o, and none to widen again',
    async (settings) => {
      const { source, copy } = await loaded();
      await expect(copy.sync({ settings })).rejects.toThrow('--allow-deletes');
      expect(await copy.contents()).toEqual(source.contents());
      const { deleted } = await copy.sync({ settings, allowDeletes: true });
      expect(deleted).toBe(settings.PATIENTS ? 10 : settings.GROUP ? 5 : 6);
      source.put(patient('c', 'Renamed'));
      await copy.sync();
      expect(await copy.contents()).toEqual(source.contents());
    },
  );
});

test("a copy keeps the operator's own ValueSets and ConceptMaps", async () => {
  const { source, copy } = await loaded();
  const loader = await localLoader(copy.backend, readConfig({}).service);
  const concept = [{ code: '2823-3' }];
  const own = [
    {
      resourceType: 'ValueSet',
      id: 'own',
      url: 'urn:own:set',
      status: 'active',
      compose: { include: [{ system: 'http://loinc.org', concept }] },
    },
    { resourceType: 'ConceptMap', id: 'own', url: 'urn:own:map', status: 'draft' },
  ];
  await loader.load(
    own.map((each) => loader.prepare(each, 'own')),
    { replace: true },
  );
  await copy.sync({ verify: true, allowDeletes: true, settings: { PATIENTS: 'a' } });
  expect(await copy.contents()).toEqual({
    ...source.contents(ofPatients('a')),
    'ValueSet/own': own[0],
    'ConceptMap/own': own[1],
  });
});
