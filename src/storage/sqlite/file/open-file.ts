import { existsSync, mkdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { LastnError } from '../../../fhir/errors.ts';
import type { Warn } from '../../backend.ts';
import { checkFormat, FORMAT_VERSION, notUpgraded } from '../../format.ts';
import { Connection, explain } from './connection.ts';
import { codeOf } from './driver.ts';
import { APPLICATION_ID, INDEX_TABLES, MARK_COMPLETE, RECORD_TABLE, STORE_TABLES } from './tables.ts';
import { needsUpgrade, upgrade } from './upgrade.ts';

/** Opens the store, creating or upgrading it. A file that is not ours, or is of a newer format, is left as it is. */
export async function openFile(file: string, warn: Warn, asItIs = false): Promise<Connection> {
  let connection: Connection | undefined;
  try {
    if (asItIs && !existsSync(file))
      throw new LastnError('setup', `There is no store at ${file}. Name one with --data.`);
    mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
    connection = new Connection(file);
    createTables(connection);
    if (asItIs && needsUpgrade(connection)) throw notUpgraded(`The store ${file}`);
    await upgrade(connection, warn);
    return connection;
  } catch (error) {
    connection?.close();
    // A file with no SQLite header may be damaged, or may never have been a store.
    const known = codeOf(error) === 'SQLITE_NOTADB' ? error : explain(error);
    if (known instanceof LastnError) throw known;
    const advice = 'Check the directory that --data or LASTN_DATA names. If the file is damaged, restore a backup.';
    throw new LastnError('setup', `Cannot open the store ${file}: ${(error as Error).message}. ${advice}`);
  }
}

function createTables(connection: Connection): void {
  const empty = connection.read(() => isEmpty(connection));
  connection.useWriteAheadLog();
  if (!empty) return;
  connection.write(() => {
    // Another process may have been first.
    if (!isEmpty(connection)) return;
    connection.database.exec(`${RECORD_TABLE} ${STORE_TABLES} ${INDEX_TABLES} ${MARK_COMPLETE};
      PRAGMA application_id = ${APPLICATION_ID}; PRAGMA user_version = ${FORMAT_VERSION}`);
  });
}

/** Throws unless the file is empty, or is a store that this version can read. */
function isEmpty(connection: Connection): boolean {
  if (connection.value('SELECT count(*) FROM sqlite_schema') === 0) return true;
  if (connection.value('PRAGMA application_id') !== APPLICATION_ID) throw new Error('it is not a lastn store');
  checkFormat(connection.value<number>('PRAGMA user_version') ?? 0, `The store ${connection.file}`);
  return false;
}
