import type { Budget } from '../budget.ts';
import type { ResourceRecord } from '../resource-store.ts';
import type { Connection } from './file/connection.ts';
import { StoreDamaged } from './file/damage.ts';
import type { Sql } from './selecting/condition-sql.ts';

const RECORD = 'r.type, r.id, r.version, r.saved, r.subject, r.json, r.source_version';

type RecordRow = [
  position: number | null,
  type: string,
  id: string,
  version: number,
  saved: number,
  subject: string,
  json: string | null,
  sourceVersion: string | null,
];

/**
 * Reads the rows `r` of `records` that `from` selects, and charges the budget row by row, as a few thousand large
 * resources would not fit in memory. `position` is SQL for a record's place in the list, which may leave gaps.
 */
export function paidRecords(
  connection: Connection,
  { text: from, values }: Sql,
  budget: Budget,
  position = 'NULL',
): ResourceRecord[] {
  const records: ResourceRecord[] = [];
  connection.forEach<RecordRow>(
    `${position}, ${RECORD}`,
    from,
    values,
    ([place, type, id, version, saved, subject, json, source]) => {
      budget.spendOnJson(json);
      records[place ?? records.length] = {
        type,
        id,
        version,
        saved,
        subject,
        json: json && checkText(json),
        sourceVersion: source ?? undefined,
      };
    },
  );
  return records;
}

/**
 * SQLite detects a bad page by its structure. The last page of a long text has none, so damage there is checked here.
 */
export function checkText(json: string): string {
  if (!json.endsWith('}')) throw new StoreDamaged("a resource's text is overwritten");
  return json;
}
