import type { Deadline } from '../deadline.ts';
import type { KeyValue, KeyValueStore } from '../key-value-store.ts';
import { type Connection, explained } from './file/connection.ts';

export type Swap = readonly [key: string, expected: string | undefined, value: string | undefined];

const GET = 'SELECT value FROM key_values WHERE key = ?';
// No UTF-8 text holds the byte FF, so this is above every key that starts with the bound value.
const PREFIX_END = "? || x'ff'";

/** Call this on the writer's thread, within a transaction. */
export function swapValue(connection: Connection, [key, expected, value]: Swap): boolean {
  if (connection.value(GET, key) !== expected) return false;
  if (value === undefined) connection.run('DELETE FROM key_values WHERE key = ?', key);
  else connection.run('INSERT OR REPLACE INTO key_values VALUES (?, ?)', key, value);
  return true;
}

export class SqliteKeyValues implements KeyValueStore {
  constructor(
    private readonly connection: Connection,
    private readonly write: (swap: Swap, deadline: Deadline) => Promise<boolean[]>,
  ) {}

  async get(key: string, deadline: Deadline): Promise<string | undefined> {
    deadline.check();
    return explained(() => this.connection.value<string>(GET, key));
  }

  async swap(
    key: string,
    expected: string | undefined,
    value: string | undefined,
    deadline: Deadline,
  ): Promise<boolean> {
    return (await this.write([key, expected, value], deadline)).every(Boolean);
  }

  async list(
    prefix: string,
    { afterKey, limit }: { afterKey?: string; limit: number },
    deadline: Deadline,
  ): Promise<KeyValue[]> {
    deadline.check();
    // The two lower bounds are joined by max(), so that a late page starts with a seek.
    const sql = `SELECT key, value FROM key_values
      WHERE key >= max(?, ?) AND key IS NOT ? AND key < ${PREFIX_END} ORDER BY key LIMIT ? + 0`;
    const values = [prefix, afterKey ?? '', afterKey ?? null, prefix, limit];
    return explained(() => this.connection.rows<[string, string]>(sql, ...values)).map(([key, value]) => ({
      key,
      value,
    }));
  }

  async count(prefix: string, deadline: Deadline): Promise<number> {
    deadline.check();
    const sql = `SELECT count(*) FROM key_values WHERE key >= ? AND key < ${PREFIX_END}`;
    return explained(() => this.connection.value<number>(sql, prefix, prefix)) ?? 0;
  }
}
