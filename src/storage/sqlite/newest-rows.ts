// Reads the newest rows of a selection's parts, from the index on subject, kind and time alone.
import { addTo } from '../../fhir/multimap.ts';
import { ALWAYS } from '../../fhir/search/condition.ts';
import { rowsOf } from './part-rows.ts';
import type { Part, Reading } from './selection-parts.ts';

export interface Found {
  readonly key: number;
  readonly time: number;
  readonly part: Part;
}

/** Up to `limit` of a part's rows with times `from` to `to`, newest first. */
export type ReadRows = (part: Part, from: number, to: number, limit: number) => Found[];

type Row = [key: number, time: number, kind: number];

/** A statement costs about as much as reading this many rows. */
const SHORT_HISTORY = 10;
const OF_KINDS = `SELECT o.key, o.time, o.kind FROM json_each(?) k CROSS JOIN observations o
  INDEXED BY observations_by_subject_kind_time ON o.subject = ? AND o.kind = k.value`;

/** Most of a patient's codes have few Observations. One statement reads all of those, and only the others seek. */
export function rowReader({ connection, deadline }: Reading, parts: readonly Part[]): ReadRows {
  const isShort = ({ history, test, excluded }: Part): boolean =>
    history.count <= SHORT_HISTORY && test === ALWAYS && excluded.length === 0;
  const short = parts.filter(isShort);
  const byKind = new Map<number, Row[]>();
  if (short[0]) {
    const kinds = JSON.stringify([...new Set(short.map(({ history }) => history.id))]);
    for (const row of connection.rows<Row>(OF_KINDS, kinds, short[0].history.subject)) addTo(byKind, row[2], row);
  }
  const rowsBetween = (part: Part, from: number, to: number, limit: number): Row[] => {
    if (isShort(part)) {
      const within = byKind.get(part.history.id)?.filter((row) => row[1] >= from && row[1] <= to) ?? [];
      return within.sort((a, b) => b[1] - a[1]).slice(0, limit);
    }
    deadline.check();
    const { text, values } = rowsOf({ ...part, from, to });
    return connection.rows<Row>(
      `SELECT o.key, o.time, o.kind ${text} ORDER BY o.time DESC LIMIT ? + 0`,
      ...values,
      limit,
    );
  };
  return (part, from, to, limit) => rowsBetween(part, from, to, limit).map(([key, time]) => ({ key, time, part }));
}
