// Last N in two round trips: the search first, then one MongoDB command for the resources, the definitions, the
// merges and the marks. docs/architecture.md says why that misses no acknowledged write.
import { codeOfLabel, readCode } from '../../fhir/codes.ts';
import { addTo } from '../../fhir/collections.ts';
import { type JsonObject, parseJson } from '../../fhir/json.ts';
import { allOf, not, oneOf } from '../../fhir/search/condition.ts';
import type { Deadline } from '../deadline.ts';
import type { IndexBucket } from '../elasticsearch/last-n/last-n-aggregation.ts';
import type { Indexable } from '../elasticsearch/writing/bulk.ts';
import type { Mongodb } from '../mongodb/mongodb.ts';
import { type LastNDocuments, readLastNDocuments, type Wanted } from '../mongodb/selecting/last-n-documents.ts';
import type { Bucket, LastNRequest } from '../observation-index.ts';
import type { Relations, ResourceRecord } from '../resource-store.ts';
import { GRACE_MS, startGrace } from './grace.ts';
import { type Failures, indexablesOf } from './indexing.ts';
import { canMerge, mergeMarked } from './merge-marked.ts';

type BucketLists = readonly (readonly IndexBucket[])[];

export interface LastNSteps {
  readonly mongodb: Mongodb;
  search(requests: readonly LastNRequest[]): Promise<BucketLists>;
  /** Indexes the marked Observations of these subjects. */
  catchUp(subjects: readonly string[]): Promise<void>;
  onRelations?(relations: Relations): void;
}

/** After this long, the marks are read without waiting for the search, so that the read is within the grace time. */
const QUICK_SEARCH_MS = GRACE_MS / 4;
/** The most resources and definitions to read with the marks. The service loads more itself, after a size check. */
const MOST_TO_READ_ALONG = 10_000;

export async function freshLastN(
  { mongodb, search, catchUp, onRelations }: LastNSteps,
  requests: readonly LastNRequest[],
  deadline: Deadline,
): Promise<Bucket[][]> {
  const subjects = [...new Set(requests.map(({ subject }) => subject))];
  const isWithinGrace = startGrace();
  const searching = search(requests);
  const quick = await ifWithin(QUICK_SEARCH_MS, searching);
  const wanted = { subjects, ...wantedOf(requests, quick ?? []) };
  const documents = await readLastNDocuments(mongodb, wanted, deadline);
  const marksTellAll = isWithinGrace();
  const first = await searching;

  if (!documents) {
    await catchUp(subjects);
    return finish(requests, await search(requests), wanted, undefined);
  }
  onRelations?.(documents.relations);
  const marked = markedBySubject(documents);
  const markedOf = ({ subject }: LastNRequest): Indexable[] => marked.get(subject) ?? [];
  // A search that starts after the marks were read finds all that was not marked, however long either took.
  const again = requests.filter(
    (each, i) => !marksTellAll || !canMerge(each, first[i] ?? [], markedOf(each), quick !== undefined),
  );
  const second = again.length > 0 ? await search(again.map((each) => without(markedOf(each), each))) : [];
  const secondOf = new Map(again.map((request, i) => [request, second[i]]));
  const merged = requests.map((each, i) => mergeMarked(each, secondOf.get(each) ?? first[i] ?? [], markedOf(each)));
  return finish(requests, merged, wanted, documents);
}

function ifWithin<T>(milliseconds: number, work: Promise<T>): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(resolve, milliseconds, undefined);
    work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

function codingsOf({ label }: IndexBucket): readonly string[] {
  return codeOfLabel(label).keys;
}

function wantedOf(requests: readonly LastNRequest[], found: BucketLists): Omit<Wanted, 'subjects'> {
  const ids = new Set<string>();
  const codings = new Set<string>();
  for (const [i, { withRecords, withDefinitions }] of requests.entries()) {
    for (const bucket of found[i] ?? []) {
      if (withRecords) for (const { id } of bucket.hits) ids.add(id);
      if (withDefinitions) for (const coding of codingsOf(bucket)) codings.add(coding);
    }
  }
  return ids.size + codings.size > MOST_TO_READ_ALONG
    ? { ids: [], codings: [] }
    : { ids: [...ids], codings: [...codings] };
}

/**
 * Lists each marked Observation under every subject it has had, since the index may still have it under a former one.
 */
function markedBySubject({ marked }: LastNDocuments): Map<string, Indexable[]> {
  const failures: Failures = new Map();
  const bySubject = new Map<string, Indexable[]>();
  for (const item of indexablesOf(marked, failures))
    for (const subject of item.subjects) addTo(bySubject, subject, item);
  for (const failure of failures.values()) throw failure;
  return bySubject;
}

function without(marked: readonly Indexable[], request: LastNRequest): LastNRequest {
  const ids = marked.map(({ id }) => id);
  return { ...request, condition: allOf([request.condition, not(oneOf('id', ids))]) };
}

/** Attaches the records and definitions that were already read to the buckets. The service loads the rest. */
function finish(
  requests: readonly LastNRequest[],
  found: BucketLists,
  wanted: Wanted,
  documents: LastNDocuments | undefined,
): Bucket[][] {
  const definitions = new Map<string, ResourceRecord[]>(documents && wanted.codings.map((coding) => [coding, []]));
  for (const record of documents?.definitions ?? []) {
    const { code } = parseJson(record.json ?? '{}') as JsonObject;
    for (const coding of readCode(code).keys) definitions.get(coding)?.push(record);
  }
  const definitionsOf = (codings: readonly string[]): ResourceRecord[] | undefined =>
    codings.every((coding) => definitions.has(coding))
      ? [...new Set(codings.flatMap((coding) => definitions.get(coding) ?? []))]
      : undefined;

  return requests.map(({ withTotal, withRecords, withDefinitions }, i) =>
    (found[i] ?? []).map((bucket) => ({
      hits: bucket.hits.map(({ id, version, subject, time, label }) => {
        const record = withRecords ? documents?.records.get(id) : undefined;
        // A second search can find a later version than was read.
        return { id, version, subject, time, label, record: record && record.version >= version ? record : undefined };
      }),
      total: withTotal ? bucket.total : undefined,
      oldest: bucket.oldest,
      definitions: withDefinitions ? definitionsOf(codingsOf(bucket)) : undefined,
    })),
  );
}
