import { randomUUID } from 'node:crypto';
import type { ResourceKey } from '../../fhir/references.ts';
import { mergeKeysOf } from '../../fhir/search/lookup-keys.ts';
import { compareText } from '../../fhir/text.ts';
import { Budget } from '../budget.ts';
import { LISTED_BYTES, type Listing, type Lookup, type Relations, type ResourceRecord } from '../resource-store.ts';
import type { Connection, SqlValue } from './file/connection.ts';
import { LOOKUP_KEYS } from './file/tables.ts';
import { paidRecords } from './record-rows.ts';

// U+FFFF is above every character of a key: see `prefixEnd`.
const KEYS_WITH_PREFIX = `SELECT k.resource FROM json_each(?) p
  CROSS JOIN ${LOOKUP_KEYS} k ON k.text >= p.value AND k.text < p.value || char(65535)`;
/** Tests a resource by reading every key that has one of the prefixes. */
const WITH_PREFIX = `r.key IN (${KEYS_WITH_PREFIX})`;
/** Tests a resource by reading only its own keys. */
const HAS_PREFIX = `EXISTS (${KEYS_WITH_PREFIX} WHERE k.resource = r.key)`;

export function lookUp(
  connection: Connection,
  { type, clauses, ids, afterId, limit }: Lookup,
  budget = Budget.UNLIMITED,
): ResourceRecord[] {
  const tests: string[] = clauses.map(() => (ids ? HAS_PREFIX : WITH_PREFIX));
  const values: SqlValue[] = clauses.map((prefixes) => JSON.stringify(prefixes));
  if (ids) {
    tests.push('id IN (SELECT value FROM json_each(?))');
    values.push(JSON.stringify(ids));
  }
  // Left to itself the planner would walk every resource of the type, to save a sort.
  const table = clauses.length > 0 && !ids ? 'records r NOT INDEXED' : 'records r';
  const where = [...tests, 'type = ? AND id > ? AND json IS NOT NULL'].join(' AND ');
  const text = `FROM (SELECT * FROM ${table} WHERE ${where} ORDER BY id LIMIT ? + 0) r`;
  const found = paidRecords(connection, { text, values: [...values, type, afterId ?? '', limit ?? -1] }, budget);
  return found.sort((a, b) => compareText(a.id, b.id));
}

export function listKeys(connection: Connection, { type, clauses, afterId }: Listing, budget: Budget): ResourceKey[] {
  const tests = [...clauses.map(() => WITH_PREFIX), 'type = coalesce(?, type) AND id > ?'];
  const values = [...clauses.map((prefixes) => JSON.stringify(prefixes)), type ?? null, afterId ?? ''];
  const sql = `SELECT type, id FROM records r NOT INDEXED WHERE ${tests.join(' AND ')}`;
  return Array.from(connection.iterate<[string, string]>(sql, ...values), ([itsType, id]) => {
    budget.spend(LISTED_BYTES + id.length);
    return { type: type ?? itsType, id };
  });
}

export function addLookupKeys(connection: Connection, record: number, keys: readonly string[]): void {
  for (const text of keys) connection.run(`INSERT INTO ${LOOKUP_KEYS} VALUES (?, ?)`, text, record);
}

export function removeLookupKeys(connection: Connection, record: number): void {
  connection.run(`DELETE FROM ${LOOKUP_KEYS} WHERE resource = ?`, record);
}

const STAMP_KEY = 'terminology/stamp';

/** Call it within the transaction that writes terminology. */
export function restamp(connection: Connection): void {
  connection.run('INSERT OR REPLACE INTO key_values VALUES (?, ?)', STAMP_KEY, randomUUID());
}

export function readRelations(connection: Connection, subjects: readonly string[], budget: Budget): Relations {
  const keys = mergeKeysOf(subjects);
  return {
    subjects,
    merging: keys.length > 0 ? lookUp(connection, { type: 'Patient', clauses: [keys] }, budget) : [],
    stamp: connection.value<string>('SELECT value FROM key_values WHERE key = ?', STAMP_KEY) ?? '',
  };
}
