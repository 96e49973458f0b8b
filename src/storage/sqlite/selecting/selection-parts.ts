// Splits a selection into parts that the index can seek to: one kind, between two times. What a kind or a stretch of
// time settles is taken out of the condition, so the usual filters leave nothing to test for each row.
import { codeOfLabel } from '../../../fhir/codes.ts';
import { addTo, memoize } from '../../../fhir/collections.ts';
import { parseSeries } from '../../../fhir/measurements.ts';
import {
  ALWAYS,
  allOf,
  type Condition,
  hasFact,
  hasToken,
  isTokenTest,
  type Leaf,
  leavesOf,
  NEVER,
  oneOf,
  simplify,
} from '../../../fhir/search/condition.ts';
import { searchTermsOf } from '../../../fhir/search/observation-terms.ts';
import type { Deadline } from '../../deadline.ts';
import type { Selection } from '../../observation-index.ts';
import type { Connection } from '../file/connection.ts';
import type { Texts } from '../file/texts.ts';
import { type ObservationKind, parseKind, SHARED_FIELDS } from './kinds.ts';
import { type Stretch, stretchesOf } from './stretches.ts';

/** The connection, deadline and caches that a query uses. */
export interface IndexReader {
  readonly connection: Connection;
  readonly texts: Texts;
  readonly deadline: Deadline;
  /** Caches by subject. Both maps last for one transaction, whose queries are often about the same subject. */
  readonly histories: Map<string, readonly History[]>;
  readonly parts: Map<string, Map<Condition, readonly SelectionPart[]>>;
}

/** All of one subject's Observations of one kind. */
export interface History {
  readonly subject: string;
  /** The kind's number in `texts`. */
  readonly id: number;
  readonly kind: ObservationKind;
  readonly count: number;
  readonly oldest: number;
  readonly newest: number;
}

/** The Observations of a history with times `from` to `to`, both included, that pass `test` and are not `excluded`. */
export interface SelectionPart {
  readonly history: History;
  readonly from: number;
  readonly to: number;
  readonly test: Condition;
  /** The keys of the Observations to leave out. All of them lie between `from` and `to`. */
  readonly excluded: readonly number[];
}

type HistoryRow = [kind: number, count: number, oldest: number, newest: number];
type NamedRow = [kind: number, key: number, id: string, time: number];

const HISTORIES = 'SELECT kind, count, oldest, newest FROM subject_kinds WHERE subject = ?';
const NAMED = `SELECT o.kind, o.key, o.id, o.time FROM observations o NOT INDEXED WHERE o.subject = ?
  AND o.key IN (SELECT key FROM records WHERE type = 'Observation' AND id IN (SELECT value FROM json_each(?)))`;
const COUNT_BETWEEN = `SELECT count(*) FROM (SELECT 1 FROM observations INDEXED BY observations_by_subject_kind_time
  WHERE subject = ? AND kind = ? AND time BETWEEN ? AND ? LIMIT ? + 0)`;

/** Returns parts that do not overlap. The parts of one history come newest first. */
export function partsOf(reading: IndexReader, { subject, condition }: Selection): readonly SelectionPart[] {
  return reading.parts.get(subject)?.get(condition) ?? findParts(reading, subject, condition);
}

/** Like `partsOf`, but keeps the parts for the query that follows. No budget pays for them, so they must be few. */
export function keepPartsOf(reading: IndexReader, selection: Selection): readonly SelectionPart[] {
  const { subject, condition } = selection;
  const parts = partsOf(reading, selection);
  reading.parts.set(subject, (reading.parts.get(subject) ?? new Map()).set(condition, parts));
  return parts;
}

function findParts(reading: IndexReader, subject: string, condition: Condition): SelectionPart[] {
  const { connection, deadline } = reading;
  const findByKind = (ids: readonly string[]): Map<number, NamedRow[]> => {
    const byKind = new Map<number, NamedRow[]>();
    if (ids.length === 0) return byKind;
    for (const row of connection.rows<NamedRow>(NAMED, subject, JSON.stringify(ids))) addTo(byKind, row[0], row);
    return byKind;
  };
  const [excludedIds, rest] = splitExcluded(condition);
  const excluded = findByKind(excludedIds);
  const leaves = leavesOf(rest);
  const named = new Map(leaves.flatMap((leaf) => (leaf.kind === 'id' ? [[leaf, findByKind(leaf.values)]] : [])));
  const tests = new Map<readonly NamedRow[], Condition>();
  const settle = (leaf: Leaf, history: History): Condition => {
    if (leaf.kind !== 'id') return settleByKind(leaf, history);
    const rows = named.get(leaf)?.get(history.id);
    if (!rows) return NEVER;
    const test = tests.get(rows) ?? testForRows(connection, history, rows);
    tests.set(rows, test);
    return test;
  };

  // Statistics send one request for each panel's members and each series, and each repeats the whole of a long filter.
  // Single tests are tried first, since they usually rule a kind out before that filter is read.
  const rulesOut = (each: Condition, history: History): boolean => {
    if (!('of' in each)) return settle(each, history) === NEVER;
    if (each.kind === 'not') return false;
    if (each.kind === 'any') return each.of.every((part) => rulesOut(part, history));
    return (
      each.of.some((part) => !('of' in part) && rulesOut(part, history)) ||
      each.of.some((part) => 'of' in part && rulesOut(part, history))
    );
  };

  // Most kinds settle a condition in the same way, and share the work that follows from it.
  const known = new Map<string, Stretch[]>();
  const parts: SelectionPart[] = [];
  for (const history of historiesOf(reading, subject)) {
    if (rulesOut(rest, history)) continue;
    deadline.check();
    const { id, oldest, newest } = history;
    let way = `${history.kind.span} `;
    for (const leaf of leaves) {
      const left = settle(leaf, history);
      way += left === ALWAYS ? '+' : left === NEVER ? '-' : left === leaf ? '?' : `(${id})`;
    }
    const stretches =
      known.get(way) ??
      stretchesOf(
        simplify(rest, (leaf) => settle(leaf, history)),
        history.kind.span,
      );
    known.set(way, stretches);
    for (const stretch of stretches) {
      const [from, to] = [Math.max(stretch.from, oldest), Math.min(stretch.to, newest)];
      if (from > to) continue;
      const within = excluded.get(id)?.filter((row) => row[3] >= from && row[3] <= to) ?? [];
      parts.push({ history, from, to, test: stretch.test, excluded: within.map((row) => row[1]) });
    }
  }
  return parts;
}

/**
 * Returns a test for the named rows. Statistics over a last-N answer name a history's newest rows, which a time range
 * selects without testing each id.
 */
function testForRows(connection: Connection, history: History, rows: readonly NamedRow[]): Condition {
  if (rows.length === history.count) return ALWAYS;
  const from = rows.reduce((oldest, row) => Math.min(oldest, row[3]), Infinity);
  const since = rowsUpTo(connection, { history, from, to: history.newest }, rows.length + 1);
  if (since === rows.length) return { kind: 'range', column: 'time', from, to: history.newest };
  return oneOf(
    'id',
    rows.map((row) => row[2]),
  );
}

/** Counts a history's rows between two times, and stops counting at `most`. */
export function rowsUpTo(
  connection: Connection,
  { history, from, to }: Pick<SelectionPart, 'history' | 'from' | 'to'>,
  most: number,
): number {
  if (from <= history.oldest && to >= history.newest) return Math.min(history.count, most);
  return connection.value<number>(COUNT_BETWEEN, history.subject, history.id, from, to, most) ?? 0;
}

export function historiesOf(
  { connection, texts, deadline, histories }: IndexReader,
  subject: string,
): readonly History[] {
  const all =
    histories.get(subject) ??
    connection.rows<HistoryRow>(HISTORIES, subject).map(([id, count, oldest, newest]) => {
      deadline.check();
      return { subject, id, kind: parseKind(texts.textOf(id)), count, oldest, newest };
    });
  histories.set(subject, all);
  return all;
}

/** Splits a condition into the ids that it always excludes and the rest of the condition. */
function splitExcluded(condition: Condition): [string[], Condition] {
  const idsOf = (each: Condition): readonly string[] =>
    each.kind === 'not' && each.of.kind === 'id' ? each.of.values : [];
  const all = condition.kind === 'all' ? condition.of : [condition];
  return [all.flatMap(idsOf), allOf(all.filter((each) => idsOf(each).length === 0))];
}

const settled = (holds: boolean): Condition => (holds ? ALWAYS : NEVER);

/** Returns the facts that `code:text` searches. A label is the code as JSON, with all its texts. */
const factsOfLabel: (label: string) => readonly string[] = memoize(
  (label) => searchTermsOf({ code: JSON.parse(label) }, () => {}).facts,
);

const codeOfSeries: (series: string) => string = memoize(
  (series) => codeOfLabel(parseSeries(series).observation).normalized,
);

function settleByKind(leaf: Leaf, { subject, kind }: History): Condition {
  if (isTokenTest(leaf) && SHARED_FIELDS.has(leaf.field)) return settled(hasToken(kind.tokens, leaf));
  if (leaf.kind === 'fact' && leaf.field === 'code') {
    return settled(hasFact(factsOfLabel(kind.label), leaf.field, leaf.parts));
  }
  if (leaf.kind === 'code' || leaf.kind === 'label') return settled(leaf.values.includes(kind[leaf.kind]));
  if (leaf.kind === 'series') return leaf.values.some((series) => codeOfSeries(series) === kind.code) ? leaf : NEVER;
  if (leaf.kind === 'subject') return settled(leaf.values.includes(subject));
  if (leaf.kind !== 'range') return leaf;
  const missing = kind.missing[leaf.column];
  return missing === undefined ? leaf : settled(missing >= leaf.from && missing <= leaf.to);
}
