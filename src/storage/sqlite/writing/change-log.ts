// Each transaction adds a row to `changes` that names its subjects, and a process that has listeners polls the table.
// A row's position is that of the row before it plus its own size, so old rows can be dropped by size alone.

import { mergedRecordsOf } from '../../../fhir/search/lookup-keys.ts';
import type { Changed, ChangeListener } from '../../backend.ts';
import { concernsEveryone } from '../../resource-store.ts';
import { type Connection, explain, explained } from '../file/connection.ts';

const KEPT_BYTES = 2 ** 21;
const POLL_MS = 20;

const LATEST = 'SELECT coalesce(max(position), 0) FROM changes';

/** Records what each write transaction changed. */
export class ChangeLog {
  private readonly subjects = new Set<string>();
  private everything = false;

  constructor(private readonly connection: Connection) {}

  /** Runs `work`, then saves what it passed to `add`. Call it within a transaction. */
  recording<T>(work: () => T): T {
    this.subjects.clear();
    this.everything = false;
    const result = work();
    if (this.subjects.size === 0 && !this.everything) return result;
    const changed = JSON.stringify({ subjects: [...this.subjects], everything: this.everything } satisfies Changed);
    const position = (this.connection.value<number>(LATEST) ?? 0) + changed.length;
    this.connection.run('INSERT INTO changes VALUES (?, ?)', position, changed);
    this.connection.run('DELETE FROM changes WHERE position <= ?', position - KEPT_BYTES);
    return result;
  }

  add(type: string, id: string, subject: string, keys: readonly string[] = []): void {
    if (type === 'Observation' && subject) this.subjects.add(subject);
    else if (type === 'Patient') this.subjects.add(`Patient/${id}`);
    else if (concernsEveryone(type)) this.everything = true;
    for (const record of mergedRecordsOf(keys)) this.subjects.add(record);
  }
}

/** Drops every row, and with them the subjects that they name. Listeners hear that anything may have changed. */
export function forgetChanges(connection: Connection): void {
  const changed = JSON.stringify({ subjects: [], everything: true } satisfies Changed);
  const position = (connection.value<number>(LATEST) ?? 0) + changed.length;
  connection.run('DELETE FROM changes');
  connection.run('INSERT INTO changes VALUES (?, ?)', position, changed);
}

/** Polls the table `changes`, and tells the listeners what it finds. */
export class ChangeFeed {
  private readonly listeners = new Set<{ readonly listener: ChangeListener }>();
  private timer: NodeJS.Timeout | undefined;
  private position = 0;
  private interruption: Error | undefined;

  constructor(private readonly connection: Connection) {}

  watch(listener: ChangeListener): () => void {
    if (!this.timer) {
      this.position = explained(() => this.connection.value<number>(LATEST)) ?? 0;
      this.interruption = undefined;
      this.timer = setInterval(() => this.poll(), POLL_MS);
    }
    const listening = { listener };
    this.listeners.add(listening);
    if (this.interruption) listener.interrupted(this.interruption);
    return () => {
      this.listeners.delete(listening);
      if (this.listeners.size === 0) this.close();
    };
  }

  close(): void {
    clearInterval(this.timer);
    this.timer = undefined;
  }

  private poll(): void {
    let changed: Changed | undefined;
    try {
      changed = this.readOn();
    } catch (error) {
      if (this.interruption) return;
      this.interruption = explain(error) as Error;
      for (const { listener } of [...this.listeners]) listener.interrupted(this.interruption);
      return;
    }
    if (this.interruption) changed = { subjects: [], everything: true };
    this.interruption = undefined;
    if (changed) for (const { listener } of this.listeners) listener.changed(changed);
  }

  private readOn(): Changed | undefined {
    const sql = 'SELECT position, changed FROM changes WHERE position > ? ORDER BY position';
    const rows = this.connection.rows<[number, string]>(sql, this.position);
    if (rows.length === 0) return undefined;
    const subjects = new Set<string>();
    let everything = false;
    for (const [position, text] of rows) {
      const changed: Changed = JSON.parse(text);
      const missedSome = position - text.length !== this.position;
      everything ||= changed.everything || missedSome;
      for (const subject of changed.subjects) subjects.add(subject);
      this.position = position;
    }
    return { subjects: [...subjects], everything };
  }
}
