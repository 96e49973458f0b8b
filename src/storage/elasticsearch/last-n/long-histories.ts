// Last N of a history that is too long to aggregate whole: count its labels, then read only the newest of each.

import { addTo } from '../../../fhir/collections.ts';
import { newestFirst, UNDATED } from '../../../fhir/effective-time.ts';
import { chunksOf } from '../../batches.ts';
import type { LastNRequest } from '../../observation-index.ts';
import type { Searcher } from '../searcher.ts';
import { oneOf } from '../selecting/clauses.ts';
import { listOf } from '../selecting/listings.ts';
import { INDEX_ORDER } from '../writing/document.ts';
import type { HitBudget } from './last-n-aggregation.ts';
import {
  type ByLabel,
  bucketsIn,
  HIT_FIELDS,
  hitOf,
  type IndexBucket,
  LABELS_AT_ONCE,
  MOST_TOP_HITS,
  type NewestByLabel,
  newestByLabel,
  searchOf,
} from './last-n-aggregation.ts';

/** Aggregating this many Observations costs about as much as a separate search for the newest of them. */
const MOST_TO_AGGREGATE = 1500;
const MOST_LABELS_IN_ONE_COUNT = 2000;

const IN_INDEX_ORDER = { sort: Object.entries(INDEX_ORDER).map(([field, order]) => ({ [field]: order })) };

/** The Observations of one request with one label. */
interface Count {
  readonly request: LastNRequest;
  readonly label: string;
  readonly total: number;
}

type CountedBucket = Count & IndexBucket;

export async function longHistories(
  searcher: Searcher,
  requests: readonly LastNRequest[],
  budget: HitBudget,
): Promise<Map<LastNRequest, IndexBucket[]>> {
  const totals = await countByLabel(searcher, requests, budget);
  const counts = requests.map((request, i) => (totals[i] ?? []).map((count): Count => ({ ...count, request })));
  const isShort = ({ request, total }: Count): boolean =>
    total <= (request.max < MOST_TOP_HITS ? MOST_TO_AGGREGATE : MOST_TOP_HITS);
  const shortOnes = counts.flatMap((each) => chunksOf(each.filter(isShort), LABELS_AT_ONCE));
  const longOnes = counts.flat().filter((count) => !isShort(count));
  const [aggregated, searched] = await Promise.all([aggregate(searcher, shortOnes), searchEach(searcher, longOnes)]);

  // Writes since the count may have given a label more Observations than `top_hits` returns.
  const isCutShort = ({ request, hits, total }: CountedBucket): boolean =>
    hits.length < Math.min(total, request.max + 1);
  const grown = await searchEach(searcher, aggregated.filter(isCutShort));
  const found = new Map<LastNRequest, IndexBucket[]>();
  for (const bucket of [...aggregated.filter((each) => !isCutShort(each)), ...searched, ...grown]) {
    addTo(found, bucket.request, bucket);
  }
  return found;
}

/** Runs one aggregation for each list. All the labels of a list belong to one request. */
async function aggregate(searcher: Searcher, lists: readonly (readonly Count[])[]): Promise<CountedBucket[]> {
  const requestOf = (list: readonly Count[]): LastNRequest => (list[0] as Count).request;
  const replies = await searcher.all<NewestByLabel>(
    lists.map((list) => {
      const request = requestOf(list);
      const labels = list.map(({ label }) => label);
      const mostHits = list.reduce((sum, { total }) => sum + Math.min(total, request.max + 1), 0);
      return { ...newestByLabel(request, undefined, oneOf('label', labels)), mostHits };
    }),
  );
  return lists
    .map(requestOf)
    .flatMap((request, i) => bucketsIn(replies[i] ?? {}, request.subject).map((bucket) => ({ ...bucket, request })));
}

/** Runs one search for each label. It sorts as the index does, and so stops as soon as it has its hits. */
async function searchEach(searcher: Searcher, counts: readonly Count[]): Promise<CountedBucket[]> {
  const newest = await searcher.scan(
    counts.map(({ request, label, total }) => ({
      ...searchOf(request, { ...IN_INDEX_ORDER, ...HIT_FIELDS }, oneOf('label', [label])),
      firstPage: Math.min(request.max, total) + 1,
      collector: () => listOf((raw) => hitOf(raw, request.subject, label), request.max + 1),
    })),
  );
  // A delete since the count can have emptied a bucket.
  return counts.flatMap((count, i) =>
    newest[i]?.length ? { ...count, isOfOneSearch: false, oldest: UNDATED, hits: newest[i].sort(newestFirst) } : [],
  );
}

/** The only step whose cost grows with the history. For each document it costs far less than `top_hits` does. */
async function countByLabel(
  searcher: Searcher,
  requests: readonly LastNRequest[],
  budget: HitBudget,
): Promise<Pick<Count, 'label' | 'total'>[][]> {
  const spend = (request: LastNRequest | undefined, buckets: readonly { doc_count: number }[]): void =>
    budget.spend(buckets.reduce((sum, { doc_count }) => sum + Math.min(doc_count, request?.max ?? 0), 0));
  const replies = await searcher.all<ByLabel<unknown>>(
    requests.map((request) => {
      const labels = { terms: { field: 'label', size: MOST_LABELS_IN_ONE_COUNT } };
      return { ...searchOf(request, { size: 0, aggs: { labels } }), mostHits: MOST_LABELS_IN_ONE_COUNT };
    }),
    ({ aggregations }, i) => {
      if (aggregations?.labels.sum_other_doc_count === 0) spend(requests[i], aggregations.labels.buckets);
    },
  );
  const counts = replies.map(({ aggregations }) =>
    (aggregations?.labels.buckets ?? []).map(({ key, doc_count }) => ({ label: key, total: doc_count })),
  );

  // Requests with too many labels for `terms` are counted again with `composite`, which is slower but has pages.
  const wide = [...requests.entries()].filter(([i]) => replies[i]?.aggregations?.labels.sum_other_doc_count);
  const pages = await searcher.buckets(
    wide.map(([, request]) => searchOf(request, {})),
    'label',
    (page, position) => spend(wide[position]?.[1], page),
  );
  for (const [position, [i]] of wide.entries()) {
    counts[i] = (pages[position] ?? []).map(({ key, doc_count }) => ({ label: key.term, total: doc_count }));
  }
  return counts;
}
