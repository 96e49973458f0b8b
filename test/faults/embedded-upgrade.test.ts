import { cpSync } from 'node:fs';
import { afterAll, describe, expect, it, onTestFinished } from 'vitest';
import { FORMAT_VERSION } from '../../src/storage/format.ts';
import { type ScratchStore, scratchStore } from '../support/backends.ts';
import { FORMATS, type Format, hasHistory } from '../support/released.ts';
import { runReleased, serveReleased, startReleased } from '../upgrade/released-server.ts';
import { Api, expectReadings, manyReadings, ndjsonOf, patients } from './support/api.ts';
import { Chance, ROUNDS } from './support/chance.ts';
import { serve, start } from './support/processes.ts';
import { newStore, withSqlite } from './support/stores.ts';

const SUBJECTS = patients('old', 16);
/** Sixteen of an upgrade's batches. */
const OLD = manyReadings('old', 32_000, SUBJECTS);

const originals = new Map<Format, ScratchStore>();
afterAll(() => Promise.all([...originals.values()].map(({ remove }) => remove())));

async function oldStore(format: Format) {
  if (!originals.has(format)) {
    const original = scratchStore('embedded');
    originals.set(format, original);
    expect(await runReleased(format, ['import', '-'], original.env, ndjsonOf(OLD))).toMatchObject({ code: 0 });
  }
  const store = newStore('embedded');
  cpSync(originals.get(format)?.env.LASTN_DATA as string, store.env.LASTN_DATA as string, { recursive: true });
  return store;
}

async function expectAllOf(api: Api, expected = OLD) {
  const found = [];
  // One answer holds at most 10,000 Observations.
  for (const subject of SUBJECTS) found.push(...(await api.readings([subject])));
  expectReadings(new Map(found), expected);
}

/** The last key that an upgrade has done: -1 before it begins, and Infinity once it is over. */
function progressOf(store: ScratchStore, toFormat = FORMAT_VERSION): number {
  return withSqlite(store, (database) => {
    const value = (sql: string) => database.prepare(sql).pluck().get() as number;
    database.exec('BEGIN');
    if (value('PRAGMA user_version') < toFormat) return -1;
    return value("SELECT 1 FROM sqlite_schema WHERE name = 'upgrade'")
      ? value('SELECT last_key FROM upgrade')
      : Infinity;
  });
}

describe.skipIf(!hasHistory).each(FORMATS)('the upgrade of an embedded store of format %i', (format) => {
  it('goes on from where it was killed, and loses nothing', async () => {
    const chance = new Chance('upgrade kills');
    let midway = 0;
    for (let round = 0; midway < ROUNDS / FORMATS.length; round++) {
      expect(round, 'upgrades keep finishing before they can be killed').toBeLessThan(ROUNDS + 10);
      const store = await oldStore(format);
      // The first kill falls about when the tables change, and each later one after some more is done.
      for (let done = -1, kills = 0; kills < 4 && done < Infinity; kills++) {
        const upgrading = start([chance.pick(['serve', 'reindex', 'export'])], store.env);
        const hasBegun = () => /Upgrading/.test(upgrading.printed.stdout + upgrading.printed.stderr);
        await expect.poll(() => hasBegun() && (kills === 0 || progressOf(store) > done), { interval: 5 }).toBe(true);
        await chance.pause(kills === 0 ? 20 : 150);
        await upgrading.kill();
        expect(progressOf(store)).toBeGreaterThanOrEqual(done);
        done = progressOf(store);
        if (done > 0 && done < Infinity) midway++;
      }
      await expectAllOf(await serve(store.env));
      expect(withSqlite(store, (database) => database.pragma('integrity_check', { simple: true }))).toBe('ok');
    }
  });

  it('is shared by processes that start at once, and none answers before it is over', async () => {
    const store = await oldStore(format);
    await Promise.all([1, 2, 3].map(async () => expectAllOf(await serve(store.env))));
  });

  it('leaves a released process that is still running no index to answer from and nothing to write to', async () => {
    const store = await oldStore(format);
    const released = await serveReleased(format, store.env);
    onTestFinished(released.kill);
    const old = new Api(released.url);
    const [subject = ''] = SUBJECTS;
    const expected = new Map(OLD);

    // It writes until it is refused. Whatever it acknowledged must be there afterwards.
    const writing = (async () => {
      for (let value = 100_000; ; value++) {
        const id = `during-${value % 50}`;
        await old.save(id, subject, value);
        expected.set(id, { subject, value });
      }
    })().catch((error) => error);
    await expect.poll(() => expected.size).toBeGreaterThan(OLD.size);
    const api = await serve(store.env);
    expect(await writing).toMatchObject({ status: 503 });

    await expect(old.save('old-0', subject, -1)).rejects.toMatchObject({ status: 503 });
    await expect(old.write(new Map([['old-0', null]]))).rejects.toMatchObject({ status: 503 });
    await expect(old.readings([subject])).rejects.toThrow();
    await expect(old.graphql('{ observationCodes { total } }')).rejects.toThrow();
    const paths = [`Observation?subject=${subject}`, 'Patient?name=a'];
    for (const path of paths) expect(await old.get(`/fhir/${path}`), path).toMatchObject({ status: 503 });
    expect(await old.get('/fhir/Observation/old-0')).toMatchObject({ status: format === 1 ? 503 : 200 });
    expect(await old.isReady()).toBe(false);
    await expectAllOf(api, expected);
  });

  it('is not undone by a released reindex that is under way', async () => {
    const store = await oldStore(format);
    const indexed = () =>
      withSqlite(store, (database) => database.prepare('SELECT count(*) FROM observations').pluck().get());
    withSqlite(store, (database) => database.exec('DELETE FROM observations'));
    const { child, ended } = startReleased(format, ['reindex'], store.env);
    onTestFinished(() => void child.kill('SIGKILL'));
    await expect.poll(indexed, { interval: 5 }).toBeGreaterThan(0);
    // It is held still between two of its transactions, until the upgrade is over.
    withSqlite(store, (database) => {
      database.exec('PRAGMA busy_timeout = 60000; BEGIN IMMEDIATE');
      child.kill('SIGSTOP');
    });
    const api = await serve(store.env);
    child.kill('SIGCONT');
    expect(await ended).toMatchObject({ code: 1 });
    await expectAllOf(api);
  });
});

it.skipIf(!hasHistory)('an embedded store opens whole after a kill amid its upgrade from format 1 to 2', async () => {
  const store = await oldStore(1);
  const { child, ended } = startReleased(2, ['export'], store.env);
  onTestFinished(() => void child.kill('SIGKILL'));
  await expect.poll(() => progressOf(store, 2), { interval: 5 }).toBeGreaterThan(0);
  child.kill('SIGKILL');
  await ended;
  expect(progressOf(store, 2)).toBeLessThan(Infinity);
  await expectAllOf(await serve(store.env));
});
