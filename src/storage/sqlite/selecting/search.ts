// A page of Observations in order, with their total.
import { newestFirst } from '../../../fhir/effective-time.ts';
import type { Hit, SearchRequest, SearchResult } from '../../observation-index.ts';
import { across, type Sql, timed } from './condition-sql.ts';
import { parseKind } from './kinds.ts';
import { countOf, rowsOf } from './part-rows.ts';
import { historiesOf, type IndexReader, partsOf } from './selection-parts.ts';

const HIT = 'o.id, o.version, o.time, o.subject, o.kind';
type HitRow = [id: string, version: number, time: number, subject: string, kind: number];

/** Up to about this many Observations, one statement that reads them all is quicker than one for each kind. */
const SHORT_HISTORY = 300;

export function search(reading: IndexReader, request: SearchRequest): SearchResult {
  const [subject, ...others] = request.subjects ?? [];
  const seeks = subject !== undefined && others.length === 0 && !request.byLastUpdated;
  const isLong = seeks && historiesOf(reading, subject).reduce((sum, { count }) => sum + count, 0) > SHORT_HISTORY;
  return isLong ? byParts(reading, request, subject) : byScan(reading, request);
}

function byScan(reading: IndexReader, request: SearchRequest): SearchResult {
  const { text, values } = timed(across(request));
  const rows = { text: `FROM observations o WHERE ${text}`, values };
  const count = `SELECT count(*) ${rows.text}`;
  return {
    hits: firstHits(reading, rows, request),
    total: request.withTotal ? reading.connection.value<number>(count, ...values) : undefined,
  };
}

/** Reads a page from each part, but only between the cursor and the last hit of the best page so far. */
function byParts(reading: IndexReader, request: SearchRequest, subject: string): SearchResult {
  const { condition, oldestFirst, after, limit, withTotal } = request;
  const parts = partsOf(reading, { subject, condition });
  const direction = oldestFirst ? -1 : 1;
  let hits: Hit[] = [];
  for (const part of limit > 0 ? parts : []) {
    const ends = [hits[limit - 1]?.time, after?.time];
    const [from = part.from, to = part.to] = oldestFirst ? ends.reverse() : ends;
    const within = { ...part, from: Math.max(from, part.from), to: Math.min(to, part.to) };
    if (within.from > within.to) continue;
    const both = hits.concat(firstHits(reading, rowsOf(within), request));
    hits = both.sort((a, b) => direction * newestFirst(a, b)).slice(0, limit);
  }
  const total = withTotal ? parts.reduce((sum, part) => sum + countOf(reading.connection, part), 0) : undefined;
  return { hits, total };
}

function firstHits({ connection, texts, deadline }: IndexReader, rows: Sql, request: SearchRequest): Hit[] {
  deadline.check();
  const { oldestFirst, byLastUpdated, after, limit } = request;
  const time = byLastUpdated ? 'o.last_updated' : 'o.time';
  const [order, later, next] = oldestFirst ? [`${time}, o.id DESC`, '>', '<'] : [`${time} DESC, o.id`, '<', '>'];
  const beyond = after ? `AND (${time} ${later} ? OR (${time} = ? AND o.id ${next} ?))` : '';
  const position = after ? [after.time, after.time, after.id] : [];
  return connection
    .rows<HitRow>(
      `SELECT ${HIT} ${rows.text} ${beyond} ORDER BY ${order} LIMIT ? + 0`,
      ...rows.values,
      ...position,
      limit,
    )
    .map(([id, version, at, subject, kind]) => ({
      id,
      version,
      time: at,
      subject,
      label: parseKind(texts.textOf(kind)).label,
    }));
}
