import { statSync } from 'node:fs';
import { expect, it, onTestFinished } from 'vitest';
import { openDatabase } from '../../src/storage/sqlite/file/driver.ts';
import type { Api } from './support/api.ts';
import { serve } from './support/processes.ts';
import { newStore, sqliteFile } from './support/stores.ts';

const MIB = 2 ** 20;

/** Each call adds at least 2 MiB to the log. */
async function writeLarge(api: Api, n: number) {
  const resource = { resourceType: 'Patient', id: 'large', photo: [{ data: `${n % 10}`.repeat(2 * MIB) }] };
  expect((await api.send('PUT', '/fhir/Patient/large', resource)).status).toBeLessThan(300);
}

/** A connection in the middle of a read, as a long query's is. */
function reader(file: string) {
  const database = openDatabase(file);
  onTestFinished(() => void database.close());
  const begin = () => database.exec('BEGIN; SELECT count(*) FROM records');
  begin();
  return { end: () => database.exec('COMMIT'), begin };
}

it("keeps SQLite's log under 200 MiB while readers overlap without pause", async () => {
  const store = newStore('embedded');
  const api = await serve(store.env);
  const file = sqliteFile(store);
  const readers = [reader(file), reader(file), reader(file)];
  // One at a time ends and begins again, so at least two are always reading.
  let turn = 0;
  const timer = setInterval(() => {
    const next = readers[turn++ % readers.length];
    next?.end();
    next?.begin();
  }, 100);
  let largest = 0;
  try {
    for (let n = 0; n < 200; n++) {
      await writeLarge(api, n);
      largest = Math.max(largest, statSync(`${file}-wal`).size);
    }
  } finally {
    clearInterval(timer);
  }
  expect(largest / MIB, 'the readers did hold the log back').toBeGreaterThan(90);
  expect(largest / MIB).toBeLessThan(200);
});

it('goes on writing beside a reader that does not end, and shortens the log once it has', async () => {
  const store = newStore('embedded');
  const api = await serve(store.env);
  const file = sqliteFile(store);
  await writeLarge(api, 9);
  const backup = reader(file);
  for (let n = 0; n < 100; n++) await writeLarge(api, n);
  expect(statSync(`${file}-wal`).size / MIB).toBeGreaterThan(190);
  backup.end();
  await writeLarge(api, 0);
  expect(statSync(`${file}-wal`).size / MIB).toBeLessThan(10);
});
