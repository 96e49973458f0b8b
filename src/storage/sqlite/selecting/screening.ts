// Finds the subjects that have certain Observations, by one pass over `subject_kinds` and a few seeks for each.
import { addTo } from '../../../fhir/collections.ts';
import {
  ALWAYS,
  allOf,
  type Condition,
  hasToken,
  isTokenTest,
  NEVER,
  not,
  simplify,
} from '../../../fhir/search/condition.ts';
import type { Screened, ScreeningRequest } from '../../observation-index.ts';
import { type Sql, timed } from './condition-sql.ts';
import { parseKind, SHARED_FIELDS } from './kinds.ts';
import { type History, type IndexReader, partsOf, type SelectionPart } from './selection-parts.ts';

/** A stretch of time for one kind, with the SQL that finds a subject's newest selected row and newest unclear row. */
interface KindPart extends Pick<SelectionPart, 'from' | 'to'> {
  readonly selected: Sql;
  readonly unclear: Sql | undefined;
}

type KindRow = [subject: string, kind: number, newest: number];

// A kind starts with a normalized code, which is a JSON string or list. Every other text starts with a JSON object.
const KINDS = "SELECT id FROM texts WHERE text < '{'";
const LIST = '(SELECT value FROM json_each(?))';
const NEWEST = `SELECT o.time FROM observations o INDEXED BY observations_by_subject_kind_time
  WHERE o.subject = ? AND o.kind = ? AND o.time BETWEEN ? AND ? AND`;

export function screen(reading: IndexReader, request: ScreeningRequest): Screened[] {
  const parts = partsByKind(reading, request);
  const screened: Screened[] = [];
  for (let after = request.after ?? ''; parts.size > 0 && screened.length < request.limit; ) {
    const wanted = request.limit - screened.length;
    const candidates = kindsBySubject(reading, parts, request.subjects, after, wanted);
    for (const [subject, kinds] of candidates) {
      const clear = isClear(reading, kinds, parts, request.margin);
      if (clear !== undefined) screened.push({ subject, clear });
      after = subject;
    }
    if (candidates.size < wanted) break;
  }
  return screened;
}

/** Splits the selection as for one subject who has every kind of Observation, at all times. */
function partsByKind(reading: IndexReader, { condition, clear }: ScreeningRequest): Map<number, KindPart[]> {
  const [subject, oldest, newest] = ['', Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER];
  const everyKind = reading.connection.column<number>(KINDS).map((id): History => {
    return { subject, id, kind: parseKind(reading.texts.textOf(id)), count: 0, oldest, newest };
  });
  const byKind = new Map<number, KindPart[]>();
  for (const part of partsOf({ ...reading, histories: new Map([[subject, everyKind]]) }, { subject, condition })) {
    const { id, kind } = part.history;
    const clearHere = simplify(clear, (leaf) => {
      if (!isTokenTest(leaf) || !SHARED_FIELDS.has(leaf.field)) return leaf;
      return hasToken(kind.tokens, leaf) ? ALWAYS : NEVER;
    });
    const unclear = clearHere === ALWAYS ? undefined : newestRow(allOf([part.test, not(clearHere)]));
    addTo(byKind, id, { from: part.from, to: part.to, selected: newestRow(part.test), unclear });
  }
  return byKind;
}

function newestRow(test: Condition): Sql {
  const { text, values } = timed(test);
  return { text: `${NEWEST} ${text} ORDER BY o.time DESC LIMIT 1`, values };
}

/** The next subjects that may have a selected Observation. */
function kindsBySubject(
  { connection }: IndexReader,
  parts: ReadonlyMap<number, readonly KindPart[]>,
  subjects: readonly string[] | undefined,
  after: string,
  limit: number,
): Map<string, KindRow[]> {
  const earliest = [...parts.values()].flat().reduce((least, { from }) => Math.min(least, from), Infinity);
  const sql = `SELECT subject, kind, newest FROM subject_kinds
    WHERE subject > ? ${subjects ? `AND subject IN ${LIST}` : ''} AND newest >= ? AND +kind IN ${LIST} ORDER BY subject`;
  const values = [after, ...(subjects ? [JSON.stringify(subjects)] : []), earliest, JSON.stringify([...parts.keys()])];
  const bySubject = new Map<string, KindRow[]>();
  for (const row of connection.iterate<KindRow>(sql, ...values)) {
    if (bySubject.size === limit && !bySubject.has(row[0])) break;
    addTo(bySubject, row[0], row);
  }
  return bySubject;
}

/** Returns undefined if the subject turns out to have no selected Observation. */
function isClear(
  { connection, deadline }: IndexReader,
  kinds: readonly KindRow[],
  parts: ReadonlyMap<number, readonly KindPart[]>,
  margin: number,
): boolean | undefined {
  deadline.check();
  const newestOf = (
    [subject, kind, newest]: KindRow,
    part: KindPart,
    sql: Sql | undefined,
    earliest: number,
  ): number => {
    const [from, to] = [Math.max(part.from, earliest), Math.min(part.to, newest)];
    if (!sql || from > to) return -Infinity;
    return connection.value<number>(sql.text, subject, kind, from, to, ...sql.values) ?? -Infinity;
  };
  let newest = -Infinity;
  for (const row of kinds) {
    for (const part of parts.get(row[1]) ?? []) newest = Math.max(newest, newestOf(row, part, part.selected, newest));
  }
  if (newest === -Infinity) return undefined;
  return kinds.every((row) =>
    parts.get(row[1])?.every((part) => newestOf(row, part, part.unclear, newest - margin) === -Infinity),
  );
}
