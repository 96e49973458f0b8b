import { randomUUID } from 'node:crypto';
import { mergeKeysOf } from '../../fhir/search/lookup-keys.ts';
import type { Budget } from '../budget.ts';
import type { Relations } from '../resource-store.ts';
import type { Connection } from './file/connection.ts';
import { lookUp } from './lookup.ts';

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
