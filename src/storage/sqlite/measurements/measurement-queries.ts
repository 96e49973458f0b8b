// The SQL behind statistics. Each statement reads one range of the primary key, so none has to sort.

import { addTo } from '../../../fhir/collections.ts';
import { newestFirst } from '../../../fhir/effective-time.ts';
import type {
  Division,
  InGroup,
  MeasurementAnswer,
  MeasurementRequest,
  Point,
  SeriesSummary,
  SeriesValues,
  Totals,
} from '../../measurement-requests.ts';
import type { Selection } from '../../selection.ts';
import type { SqlValue } from '../file/connection.ts';
import type { IndexReader } from '../selecting/selection-parts.ts';
import { type MeasurementRange, rangesOf } from './measurement-ranges.ts';

const MOST_TESTED_SLICES = 20;

export function measurements(reading: IndexReader, request: MeasurementRequest): MeasurementAnswer {
  switch (request.kind) {
    case 'summaries': {
      const summaries = rangesOf(reading, request).flatMap((range) => summaryOf(reading, range, request.withTotals));
      return { summaries, others: [] };
    }
    case 'values':
      return valuesOf(reading, rangesOf(reading, request, request.series));
    case 'totals':
      return bySlice(reading, request, totalsOf);
    case 'counts':
      // SQLite's GROUP BY sorts every row, which takes longer than reading the values does.
      return undefined;
    case 'extremes':
      return bySlice(reading, request, extremesOf);
    case 'newest':
      return newestOf(reading, request);
  }
}

type Calculation<T> = (reading: IndexReader, sql: string, bound: readonly SqlValue[]) => T[];

const totalsOf: Calculation<Totals> = ({ connection }, sql, bound) =>
  connection
    .rows<[number, number, number, number | null]>(
      `SELECT count(*), min(m.value), max(m.value), total(m.value) ${sql}`,
      ...bound,
    )
    .flatMap(([count, minimum, maximum, sum]) =>
      count > 0 ? { count, minimum, maximum, sum: sum ?? Number.NaN } : [],
    );

// With a single min() or max(), SQLite takes a plain column from the first row that has that extreme.
const extremesOf: Calculation<Point> = ({ connection }, sql, bound) =>
  ['min', 'max']
    .flatMap((extreme) =>
      connection.rows<[number | null, number]>(`SELECT ${extreme}(m.value), m.time ${sql}`, ...bound),
    )
    .flatMap(([value, time]) => (value === null ? [] : { value, time }));

function summaryOf(reading: IndexReader, range: MeasurementRange, withTotals = false): SeriesSummary[] {
  reading.deadline.check();
  const { series, sql } = range;
  const bound = range.bound(range.from, range.to);
  const end = (order: string): number =>
    reading.connection.value(`SELECT m.time ${sql} ORDER BY m.time ${order} LIMIT 1`, ...bound) as number;
  const [totals] = withTotals ? totalsOf(reading, sql, bound) : [];
  const count = withTotals ? totals?.count : reading.connection.value<number>(`SELECT count(*) ${sql}`, ...bound);
  return count ? [{ series, count, totals, first: end('ASC'), last: end('DESC') }] : [];
}

function valuesOf({ connection, deadline }: IndexReader, ranges: readonly MeasurementRange[]): SeriesValues[] {
  const bySeries = new Map<string, MeasurementRange[]>();
  for (const range of ranges) addTo(bySeries, range.series, range);
  return [...bySeries].flatMap(([series, its]) => {
    const [values, times] = [new NumberList(), new NumberList()];
    for (const { sql, from, to, bound } of its) {
      deadline.check();
      connection.forEach<[number, number]>('m.value, m.time', sql, bound(from, to), (row) => {
        values.add(row[0]);
        times.add(row[1]);
      });
    }
    return values.all.length > 0 ? { series, values: values.all, times: times.all } : [];
  });
}

/** A growing list of numbers outside the heap, which can be handed to another thread without a copy. */
class NumberList {
  private room = new Float64Array(8);
  private length = 0;

  get all(): Float64Array {
    return this.room.subarray(0, this.length);
  }

  add(number: number): void {
    if (this.length === this.room.length) {
      const full = this.room;
      this.room = new Float64Array(2 * full.length);
      this.room.set(full);
    }
    this.room[this.length++] = number;
  }
}

/** Returns undefined where reading the values is quicker: for hours of the day, and for many slices of tested rows. */
function bySlice<T>(
  reading: IndexReader,
  request: Selection & { readonly series: string; readonly by: Division },
  calculate: Calculation<T>,
): InGroup<T>[] | undefined {
  if (!('edges' in request.by)) return undefined;
  const { edges } = request.by;
  const results: InGroup<T>[] = [];
  for (const range of rangesOf(reading, request, [request.series])) {
    let slices = 0;
    for (let group = 0; group < edges.length - 1; group++) {
      const [from, to] = [
        Math.max(edges[group] as number, range.from),
        Math.min((edges[group + 1] as number) - 1, range.to),
      ];
      if (from > to) continue;
      if (range.isTested && ++slices > MOST_TESTED_SLICES) return undefined;
      reading.deadline.check();
      for (const result of calculate(reading, range.sql, range.bound(from, to))) results.push({ ...result, group });
    }
  }
  return results;
}

function newestOf(reading: IndexReader, request: MeasurementRequest<'newest'>): MeasurementAnswer<'newest'> {
  const columns = 'm.time, (SELECT id FROM observations WHERE key = m.observation), m.value';
  const found = rangesOf(reading, request, [request.series]).flatMap(({ sql, from, to, bound }) =>
    reading.connection.rows<[number, string, number]>(
      `SELECT ${columns} ${sql} ORDER BY m.time DESC, 2, m.position LIMIT 1`,
      ...bound(from, Math.min(to, request.until)),
    ),
  );
  return found
    .map(([time, id, value]) => ({ time, id, value }))
    .sort(newestFirst)
    .slice(0, 1);
}
