import type { Database, RunResult, Statement } from 'better-sqlite3';
import { LastnError } from '../../../fhir/errors.ts';
import type { Deadline } from '../../deadline.ts';
import { indexMissing } from '../../format.ts';
import { StoreDamaged } from './damage.ts';
import { codeOf, openDatabase } from './driver.ts';
import { LogLimit } from './log-limit.ts';

export type SqlValue = string | number | null;

/** A statement gives no rows, rows as lists, or their first column. */
type Use = 'run' | 'raw' | 'pluck';

type Visit = (row: never) => void;

const MOST_STATEMENTS = 200;
const LOCK_POLL_MS = 8;
const LOCK_WAIT_MS = 10_000;

/** One connection to the embedded store. Each thread has its own. */
export class Connection {
  readonly database: Database;
  private readonly statements: Record<Use, Map<string, Statement<SqlValue[]>>> = {
    run: new Map(),
    raw: new Map(),
    pluck: new Map(),
  };
  private readonly logLimit: LogLimit;
  private visit: Visit | undefined;

  constructor(readonly file: string) {
    this.database = openDatabase(file, { timeout: LOCK_WAIT_MS });
    // Each commit reaches the disk before it is acknowledged.
    this.database.exec('PRAGMA synchronous = FULL; PRAGMA fullfsync = ON');
    this.logLimit = new LogLimit(this.database);
    this.database.function('visit', { varargs: true }, (...row: SqlValue[]) => void this.visit?.(row as never));
  }

  /**
   * Turns on the write-ahead log, which a restored backup needs too. It polls, as SQLite does not wait for this lock.
   */
  useWriteAheadLog(): void {
    for (let tries = 0; !this.unlessBusy('PRAGMA journal_mode = WAL'); tries++) {
      if (tries * LOCK_POLL_MS > LOCK_WAIT_MS) throw new Error('another process keeps it locked');
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, LOCK_POLL_MS);
    }
  }

  run(sql: string, ...values: SqlValue[]): RunResult {
    return this.statement(sql, 'run').run(...values);
  }

  rows<Row extends unknown[]>(sql: string, ...values: SqlValue[]): Row[] {
    return this.statement(sql, 'raw').all(...values) as Row[];
  }

  /** Reads rows one by one, so that the caller can stop early. No other call may use the same SQL meanwhile. */
  iterate<Row extends unknown[]>(sql: string, ...values: SqlValue[]): IterableIterator<Row> {
    return this.statement(sql, 'raw').iterate(...values) as IterableIterator<Row>;
  }

  column<T>(sql: string, ...values: SqlValue[]): T[] {
    return this.statement(sql, 'pluck').all(...values) as T[];
  }

  /**
   * Calls `visit` with some columns of each row, in no particular order of rows. It takes half the time of `rows` and
   * `iterate`, where the driver builds each row itself. `visit` may throw, but must not use the connection.
   */
  forEach<Row extends unknown[]>(
    columns: string,
    from: string,
    values: readonly SqlValue[],
    visit: (row: Row) => void,
  ): void {
    this.visit = visit;
    try {
      this.value(`SELECT count(visit(${columns})) ${from}`, ...values);
    } finally {
      this.visit = undefined;
    }
  }

  value<T>(sql: string, ...values: SqlValue[]): T | undefined {
    return this.statement(sql, 'pluck').get(...values) as T | undefined;
  }

  /** Runs `work` in a transaction, so that all its reads see one snapshot. */
  read<T>(work: () => T): T {
    if (this.database.inTransaction) return work();
    this.run('BEGIN');
    return this.finish(work);
  }

  /** Runs `work` in a write transaction. It waits for another process's write, until `deadline` if there is one. */
  write<T>(work: () => T, deadline?: Deadline): T {
    this.logLimit.enforce();
    this.whenFree('BEGIN IMMEDIATE', deadline);
    return this.finish(work);
  }

  /** Runs a statement that needs the write lock, once no other process has it. */
  whenFree(sql: string, deadline?: Deadline): void {
    // SQLite's own wait backs off to 100 ms between tries, and would miss the gaps between an import's batches.
    this.database.exec(`PRAGMA busy_timeout = ${LOCK_POLL_MS}`);
    try {
      while (!this.unlessBusy(sql)) deadline?.check();
    } finally {
      this.database.exec(`PRAGMA busy_timeout = ${LOCK_WAIT_MS}`);
    }
  }

  close(): void {
    this.database.close();
  }

  private finish<T>(work: () => T): T {
    try {
      const result = work();
      this.run('COMMIT');
      return result;
    } catch (error) {
      if (this.database.inTransaction) this.run('ROLLBACK');
      throw error;
    }
  }

  private unlessBusy(sql: string): boolean {
    try {
      this.database.exec(sql);
      return true;
    } catch (error) {
      if (codeOf(error).startsWith('SQLITE_BUSY')) return false;
      throw error;
    }
  }

  private statement(sql: string, use: Use): Statement<SqlValue[]> {
    const prepared = this.statements[use];
    let statement = prepared.get(sql);
    if (!statement) {
      if (prepared.size >= MOST_STATEMENTS) prepared.clear();
      statement = this.database.prepare<SqlValue[]>(sql);
      if (use !== 'run') statement[use]();
      prepared.set(sql, statement);
    }
    return statement;
  }
}

/** Turns the SQLite failures that an operator can act on into our own errors. */
export function explain(error: unknown): unknown {
  const code = codeOf(error);
  if (['SQLITE_FULL', 'SQLITE_IOERR_WRITE', 'SQLITE_IOERR_SHMSIZE', 'ENOSPC'].includes(code)) {
    return new LastnError(
      'storage-full',
      'The disk is full or refuses writes, so this was not saved. Free some space.',
    );
  }
  if (/^SQLITE_(CORRUPT|NOTADB)/.test(code)) return new StoreDamaged(`${code}: ${(error as Error).message}`);
  if (/^SQLITE_(IOERR|READONLY|BUSY)/.test(code)) {
    return new LastnError('unavailable', `The SQLite store failed: ${(error as Error).message} (${code}).`);
  }
  const missing = code === 'SQLITE_ERROR' && /^no such (table|index)/.test((error as Error).message);
  return missing ? indexMissing('The SQLite index') : error;
}

export function explained<T>(work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw explain(error);
  }
}
