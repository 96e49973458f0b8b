import { hash } from 'node:crypto';
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import type { Database, Statement } from 'better-sqlite3';
import { BATCH_CHARACTERS, BATCH_RESOURCES, type ImportOccurrence } from './batches.ts';

/** Two consecutive occurrences of one id that differ in content. `earlier` and `later` are their places. */
export interface Clash {
  readonly key: string;
  readonly earlier: string;
  readonly later: string;
}

export interface Replacement {
  readonly position: number;
  readonly id: string;
  readonly json: string;
  /** 1 where this same import created the resource that it replaces. */
  readonly created: number;
}

type Logged = [position: number, key: string, place: string, created: number];

/**
 * Holds the resources that differ from the stored ones until the input ends, when the last of each id is known. Writing
 * each at once would make a repeated import of two resources under one id add two versions every time. All other
 * resources are only noted in a log, which is read only if some resource was held.
 */
export class ImportReplacements {
  private position = 0;
  private readonly append: Statement<[Buffer]>;
  private readonly hold: Statement<[number, string, string, string, string]>;

  constructor(private readonly scratch: Database) {
    // Only an occurrence that differs from the stored resource has a digest.
    scratch.exec(`
      CREATE TABLE log (batch BLOB);
      CREATE TABLE contested (
        position INTEGER PRIMARY KEY, key TEXT, place TEXT, created INTEGER DEFAULT 0, digest TEXT DEFAULT '', json TEXT
      );
      CREATE INDEX by_key ON contested (key, position, created)`);
    this.append = scratch.prepare('INSERT INTO log VALUES (?)');
    this.hold = scratch.prepare('INSERT INTO contested (position, key, place, digest, json) VALUES (?, ?, ?, ?, ?)');
  }

  record(batch: readonly ImportOccurrence[]): void {
    const logged: Logged[] = [];
    for (const { key, place, resource, outcome } of batch) {
      const position = ++this.position;
      if (outcome !== 'differs') logged.push([position, key, place, outcome === 'created' ? 1 : 0]);
      else
        this.hold.run(
          position,
          key,
          place,
          hash('sha256', resource.content),
          resource.after(undefined).record.json ?? '',
        );
    }
    this.append.run(deflateRawSync(JSON.stringify(logged), { level: 1 }));
  }

  /** Call this once, after the last `record` and before `batches`. */
  *clashes(): Generator<Clash> {
    const { scratch } = this;
    const logged = scratch.prepare<[number], Buffer>('SELECT batch FROM log WHERE rowid = ?').pluck();
    const isContested = scratch.prepare<[string]>('SELECT 1 FROM contested WHERE key = ?').pluck();
    const add = scratch.prepare<Logged>('INSERT INTO contested (position, key, place, created) VALUES (?, ?, ?, ?)');
    for (let row = 1, batch = logged.get(row); batch; batch = logged.get(++row)) {
      const occurrences: Logged[] = JSON.parse(inflateRawSync(batch).toString());
      for (const occurrence of occurrences) if (isContested.get(occurrence[1])) add.run(...occurrence);
    }
    let earlier: { key: string; place: string; digest: string } | undefined;
    const all = 'SELECT key, place, digest FROM contested ORDER BY key, position';
    for (const later of scratch.prepare<[], NonNullable<typeof earlier>>(all).iterate()) {
      const { key, place, digest } = later;
      if (earlier?.key === key && earlier.digest !== digest) yield { key, earlier: earlier.place, later: place };
      earlier = later;
    }
  }

  /** The last occurrence of each id, where it differs from what is stored, in the order of the input. */
  *batches(): Generator<Replacement[]> {
    const following = this.scratch.prepare<[number], Replacement>(`
      SELECT position, substr(key, instr(key, '/') + 1) AS id, json,
        (SELECT max(created) FROM contested WHERE key = this.key) AS created
      FROM contested this
      WHERE position > ? AND json IS NOT NULL
        AND NOT EXISTS (SELECT 1 FROM contested WHERE key = this.key AND position > this.position)
      ORDER BY position`);
    for (let after: number | undefined = 0; after !== undefined; ) {
      const batch: Replacement[] = [];
      let characters = 0;
      for (const replacement of following.iterate(after)) {
        characters += replacement.json.length;
        if (batch.push(replacement) === BATCH_RESOURCES || characters >= BATCH_CHARACTERS) break;
      }
      after = batch.at(-1)?.position;
      if (batch.length > 0) yield batch;
    }
  }
}
