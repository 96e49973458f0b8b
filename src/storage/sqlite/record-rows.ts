import type { Budget } from '../budget.ts';
import type { ResourceRecord } from '../resource-store.ts';
import { StoreDamaged } from './file/damage.ts';

/** The columns of the row `r` of `records` that make a `RecordRow`. */
export const RECORD = 'r.id, r.version, r.saved, r.subject, r.json, r.source_version';

export type RecordRow = [
  id: string,
  version: number,
  saved: number,
  subject: string,
  json: string | null,
  sourceVersion: string | null,
];

/** Pays for each row as it comes, as a few thousand large resources would not fit in memory. */
export function paidRows<Row extends [...RecordRow, ...unknown[]]>(rows: Iterable<Row>, budget: Budget): Row[] {
  const paid: Row[] = [];
  for (const row of rows) {
    budget.spendOnJson(row[4]);
    paid.push(row);
  }
  return paid;
}

export function recordOf(type: string, row: readonly [...RecordRow, ...unknown[]]): ResourceRecord {
  const [id, version, saved, subject, json, sourceVersion] = row;
  return {
    type,
    id,
    version,
    saved,
    subject,
    json: json && checkText(json),
    sourceVersion: sourceVersion ?? undefined,
  };
}

/** SQLite notices a bad page by its structure. The last page of a long text has none, and is read as it is. */
export function checkText(json: string): string {
  if (!json.endsWith('}')) throw new StoreDamaged("a resource's text is overwritten");
  return json;
}
