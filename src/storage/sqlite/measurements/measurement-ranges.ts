// Finds a selection's rows in `measurements`, as ranges of its primary key.
import { ALWAYS } from '../../../fhir/search/condition.ts';
import type { Selection } from '../../selection.ts';
import type { SqlValue } from '../file/connection.ts';
import { timed } from '../selecting/condition-sql.ts';
import { type IndexReader, partsOf, type SelectionPart } from '../selecting/selection-parts.ts';

/** The selected values of one series in Observations of one kind, between two times that are both included. */
export interface MeasurementRange {
  readonly series: string;
  readonly from: number;
  readonly to: number;
  /** Whether each row is tested. Such a statement is slow to start, so it should not run for each of many slices. */
  readonly isTested: boolean;
  /** The FROM and WHERE clauses that select the range's rows, named `m`. */
  readonly sql: string;
  /** Returns the values to bind to `sql` for the rows between two times within the range. */
  bound(from: number, to: number): SqlValue[];
}

const NEXT = 'SELECT min(series) FROM measurements WHERE subject = ? AND kind = ? AND series >';
// One seek for each series, where SELECT DISTINCT would read every row.
const SERIES_OF_KIND = `WITH RECURSIVE found (seen) AS (
  ${NEXT} 0 UNION ALL SELECT (${NEXT} seen) FROM found WHERE seen IS NOT NULL
) SELECT seen FROM found WHERE seen IS NOT NULL`;

/** Returns the ranges of the named series, or of all series if none is named. A range may hold no rows. */
export function rangesOf(reading: IndexReader, selection: Selection, named?: readonly string[]): MeasurementRange[] {
  const { connection, texts, deadline } = reading;
  const { subject } = selection;
  const wanted = named && new Set(named);
  return partsOf(reading, selection).flatMap((part) => {
    deadline.check();
    const { from, to, history } = part;
    const [tests, values] = testsOf(part);
    const sql = `FROM measurements m WHERE m.subject = ? AND m.kind = ? AND m.series = ? AND m.time BETWEEN ? AND ?${tests}`;
    return connection.column<number>(SERIES_OF_KIND, subject, history.id, subject, history.id).flatMap((id) => {
      const series = texts.textOf(id);
      if (wanted?.has(series) === false) return [];
      const bound = (first: number, last: number): SqlValue[] => [subject, history.id, id, first, last, ...values];
      return { series, from, to, isTested: tests !== '', sql, bound };
    });
  });
}

function testsOf({ test, excluded }: SelectionPart): [string, SqlValue[]] {
  let tests = '';
  const values: SqlValue[] = [];
  if (excluded.length > 0) {
    tests += ' AND m.observation NOT IN (SELECT value FROM json_each(?))';
    values.push(JSON.stringify(excluded));
  }
  if (test === ALWAYS) return [tests, values];
  const where = timed(test);
  tests += ` AND EXISTS (SELECT 1 FROM observations o WHERE o.key = m.observation AND ${where.text})`;
  return [tests, [...values, ...where.values]];
}
