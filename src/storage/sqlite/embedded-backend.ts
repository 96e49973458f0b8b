import { join, resolve } from 'node:path';
import type { Backend, EmbeddedSettings, Warn } from '../backend.ts';
import { indexMissing } from '../format.ts';
import { explain } from './file/connection.ts';
import { DamageWatch } from './file/damage.ts';
import { openFile } from './file/open-file.ts';
import { INDEX_STATE } from './file/tables.ts';
import { SqliteKeyValues } from './key-values.ts';
import { SqliteIndex } from './sqlite-index.ts';
import { SqliteStore } from './sqlite-store.ts';
import { Threads } from './threads/threads.ts';
import type { ReadTask } from './threads/worker.ts';
import { ChangeFeed } from './writing/change-log.ts';
import { hasIndexTables, rebuildIndex } from './writing/rebuild.ts';
import type { Commit } from './writing/writer.ts';

const READER_THREADS = 3;

/** Opens the backend whose store and index are one SQLite file, which several processes may have open. */
export async function openEmbedded({ directory, asItIs }: EmbeddedSettings, warn: Warn): Promise<Backend> {
  const file = join(resolve(directory), 'lastn.sqlite');
  const connection = await openFile(file, warn, asItIs);
  const feed = new ChangeFeed(connection);
  const writer = new Threads<Commit>({ role: 'writer', file }, 1);
  const readers = new Threads<ReadTask>({ role: 'reader', file }, READER_THREADS);
  const damage = new DamageWatch((error) => warn(`${file}: ${error.message}`));
  return {
    store: damage.watched(new SqliteStore(connection, writer)),
    index: damage.watched(new SqliteIndex(connection, readers)),
    keyValues: damage.watched(new SqliteKeyValues(connection, (swap, deadline) => writer.run({ swap }, deadline))),
    watch: async (listener) => feed.watch(listener),
    async problems() {
      try {
        if (damage.found) return [damage.found.message];
        const whole = hasIndexTables(connection) && connection.value(`SELECT complete FROM ${INDEX_STATE}`);
        return whole ? [] : [indexMissing('The SQLite index').message];
      } catch (error) {
        damage.notice(explain(error));
        return [damage.found?.message ?? `The SQLite store does not answer: ${(error as Error).message}.`];
      }
    },
    backlog: async () => 0,
    reindex: (progress) => rebuildIndex(connection, progress).catch((error) => Promise.reject(explain(error))),
    async close() {
      feed.close();
      await Promise.all([writer.close(), readers.close()]);
      connection.close();
    },
  };
}
