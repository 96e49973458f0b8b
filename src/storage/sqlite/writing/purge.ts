// A delete leaves its text in the file: in `texts`, in free pages, in the gaps of pages in use, and in the log.
import { setTimeout } from 'node:timers/promises';
import { LastnError } from '../../../fhir/errors.ts';
import type { Connection } from '../file/connection.ts';
import { INDEX_STATE } from '../file/tables.ts';
import { forgetChanges } from './change-log.ts';

const LONGEST_WAIT_FOR_READERS_MS = 60_000;

const USED_TEXTS = `SELECT kind FROM subject_kinds UNION SELECT entry FROM catalog
  UNION SELECT series FROM measurements`;

/**
 * Erases the content of deleted resources from the files. Their records stay, but lose their subject if it is among
 * `subjects`. Writers wait meanwhile, and readers do not.
 */
export async function purge(connection: Connection, subjects: readonly string[]): Promise<void> {
  connection.write(() => {
    // A subject can be an identifier, such as a record number.
    const theirs = 'json IS NULL AND subject IN (SELECT value FROM json_each(?))';
    connection.run(`UPDATE records SET subject = '' WHERE ${theirs}`, JSON.stringify(subjects));
    forgetChanges(connection);
    connection.run(`DELETE FROM texts WHERE id NOT IN (${USED_TEXTS})`);
    // Every process then forgets the numbers of texts that it has cached.
    connection.run(`UPDATE ${INDEX_STATE} SET build = random() >> 16`);
  });
  connection.whenFree('VACUUM');
  const started = performance.now();
  // The first column says whether a reader, or another process's checkpoint, kept this one from ending.
  while (connection.value('PRAGMA wal_checkpoint(TRUNCATE)') !== 0) {
    if (performance.now() - started > LONGEST_WAIT_FOR_READERS_MS) {
      const cause = 'Another process, such as an export or a backup, is still reading the store as it was.';
      throw new LastnError('unavailable', `${cause} Its files hold the deleted text until that ends.`);
    }
    // A checkpoint holds writers back while it waits, so they get a turn in between.
    await setTimeout(500);
  }
}
