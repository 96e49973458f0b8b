import type { Database, Statement } from 'better-sqlite3';
import type { ResourceKey } from '../fhir/references.ts';
import { inScratch, openScratchDatabase } from '../import/loading/scratch-database.ts';

const KEYS_A_PAGE = 1000;
const MOST_IN_MEMORY = 20_000;

interface Table {
  readonly database: Database;
  readonly put: Statement;
  readonly get: Statement;
}

/** A set of resources that may be as large as the source. A large one is kept in a temporary file. */
export class KeySet {
  private readonly memory = new Map<string, number>();
  private table: Table | undefined;
  size = 0;

  /** Adds a key with a number as its mark. Returns the key's previous mark, or undefined for a new key. */
  add(key: ResourceKey, mark = 0): number | undefined {
    const before = this.markOf(key);
    if (before === undefined) this.size++;
    const { table } = this;
    if (table) inScratch(() => table.put.run(textOf(key), mark));
    else if (this.memory.set(textOf(key), mark).size > MOST_IN_MEMORY) this.toFile();
    return before;
  }

  has(key: ResourceKey): boolean {
    return this.markOf(key) !== undefined;
  }

  *pages(): Generator<ResourceKey[]> {
    if (this.size === 0) return;
    const sql = `SELECT key FROM keys WHERE key > ? ORDER BY key LIMIT ${KEYS_A_PAGE}`;
    const { database } = this.table ?? this.toFile();
    const after = (key: string): string[] => inScratch(() => database.prepare(sql).pluck().all(key) as string[]);
    for (let page = after(''); page.length > 0; page = after(page.at(-1) as string)) {
      yield page.map((key) => ({ type: key.slice(0, key.indexOf('/')), id: key.slice(key.indexOf('/') + 1) }));
    }
  }

  close(): void {
    this.table?.database.close();
    this.table = undefined;
  }

  private markOf(key: ResourceKey): number | undefined {
    const { table } = this;
    return table ? inScratch(() => table.get.get(textOf(key)) as number | undefined) : this.memory.get(textOf(key));
  }

  private toFile(): Table {
    return inScratch(() => {
      const database = openScratchDatabase();
      database.exec('CREATE TABLE keys (key TEXT PRIMARY KEY, mark INTEGER) WITHOUT ROWID');
      const put = database.prepare('INSERT OR REPLACE INTO keys VALUES (?, ?)');
      this.table = { database, put, get: database.prepare('SELECT mark FROM keys WHERE key = ?').pluck() };
      for (const [key, mark] of this.memory) put.run(key, mark);
      this.memory.clear();
      return this.table;
    });
  }
}

/** `join` makes a fresh string, whereas an id may be a slice that keeps its whole page in memory. */
function textOf({ type, id }: ResourceKey): string {
  return [type, id].join('/');
}
