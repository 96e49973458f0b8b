import type { Deadline } from '../../deadline.ts';
import { type Change, concernsEveryone, type Guard, guardHolds } from '../../resource-store.ts';
import type { Connection } from '../file/connection.ts';
import { type Swap, swapValue } from '../key-values.ts';
import { addLookupKeys, lookUp, removeLookupKeys, restamp } from '../lookup.ts';
import { ChangeLog } from './change-log.ts';
import { type IndexRow, IndexRows, indexRowOf } from './index-rows.ts';

export type ChangeRow = [
  type: string,
  id: string,
  version: number,
  saved: number,
  subject: string,
  json: string | null,
  sourceVersion: string | null,
  keys: readonly string[] | null,
  index: IndexRow | null,
];

export function changeRowOf({ record, keys, entry }: Change): ChangeRow {
  const { type, id, version, saved, subject, json, sourceVersion = null } = record;
  const index = entry ? indexRowOf(entry) : null;
  return [type, id, version, saved, subject, json, sourceVersion, keys.length > 0 ? keys : null, index];
}

export type Commit = RecordChanges | { readonly swap: Swap };

interface RecordChanges {
  readonly changes: readonly ChangeRow[];
  /** If present, even empty, the changes are stored all or none, with one outcome. Otherwise each stands alone. */
  readonly guards?: readonly Guard[];
}

/** Writes resources and their index rows in one transaction, so that the two never differ. */
export class Writer {
  private readonly index: IndexRows;
  private readonly log: ChangeLog;

  constructor(private readonly connection: Connection) {
    this.index = new IndexRows(connection);
    this.log = new ChangeLog(connection);
    connection.database.exec(`
      PRAGMA cache_size = -32000;
      PRAGMA wal_autocheckpoint = 16000;
      PRAGMA journal_size_limit = ${80 * 2 ** 20}`);
  }

  /**
   * Runs the commits in one transaction, so that they share one wait for the disk. Each gets its outcomes, or undefined
   * if its time ran out before its turn.
   */
  commitAll(commits: readonly { input: Commit; deadline: Deadline }[]): (boolean[] | undefined)[] {
    const work = (): (boolean[] | undefined)[] =>
      commits.map(({ input, deadline }) => (deadline.passed ? undefined : this.commit(input)));
    const last = commits.map(({ deadline }) => deadline).reduce((a, b) => a.orLater(b));
    return this.index.write(() => this.log.recording(work), last);
  }

  private commit(commit: Commit): boolean[] {
    if ('swap' in commit) return [swapValue(this.connection, commit.swap)];
    const { changes, guards } = commit;
    if (!guards) return changes.map((change) => this.apply(change));
    const holds = (guard: Guard): boolean => guardHolds(guard, lookUp(this.connection, guard.lookup));
    const follows = ([type, id, version]: ChangeRow): boolean =>
      (this.connection.value('SELECT version FROM records WHERE type = ? AND id = ?', type, id) ?? 0) === version - 1;
    return [guards.every(holds) && changes.every(follows) && changes.every((change) => this.apply(change))];
  }

  private apply([type, id, version, saved, subject, json, sourceVersion, keys, row]: ChangeRow): boolean {
    const { connection } = this;
    let key: number;
    if (version === 1) {
      const sql = 'INSERT OR IGNORE INTO records VALUES (NULL, ?, ?, 1, ?, ?, ?, ?)';
      const { changes, lastInsertRowid } = connection.run(sql, type, id, saved, subject, json, sourceVersion);
      if (changes === 0) return false;
      key = Number(lastInsertRowid);
    } else {
      const find = 'SELECT key, subject FROM records WHERE type = ? AND id = ? AND version = ?';
      const [previous] = connection.rows<[key: number, subject: string]>(find, type, id, version - 1);
      if (!previous) return false;
      key = previous[0];
      const sql = 'UPDATE records SET version = ?, saved = ?, subject = ?, json = ?, source_version = ? WHERE key = ?';
      connection.run(sql, version, saved, subject, json, sourceVersion, key);
      this.log.add(type, id, previous[1]);
      removeLookupKeys(connection, key);
      if (type === 'Observation') this.index.remove(key);
    }
    this.log.add(type, id, subject, keys ?? []);
    if (concernsEveryone(type)) restamp(connection);
    if (keys) addLookupKeys(connection, key, keys);
    if (row) this.index.add(key, id, version, subject, row);
    return true;
  }
}
