// The aggregation behind last N: a bucket for each label, with its newest hits.
import { newestFirst, UNDATED } from '../../../fhir/effective-time.ts';
import type { Bucket, Hit, LastNRequest } from '../../observation-index.ts';
import { TooManyHits } from '../../observation-index.ts';
import { fieldOf, onlyFields, type RawHit, type Reply, type Search } from '../searcher.ts';
import { type Query, selectionQuery } from '../selecting/query.ts';

/** The default of `index.max_inner_result_window`. */
export const MOST_TOP_HITS = 100;
export const LABELS_AT_ONCE = 500;

/** Hits are fetched without their label, since that is their bucket's key. */
export const HIT_FIELDS = onlyFields('id', 'version');

/** A bucket in a form that more Observations can be added to. */
export interface IndexBucket extends Pick<Bucket, 'hits' | 'oldest'> {
  readonly label: string;
  readonly total: number;
  /** Whether the total and the hits come from one search. If not, a write may have been indexed between the two. */
  readonly isOfOneSearch?: boolean;
}

export interface ByLabel<Parts> {
  readonly labels: {
    readonly buckets: readonly (Parts & { readonly key: string; readonly doc_count: number })[];
    readonly sum_other_doc_count: number;
  };
}

export type NewestByLabel = ByLabel<{
  readonly newest: { readonly hits: { readonly hits: readonly RawHit[] } };
  readonly oldest: { readonly value: number | null };
}>;

export function searchOf({ subject, condition }: LastNRequest, body: Search['body'], ...more: Query[]): Search {
  const subjects = [subject];
  return { subjects, body: { query: selectionQuery({ subjects, condition }, ...more), ...body } };
}

/** Builds the search for each label's newest hits. It stops after `mostDocuments`, and its reply is then partial. */
export function newestByLabel(request: LastNRequest, mostDocuments: number | undefined, ...more: Query[]): Search {
  const size = Math.min(request.max + 1, MOST_TOP_HITS);
  // Sorts by time alone. A second sort key makes `top_hits` ten times slower, so `bucketsIn` orders the ties.
  const newest = { top_hits: { size, sort: [{ time: 'desc' as const }], ...HIT_FIELDS } };
  const labels = {
    // By default Elasticsearch would first number all the labels of the shard, and again after each refresh.
    terms: { field: 'label', size: LABELS_AT_ONCE, execution_hint: 'map' as const },
    aggs: { newest, oldest: { min: { field: 'time' } } },
  };
  const search = searchOf(request, { size: 0, terminate_after: mostDocuments, aggs: { labels } }, ...more);
  return { ...search, mostHits: Math.min(LABELS_AT_ONCE * size, mostDocuments ?? Infinity) };
}

/** Each bucket has up to `max` + 1 hits, within `MOST_TOP_HITS`. The extra hit shows whether the cut is in a tie. */
export function bucketsIn({ aggregations }: Reply<NewestByLabel>, subject: string): IndexBucket[] {
  return (aggregations?.labels.buckets ?? []).map(({ key, doc_count, newest, oldest }) => ({
    label: key,
    hits: newest.hits.hits.map((raw) => hitOf(raw, subject, key)).sort(newestFirst),
    total: doc_count,
    oldest: oldest.value ?? UNDATED,
    isOfOneSearch: true,
  }));
}

export function isWhole({ aggregations, terminated_early }: Reply<ByLabel<unknown>>): boolean {
  return !terminated_early && !aggregations?.labels.sum_other_doc_count;
}

/** Reads a hit. The search's first numeric sort key must be the time. */
export function hitOf(raw: RawHit, subject: string, label: string): Hit {
  return {
    id: fieldOf(raw, 'id'),
    version: fieldOf(raw, 'version'),
    label,
    time: raw.sort?.find((value) => typeof value === 'number') as number,
    subject,
  };
}

/** Counts the hits that an answer is known to have, so that one that is too large is refused before it is fetched. */
export class HitBudget {
  constructor(private left: number) {}

  copy(): HitBudget {
    return new HitBudget(this.left);
  }

  spend(hits: number): void {
    this.left -= hits;
    if (this.left < 0) throw new TooManyHits();
  }
}
