// Looks into a store through its own driver, where opening a backend would set about mending it.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Client } from '@elastic/elasticsearch';
import type { Database } from 'better-sqlite3';
import { type Db, MongoClient } from 'mongodb';
import { onTestFinished } from 'vitest';
import { openDatabase } from '../../../src/storage/sqlite/file/driver.ts';
import { INDEX_TABLE_NAMES } from '../../../src/storage/sqlite/file/tables.ts';
import { type BackendKind, type ScratchStore, scratchStore } from '../../support/backends.ts';
import { readingsIn } from './api.ts';

export const BACKENDS = ['embedded', 'cluster'] as const;

export function newStore(kind: BackendKind) {
  const store = scratchStore(kind);
  // A cluster's go with the servers. Dropping one would wait for the transactions that killed processes left open.
  if (kind === 'embedded') onTestFinished(store.remove);
  return store;
}

export function newFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'lastn-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export function sqliteFile({ env }: Pick<ScratchStore, 'env'>) {
  return join(env.LASTN_DATA as string, 'lastn.sqlite');
}

export function withSqlite<T>(store: Pick<ScratchStore, 'env'>, work: (database: Database) => T) {
  const database = openDatabase(sqliteFile(store), { fileMustExist: true, timeout: 60_000 });
  try {
    return work(database);
  } finally {
    database.close();
  }
}

export async function withMongodb<T>({ env }: ScratchStore, work: (database: Db, client: MongoClient) => Promise<T>) {
  const client = await MongoClient.connect(env.LASTN_MONGODB_URL as string);
  return work(client.db(), client).finally(() => client.close());
}

export function withElasticsearch<T>({ env }: ScratchStore, work: (client: Client) => Promise<T>) {
  const client = new Client({ node: env.LASTN_ELASTICSEARCH_URL });
  return work(client).finally(() => client.close());
}

export function indicesOf(store: ScratchStore) {
  const index = `${store.env.LASTN_INDEX_PREFIX}-*`;
  return withElasticsearch(store, async (client) => Object.keys(await client.indices.getAlias({ index })));
}

/** The Observations whose ids begin with `prefix`, as the store itself has them. */
export async function storedReadings(store: ScratchStore, prefix = '') {
  if (store.settings.kind === 'embedded') {
    const sql = "SELECT json FROM records WHERE type = 'Observation' AND id GLOB ? AND json IS NOT NULL";
    return readingsIn(withSqlite(store, (database) => database.prepare(sql).pluck().all(`${prefix}*`) as string[]));
  }
  const filter = { _id: new RegExp(`^Observation/${prefix}`), json: { $ne: null } };
  const found = await withMongodb(store, (database) =>
    database.collection<{ _id: string; json: string | null }>('resources').find(filter).toArray(),
  );
  return readingsIn(found.map(({ json }) => json as string));
}

export async function deleteIndex(store: ScratchStore) {
  if (store.settings.kind === 'embedded') {
    withSqlite(store, (database) => database.exec(INDEX_TABLE_NAMES.map((table) => `DROP TABLE ${table};`).join('')));
  } else {
    const index = await indicesOf(store);
    await withElasticsearch(store, (client) => client.indices.delete({ index }));
  }
}
