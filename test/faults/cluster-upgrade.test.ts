import { describe, expect, inject, it, onTestFinished } from 'vitest';
import type { StateDocument } from '../../src/storage/mongodb/state-document.ts';
import type { ScratchStore } from '../support/backends.ts';
import { relayTo } from '../support/relay.ts';
import { FORMATS, type Format, hasHistory } from '../support/released.ts';
import { runReleased, serveReleased, startReleased } from '../upgrade/released-server.ts';
import { Api, expectReadings, manyReadings, ndjsonOf, patients } from './support/api.ts';
import { Chance, ROUNDS } from './support/chance.ts';
import { serve, start } from './support/processes.ts';
import { indicesOf, newStore, withMongodb } from './support/stores.ts';

const SUBJECTS = patients('old', 4);
const [FIRST = '', SECOND = ''] = SUBJECTS;

async function oldStore(format: Format, count: number) {
  const store = newStore('cluster');
  const expected = manyReadings('old', count, SUBJECTS);
  expect(await runReleased(format, ['import', '-'], store.env, ndjsonOf(expected))).toMatchObject({ code: 0 });
  return { store, expected };
}

async function releasedApi(format: Format, env: Record<string, string>) {
  const { url, kill } = await serveReleased(format, env);
  onTestFinished(kill);
  return Object.assign(new Api(url), { kill });
}

/** Kills an upgrade soon after it has come to a point. True if the upgrade was not over by then. */
function killWhen(store: ScratchStore, chance: Chance, isThere: (upgrade: StateDocument['upgrading']) => unknown) {
  return withMongodb(store, async (database) => {
    const state = async () => (await database.collection<StateDocument>('state').findOne()) as StateDocument;
    const upgrading = start([chance.pick(['serve', 'reindex', 'export'])], store.env);
    await expect
      .poll(() => state().then(({ indices, upgrading }) => indices ?? isThere(upgrading)), { interval: 5 })
      .toBeTruthy();
    await chance.pause(50);
    await upgrading.kill();
    return !(await state()).indices;
  });
}

describe.skipIf(!hasHistory).each(FORMATS)('the upgrade of a cluster of format %i', (format) => {
  it('goes on from where it was killed, and includes writes that awaited the index', async () => {
    const chance = new Chance('cluster upgrade kills');
    for (let round = 0; round < Math.ceil(ROUNDS / 3 / FORMATS.length); round++) {
      // Four of an upgrade's pages.
      const { store, expected } = await oldStore(format, 8000);
      const relay = await relayTo(inject('ports').elasticsearch);
      onTestFinished(relay.close);
      const old = await releasedApi(format, { ...store.env, LASTN_ELASTICSEARCH_URL: `http://${relay.host}` });
      relay.shut();
      const waiting = manyReadings('old', 3, [SECOND], 10_000).set('new', { subject: FIRST, value: 10_003 });
      await old.write(new Map([...waiting, ['old-3', null]]));
      for (const each of waiting) expected.set(...each);
      expected.delete('old-3');
      expect(await old.backlog()).toBe(5);
      await old.kill();

      // As it begins, amid the documents, as the index is made, and amid its filling.
      const wereMidway = [
        await killWhen(store, chance, (upgrade) => upgrade),
        await killWhen(store, chance, (upgrade) => upgrade?.steps),
        await killWhen(store, chance, (upgrade) => upgrade?.index),
        await killWhen(store, chance, (upgrade) => upgrade?.indexedThrough),
      ];
      expect(wereMidway.slice(0, 3)).toEqual([true, true, true]);
      expect(await runReleased(format, ['export'], store.env)).toMatchObject({ code: 1, stdout: '' });

      // They start at once, and each must answer in full from its first request.
      const processes = [1, 2].map(async () => {
        const api = await serve(store.env);
        expectReadings(await api.readings(SUBJECTS), expected);
        await expect.poll(() => api.backlog()).toBe(0);
      });
      await Promise.all(processes);
      expect(await indicesOf(store)).toHaveLength(1);
    }
  });

  it('keeps what a released process acknowledged meanwhile, and then shuts it out', async () => {
    const { store, expected } = await oldStore(format, 2500);
    const old = await releasedApi(format, store.env);
    await old.send('PUT', '/fhir/Patient/a', { resourceType: 'Patient', id: 'a', name: [{ family: 'Abel' }] });
    const CODES = '{ observationCodes { total nodes { display } } }';
    const codes = await old.graphql(CODES);

    // It writes until it is refused. Any answer that it gives on the way must be right.
    const writing = (async () => {
      for (let value = 100_000; ; value++) {
        const id = `during-${value % 20}`;
        await old.save(id, 'Patient/during', value);
        expected.set(id, { subject: 'Patient/during', value });
        const found = await old.readings(['Patient/during']).catch((error) => expect(error.status).toBeDefined());
        if (found instanceof Map) expectReadings(found, new Map([...expected].slice(2500)));
      }
    })().catch((error) => error);
    await expect.poll(() => expected.size).toBeGreaterThan(2500);
    const api = await serve(store.env);
    expect(await writing).toMatchObject({ status: 503 });
    await expect.poll(() => api.output()).toMatch(/Upgrading the MongoDB database.*done/s);

    const writes = [manyReadings('new', 1, [FIRST]), manyReadings('old', 2, [FIRST], 7), new Map([['old-0', null]])];
    for (const changes of writes) await expect(old.write(changes)).rejects.toThrow(/^503 |UNAVAILABLE/);
    await expect(old.readings([FIRST])).rejects.toThrow(/UNAVAILABLE/);
    for (const path of [`Observation?subject=${FIRST}`, 'Patient?name=a']) {
      expect(await old.get(`/fhir/${path}`), path).toMatchObject({ status: 503 });
    }
    // The list of codes needs no index that could be taken from it, so it must stay right.
    expect(await old.graphql(CODES).catch(() => codes)).toEqual(codes);
    expect(await old.isReady()).toBe(false);

    await api.save('old-1', FIRST, 50_000);
    expected.set('old-1', { subject: FIRST, value: 50_000 });
    expectReadings(await api.readings([...SUBJECTS, 'Patient/during']), expected);
    expect(await indicesOf(store)).toHaveLength(1);
  });
});

describe.skipIf(!hasHistory).each([
  ['the documents', 'upgrade.steps'],
  ['the index', 'upgrade.indexedThrough'],
])('a cluster whose upgrade from format 1 to 2 stands still amid %s', (_, progress) => {
  it('opens whole, and stays so when that upgrade goes on', async () => {
    const { store, expected } = await oldStore(1, 8000);
    const { child, ended } = startReleased(2, ['export'], store.env);
    onTestFinished(() => void child.kill('SIGKILL'));
    await withMongodb(store, async (database) => {
      const isThere = () => database.collection('state').countDocuments({ [progress]: { $exists: true, $ne: 0 } });
      await expect.poll(isThere, { interval: 5 }).toBe(1);
      child.kill('SIGSTOP');
      expect(await isThere()).toBe(1);
    });
    const api = await serve(store.env);
    expectReadings(await api.readings(SUBJECTS), expected);
    child.kill('SIGCONT');
    expect(await ended).toMatchObject({ code: 1, stdout: '' });
    await api.save('old-1', FIRST, 50_000);
    expected.set('old-1', { subject: FIRST, value: 50_000 });
    expectReadings(await (await serve(store.env)).readings(SUBJECTS), expected);
    expect(await indicesOf(store)).toHaveLength(1);
  });
});
