import type { Database } from 'better-sqlite3';
import { LastnError } from '../../fhir/errors.ts';
// biome-ignore lint/style/noRestrictedImports: it shares the driver, and never touches the store
import { codeOf, openDatabase } from '../../storage/sqlite/file/driver.ts';

/**
 * Opens a temporary database for data that must not grow in memory. SQLite makes the file of a nameless database
 * private and unlinks it on opening, so no patient's data outlives the process, however that ends.
 */
export function openScratchDatabase(): Database {
  const database = openDatabase('');
  // One transaction that is never committed: pages reach the file only when the cache is full.
  database.exec('PRAGMA journal_mode = OFF; PRAGMA temp_store = FILE; BEGIN');
  return database;
}

/** Rewords a SQLite error to blame the temporary file and not the store, which may be on another disk. */
export function explainScratch(error: unknown): unknown {
  if (!codeOf(error).startsWith('SQLITE_')) return error;
  const message = `The command's temporary file failed: ${(error as Error).message}. Set TMPDIR to a folder with room.`;
  return new LastnError('storage-full', message, { cause: error });
}

export function inScratch<T>(work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw explainScratch(error);
  }
}
