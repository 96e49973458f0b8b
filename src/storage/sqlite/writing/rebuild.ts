import { setTimeout } from 'node:timers/promises';
import { entryOfRecord } from '../../resource-store.ts';
import type { Connection } from '../file/connection.ts';
import { INDEX_NAMES, INDEX_TABLE_NAMES, INDEX_TABLES, MARK_COMPLETE } from '../file/tables.ts';
import { saveKind } from './counts.ts';
import { IndexRows, indexRowOf } from './index-rows.ts';
import { MOST_IN_PERIOD, Periods } from './periods.ts';

const KEYS_AT_ONCE = 1000;
const LIVE = "+type = 'Observation' AND json IS NOT NULL";
const ORPHAN = `NOT EXISTS (SELECT 1 FROM records r WHERE r.key = o.key AND ${LIVE})`;

const MISCOUNTED_ENTRIES = `SELECT entry, sum(count) FROM (
  SELECT catalog_entry AS entry, count(*) AS count FROM observations GROUP BY 1
  UNION ALL SELECT entry, -count FROM catalog
) GROUP BY entry HAVING sum(count) <> 0`;

// Each side is read in the order of its index, so that even a large store needs no sort.
const MISCOUNTED_KINDS = `SELECT o.subject, o.kind, o.count - coalesce(k.count, 0), o.oldest, o.newest FROM (
    SELECT subject, kind, count(*) AS count, min(time) AS oldest, max(time) AS newest FROM observations GROUP BY 1, 2
  ) o LEFT JOIN subject_kinds k USING (subject, kind) WHERE o.count IS NOT k.count
  UNION ALL SELECT subject, kind, -count, oldest, newest FROM subject_kinds k
  WHERE NOT EXISTS (SELECT 1 FROM observations o WHERE o.subject = k.subject AND o.kind = k.kind)`;

type Row = [key: number, id: string, version: number, saved: number, json: string];

export function hasIndexTables(connection: Connection): boolean {
  const names = [...INDEX_TABLE_NAMES, ...INDEX_NAMES];
  const sql = 'SELECT count(*) FROM sqlite_schema WHERE name IN (SELECT value FROM json_each(?))';
  return connection.value(sql, JSON.stringify(names)) === names.length;
}

/** Replaces the index's rows in place, in short transactions, so that queries get correct answers throughout. */
export async function rebuildIndex(connection: Connection, progress?: (done: number) => void): Promise<number> {
  connection.write(() => {
    if (hasIndexTables(connection)) return;
    for (const table of INDEX_TABLE_NAMES) connection.database.exec(`DROP TABLE IF EXISTS ${table}`);
    connection.database.exec(INDEX_TABLES);
  });

  const index = new IndexRows(connection);
  // Whatever is created after this is indexed by its own write.
  const lastKey = connection.value<number>('SELECT max(key) FROM records') ?? 0;
  let done = 0;
  for (let from = 1; from <= lastKey; from += KEYS_AT_ONCE) {
    done += replaceRows(connection, index, from, from + KEYS_AT_ONCE - 1);
    progress?.(done);
    await setTimeout(2);
  }
  removeStrays(connection, index);
  renewPeriods(connection);
  connection.write(() => connection.run(MARK_COMPLETE));
  return done;
}

function replaceRows(connection: Connection, index: IndexRows, from: number, to: number): number {
  const sql = `SELECT key, id, version, saved, json FROM records WHERE key BETWEEN ? AND ? AND ${LIVE}`;
  const fresh = Array.from(connection.iterate<Row>(sql, from, to), ([key, id, version, saved, json]) => {
    const entry = entryOfRecord({ id, saved }, json);
    return { key, id, version, subject: entry.subject, row: indexRowOf(entry) };
  });
  index.write(() => {
    for (const { key, id, version, subject, row } of fresh) {
      // If the record was written since it was read, that write has already indexed it.
      if (connection.value('SELECT version FROM records WHERE key = ?', key) !== version) continue;
      index.remove(key);
      index.add(key, id, version, subject, row);
    }
  });
  return fresh.length;
}

/** Finds orphaned rows and wrong counts without blocking writers, then repairs only those. */
function removeStrays(connection: Connection, index: IndexRows): void {
  const found = connection.read(() => ({
    orphans: connection.column<number>(`SELECT key FROM observations o WHERE ${ORPHAN}`),
    removeMeasurements: index.measurements.findStrays(),
    entries: connection.rows<[entry: number, change: number]>(MISCOUNTED_ENTRIES),
    kinds:
      connection.rows<[subject: string, kind: number, change: number, oldest: number, newest: number]>(
        MISCOUNTED_KINDS,
      ),
  }));
  index.write(() => {
    for (const key of found.orphans) {
      if (connection.value(`SELECT 1 FROM observations o WHERE key = ? AND ${ORPHAN}`, key)) index.remove(key);
    }
    found.removeMeasurements();
    for (const miscount of found.entries) index.counts.changeEntry(...miscount);
    for (const [subject, kind, count, oldest, newest] of found.kinds) {
      saveKind(connection, subject, kind, { count, oldest, newest });
    }
  });
}

function renewPeriods(connection: Connection): void {
  const histories = `SELECT subject, kind FROM subject_kinds WHERE count > ${MOST_IN_PERIOD}
    UNION SELECT subject, kind FROM periods`;
  const length = 'SELECT count FROM subject_kinds WHERE subject = ? AND kind = ?';
  for (const [subject, kind] of connection.rows<[string, number]>(histories)) {
    const periods = new Periods(connection, subject, kind);
    connection.write(() => periods.renew(connection.value<number>(length, subject, kind) ?? 0));
  }
}
