// Reads and counts the rows of one part of a selection.
import { ALWAYS } from '../../../fhir/search/condition.ts';
import type { Connection } from '../file/connection.ts';
import { Periods } from '../writing/periods.ts';
import { type Sql, timed } from './condition-sql.ts';
import type { SelectionPart } from './selection-parts.ts';

const FROM = 'FROM observations o INDEXED BY observations_by_subject_kind_time WHERE o.subject = ? AND o.kind = ?';
const LIST = '(SELECT value FROM json_each(?))';

/** FROM and WHERE for the part's rows `o` of `observations`: all of them, or those with one of `times`. */
export function rowsOf({ history, from, to, test, excluded }: SelectionPart, times?: readonly number[]): Sql {
  const where = timed(test);
  const when = times ? [JSON.stringify(times.filter((time) => time >= from && time <= to))] : [from, to];
  const text = `${FROM} AND o.time ${times ? `IN ${LIST}` : 'BETWEEN ? AND ?'} AND ${where.text}`;
  const values = [history.subject, history.id, ...when, ...where.values];
  if (excluded.length === 0) return { text, values };
  return { text: `${text} AND o.key NOT IN ${LIST}`, values: [...values, JSON.stringify(excluded)] };
}

export function countOf(connection: Connection, part: SelectionPart): number {
  const { history, from, to, test, excluded } = part;
  if (test === ALWAYS) {
    const isWhole = from <= history.oldest && to >= history.newest;
    const count = isWhole ? history.count : new Periods(connection, history.subject, history.id).count(from, to);
    return count - excluded.length;
  }
  const { text, values } = rowsOf(part);
  return connection.value<number>(`SELECT count(*) ${text}`, ...values) ?? 0;
}
