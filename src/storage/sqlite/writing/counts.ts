import type { Connection } from '../file/connection.ts';
import { Periods, type TimedChange } from './periods.ts';

/** What some Observations of one subject and kind add to its row in `subject_kinds`. */
export interface KindChange {
  count: number;
  oldest: number;
  newest: number;
}

const ADD_KIND = 'INSERT OR IGNORE INTO subject_kinds VALUES (?, ?, ?, ?, ?)';
const CHANGE_KIND = `UPDATE subject_kinds SET count = count + ?, oldest = min(oldest, ?), newest = max(newest, ?)
  WHERE subject = ? AND kind = ? RETURNING count`;
const CHANGE_ENTRY = 'INSERT INTO catalog VALUES (?, ?) ON CONFLICT DO UPDATE SET count = count + excluded.count';

/** Gathers one transaction's changes to `subject_kinds`, `periods` and `catalog`, so that each row is written once. */
export class CountChanges {
  private readonly subjects = new Map<string, Map<number, KindChange & { readonly times: TimedChange[] }>>();
  private readonly entries = new Map<number, number>();

  /** Counts an Observation that was added (`count` is 1) or removed (-1). */
  changeKind(subject: string, kind: number, count: number, time: number): void {
    let kinds = this.subjects.get(subject);
    if (!kinds) {
      kinds = new Map();
      this.subjects.set(subject, kinds);
    }
    const known = kinds.get(kind);
    if (!known) return void kinds.set(kind, { count, oldest: time, newest: time, times: [[time, count]] });
    known.count += count;
    known.oldest = Math.min(known.oldest, time);
    known.newest = Math.max(known.newest, time);
    known.times.push([time, count]);
  }

  changeEntry(entry: number, change: number): void {
    this.entries.set(entry, (this.entries.get(entry) ?? 0) + change);
  }

  save(connection: Connection): void {
    for (const [subject, kinds] of this.subjects) {
      for (const [kind, change] of kinds) {
        const length = saveKind(connection, subject, kind, change);
        new Periods(connection, subject, kind).change(change.times, length - change.count, length);
      }
    }
    for (const [entry, count] of this.entries) {
      if (count !== 0) connection.run(CHANGE_ENTRY, entry, count);
      if (count < 0) connection.run('DELETE FROM catalog WHERE entry = ? AND count = 0', entry);
    }
  }
}

/** Returns how many Observations of that kind the subject now has. */
export function saveKind(connection: Connection, subject: string, kind: number, change: KindChange): number {
  const { count, oldest, newest } = change;
  const isNew = connection.run(ADD_KIND, subject, kind, count, oldest, newest).changes > 0;
  const length = isNew ? count : (connection.value<number>(CHANGE_KIND, count, oldest, newest, subject, kind) ?? 0);
  if (length === 0) connection.run('DELETE FROM subject_kinds WHERE subject = ? AND kind = ?', subject, kind);
  return length;
}
