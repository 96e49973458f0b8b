import type { Database, Statement } from 'better-sqlite3';
import { inScratch } from './scratch-database.ts';

/** Numbers equal contents within one file, so that two id-less resources that look alike stay two. */
export class Repeats {
  private readonly count: Statement<[string, number], number>;
  private file = 0;

  constructor(scratch: Database) {
    scratch.exec('CREATE TABLE repeats (digest TEXT PRIMARY KEY, file INTEGER, earlier INTEGER) WITHOUT ROWID');
    this.count = scratch
      .prepare<[string, number], number>(
        `INSERT INTO repeats VALUES (?, ?, 0)
         ON CONFLICT DO UPDATE SET earlier = iif(file = excluded.file, earlier + 1, 0), file = excluded.file
         RETURNING earlier`,
      )
      .pluck();
  }

  nextFile(): void {
    this.file++;
  }

  /** Counts an occurrence of this digest, and returns how many came before it in the same file. */
  of(digest: string): number {
    return inScratch(() => this.count.get(digest, this.file) ?? 0);
  }
}
