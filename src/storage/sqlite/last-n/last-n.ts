import { groupBy } from '../../../fhir/collections.ts';
import { cutWithTies, newestFirst } from '../../../fhir/effective-time.ts';
import { indexMissing } from '../../format.ts';
import { type Bucket, type Hit, type LastNRequest, TooManyHits } from '../../observation-index.ts';
import { paidRecords } from '../record-rows.ts';
import { countOf } from '../selecting/part-rows.ts';
import { type IndexReader, partsOf, type SelectionPart } from '../selecting/selection-parts.ts';
import { type NewestRow, type ReadRows, rowReader } from './newest-rows.ts';

/** A bucket whose hits have yet to get their ids. */
interface Newest extends Omit<Bucket, 'hits'> {
  readonly found: readonly NewestRow[];
}

const BY_KEY = 'FROM json_each(?) k CROSS JOIN records r ON r.key = k.value';

export function lastN(reading: IndexReader, request: LastNRequest): Bucket[] {
  const all = partsOf(reading, request);
  if (all.length === 0) return [];
  const read = rowReader(reading, all);
  const buckets: Newest[] = [];
  let room = request.mostHits;
  for (const parts of groupBy(all, ({ history }) => history.kind.label)) {
    const bucket = ofOneLabel(reading, read, parts, request, room);
    room -= bucket.found.length;
    if (room < 0) throw new TooManyHits();
    if (bucket.found.length > 0) buckets.push(bucket);
  }
  const hits = hitsOf(
    reading,
    buckets.flatMap(({ found }) => found),
    request,
  );
  let end = 0;
  return buckets.map(({ found, total, oldest }) => {
    end += found.length;
    return { hits: hits.slice(end - found.length, end).sort(newestFirst), total, oldest };
  });
}

/** Reads only the newest rows of each part, and none of a part that is older than the rows found so far. */
function ofOneLabel(
  reading: IndexReader,
  read: ReadRows,
  parts: SelectionPart[],
  { max, withTotal }: LastNRequest,
  room: number,
): Newest {
  let found: NewestRow[] = [];
  let cutoff = -Infinity;
  // One row more than is needed shows whether a tie goes on.
  const limit = Math.min(max, room) + 1;
  const lastRead: NewestRow[] = [];
  for (const part of parts.sort((a, b) => b.to - a.to)) {
    if (part.to < cutoff) break;
    const rows = read(part, Math.max(part.from, cutoff), part.to, limit);
    if (rows.length === limit) lastRead.push(...rows.slice(-1));
    found = cutWithTies(found.length === 0 ? rows : found.concat(rows).sort((a, b) => b.time - a.time), max);
    cutoff = found[max - 1]?.time ?? cutoff;
  }
  for (const { part, time } of lastRead) {
    if (time !== cutoff || found.length > room) continue;
    const ties = read(part, time, time, room + 1);
    found = found.filter((row) => row.part !== part || row.time !== time).concat(ties);
  }
  const total = withTotal ? parts.reduce((sum, part) => sum + countOf(reading.connection, part), 0) : undefined;
  return { found, total, oldest: parts.reduce((least, { from }) => Math.min(least, from), Infinity) };
}

function hitsOf(
  { connection, deadline }: IndexReader,
  found: readonly NewestRow[],
  { subject, withRecords }: LastNRequest,
): Hit[] {
  const values = [JSON.stringify(found.map(({ key }) => key))];
  const records = withRecords ? paidRecords(connection, { text: BY_KEY, values }, deadline.budget, 'k.key') : undefined;
  const versions: Pick<Hit, 'id' | 'version'>[] = records ?? [];
  if (!records) {
    connection.forEach<[number, string, number]>('k.key, r.id, r.version', BY_KEY, values, ([i, id, version]) => {
      versions[i] = { id, version };
    });
  }
  return found.map(({ time, part }, i) => {
    const stored = versions[i];
    if (!stored) throw indexMissing('The SQLite index');
    return {
      id: stored.id,
      version: stored.version,
      time,
      subject,
      label: part.history.kind.label,
      record: records?.[i],
    };
  });
}
