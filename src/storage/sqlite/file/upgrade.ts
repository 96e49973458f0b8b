// Upgrades a file from any older format. One transaction replaces every table that is derived from the resources, and
// many short ones then fill them. Each saves its progress, so any process can carry on. No process answers queries
// before the last transaction.
import { setImmediate } from 'node:timers/promises';
import { at } from '../../../fhir/errors.ts';
import { indexEntryOf } from '../../../fhir/index-entry.ts';
import { type JsonObject, parseJson } from '../../../fhir/json.ts';
import { lookupKeysOf } from '../../../fhir/search/lookup-keys.ts';
import type { Warn } from '../../backend.ts';
import { FORMAT_VERSION } from '../../format.ts';
import { lastUpdatedOf } from '../../resource-store.ts';
import { addLookupKeys } from '../lookup.ts';
import { IndexRows, indexRowOf } from '../writing/index-rows.ts';
import type { Connection } from './connection.ts';
import { INDEX_TABLES, MARK_COMPLETE, STORE_TABLES } from './tables.ts';

const MOST_RECORDS_AT_ONCE = 2000;
const MOST_CHARACTERS_AT_ONCE = 4 * 2 ** 20;
const REPORT_EVERY_MS = 5000;

/** Without a table named `resources`, a process of format 1 can neither read nor write. */
const FROM_FORMAT_1 = `
  ALTER TABLE resources RENAME TO records;
  ALTER TABLE records ADD COLUMN source_version TEXT`;

/** Every table that an older format derived from the resources. Tables that others added to the file are left alone. */
const OLDER_TABLE_NAMES = [
  ...['index_incomplete', 'index_state', 'upgrade', 'lookup_keys', 'texts'],
  ...['observations', 'measurements', 'subject_kinds', 'periods', 'catalog'],
];

const formatOf = (connection: Connection): number => connection.value<number>('PRAGMA user_version') ?? 0;
const hasOldTables = (connection: Connection): boolean => formatOf(connection) < FORMAT_VERSION;
const isUnderWay = (connection: Connection): boolean =>
  connection.value("SELECT 1 FROM sqlite_schema WHERE name = 'upgrade'") !== undefined;

export function needsUpgrade(connection: Connection): boolean {
  return connection.read(() => hasOldTables(connection) || isUnderWay(connection));
}

/** Resolves once the store is wholly of the current format. */
export async function upgrade(connection: Connection, warn: Warn): Promise<void> {
  if (!needsUpgrade(connection)) return;
  const title = `Upgrading the store ${connection.file} to format ${FORMAT_VERSION}`;
  warn(`${title}. It is safe to stop, and goes on at the next start.`);
  connection.write(() => hasOldTables(connection) && replaceTables(connection));

  // Records are never removed, so the highest key is their count.
  const total = connection.value<number>('SELECT max(key) FROM records') ?? 0;
  const index = new IndexRows(connection);
  let reported = performance.now();
  for (;;) {
    const done = index.write(() => (isUnderWay(connection) ? deriveNext(connection, index) : undefined));
    if (done === undefined) break;
    if (performance.now() - reported >= REPORT_EVERY_MS) {
      reported = performance.now();
      warn(`${title}: ${done} of ${total} resources.`);
    }
    await setImmediate();
  }
  warn(`${title}: done.`);
}

/** This also drops the progress of an older version's upgrade that was stopped halfway, so the work starts again. */
function replaceTables(connection: Connection): void {
  const { database } = connection;
  if (formatOf(connection) === 1) database.exec(FROM_FORMAT_1);
  for (const name of OLDER_TABLE_NAMES) database.exec(`DROP TABLE IF EXISTS ${name}`);
  database.exec(`${STORE_TABLES} ${INDEX_TABLES}
    CREATE TABLE upgrade (last_key INTEGER NOT NULL) STRICT;
    INSERT INTO upgrade VALUES (0);
    PRAGMA user_version = ${FORMAT_VERSION}`);
}

type Row = [key: number, type: string, id: string, version: number, saved: number, subject: string, json: string];

/** Returns the last key that is done, or undefined once the upgrade is over. */
function deriveNext(connection: Connection, index: IndexRows): number | undefined {
  const rows = nextRows(connection);
  for (const [key, type, id, version, saved, subject, json] of rows) {
    at(`Cannot upgrade ${type}/${id}`, () => {
      const resource = parseJson(json) as JsonObject;
      addLookupKeys(connection, key, lookupKeysOf(type, resource));
      if (type !== 'Observation') return;
      const entry = indexEntryOf(resource, id, lastUpdatedOf({ saved }));
      index.add(key, id, version, entry.subject, indexRowOf(entry));
      if (entry.subject !== subject) connection.run('UPDATE records SET subject = ? WHERE key = ?', entry.subject, key);
    });
  }
  const lastKey = rows.at(-1)?.[0];
  if (lastKey === undefined) connection.database.exec(`DROP TABLE upgrade; ${MARK_COMPLETE}`);
  else connection.run('UPDATE upgrade SET last_key = ?', lastKey);
  return lastKey;
}

function nextRows(connection: Connection): Row[] {
  const sql = `SELECT key, type, id, version, saved, subject, json FROM records
    WHERE key > (SELECT last_key FROM upgrade) AND json IS NOT NULL ORDER BY key LIMIT ${MOST_RECORDS_AT_ONCE}`;
  const rows: Row[] = [];
  let characters = 0;
  for (const row of connection.iterate<Row>(sql)) {
    rows.push(row);
    characters += row[6].length;
    if (characters >= MOST_CHARACTERS_AT_ONCE) break;
  }
  return rows;
}
