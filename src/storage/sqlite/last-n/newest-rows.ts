// Reads the newest rows of a selection's parts, by the index on subject, kind and time.
import { addTo } from '../../../fhir/collections.ts';
import { ALWAYS, type Condition } from '../../../fhir/search/condition.ts';
import { timed } from '../selecting/condition-sql.ts';
import { rowsOf } from '../selecting/part-rows.ts';
import type { IndexReader, SelectionPart } from '../selecting/selection-parts.ts';

export interface NewestRow {
  readonly key: number;
  readonly time: number;
  readonly part: SelectionPart;
}

/** Up to `limit` of a part's rows with times `from` to `to`, newest first. */
export type ReadRows = (part: SelectionPart, from: number, to: number, limit: number) => NewestRow[];

type Row = [key: number, time: number, kind: number];

/** A statement costs about as much as reading this many rows. */
const SHORT_HISTORY = 10;
const ROW = 'o.key, o.time, o.kind';
const OF_KINDS = `FROM json_each(?) k CROSS JOIN observations o
  INDEXED BY observations_by_subject_kind_time ON o.subject = ? AND o.kind = k.value`;

/**
 * Most of a patient's histories are short, so one statement reads all the short ones that share a test. Each longer
 * history gets its own index seek.
 */
export function rowReader({ connection, deadline }: IndexReader, parts: readonly SelectionPart[]): ReadRows {
  const isShort = ({ history, excluded }: SelectionPart): boolean =>
    history.count <= SHORT_HISTORY && excluded.length === 0;
  const byTest = new Map<Condition, Map<number, Row[]>>();
  const shortRows = ({ history, test }: SelectionPart): Row[] => {
    const byKind = byTest.get(test) ?? new Map<number, Row[]>();
    if (!byTest.has(test)) {
      byTest.set(test, byKind);
      const alike = parts.filter((part) => part.test === test && isShort(part));
      const kinds = JSON.stringify([...new Set(alike.map((part) => part.history.id))]);
      const where = test === ALWAYS ? { text: '1', values: [] } : timed(test);
      const values = [kinds, history.subject, ...where.values];
      connection.forEach<Row>(ROW, `${OF_KINDS} WHERE ${where.text}`, values, (row) => addTo(byKind, row[2], row));
    }
    return byKind.get(history.id) ?? [];
  };
  const rowsBetween = (part: SelectionPart, from: number, to: number, limit: number): Row[] => {
    if (isShort(part)) {
      const within = shortRows(part).filter((row) => row[1] >= from && row[1] <= to);
      return within.sort((a, b) => b[1] - a[1]).slice(0, limit);
    }
    deadline.check();
    const { text, values } = rowsOf({ ...part, from, to });
    return connection.rows<Row>(`SELECT ${ROW} ${text} ORDER BY o.time DESC LIMIT ? + 0`, ...values, limit);
  };
  return (part, from, to, limit) => rowsBetween(part, from, to, limit).map(([key, time]) => ({ key, time, part }));
}
