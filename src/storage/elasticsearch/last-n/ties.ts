// `top_hits` and a search's size can cut through a tie, but last N must keep all that tie with its last hit.

import { addTo } from '../../../fhir/collections.ts';
import { cutWithTies, newestFirst } from '../../../fhir/effective-time.ts';
import { chunksOf } from '../../batches.ts';
import type { Hit, LastNRequest } from '../../observation-index.ts';
import { fieldOf, onlyFields, type Scan, type Searcher } from '../searcher.ts';
import { either, oneOf } from '../selecting/clauses.ts';
import type { HitBudget } from './last-n-aggregation.ts';
import { hitOf, type IndexBucket, searchOf } from './last-n-aggregation.ts';

/** The most times in one query, where each time is a clause. */
const TIMES_AT_ONCE = 200;
const FIRST_PAGE = 2000;

/** Cuts each bucket to `max` hits and their ties. Ties that may be incomplete are read in one more round trip. */
export async function cutAfterTies(
  searcher: Searcher,
  requests: readonly LastNRequest[],
  found: readonly (readonly IndexBucket[])[],
  budget: HitBudget,
): Promise<IndexBucket[][]> {
  const scans = requests.flatMap((request, i) =>
    tieScans(request, found[i] ?? [], budget).map((scan) => ({ scan, i })),
  );
  const lists = await searcher.scan(scans.map(({ scan }) => scan));
  const ties = new Map<number, Hit[][]>();
  for (const [position, { i }] of scans.entries()) addTo(ties, i, lists[position] ?? []);

  return requests.map((request, i) => {
    const more = unknownByLabel(found[i] ?? [], ties.get(i)?.flat() ?? []);
    return (found[i] ?? []).map((bucket) => {
      const { label, hits: first, total, oldest } = bucket;
      const all = more.has(label) ? first.concat(more.get(label) ?? []).sort(newestFirst) : first;
      const hits = cutWithTies(all, request.max);
      const isOfOneSearch = bucket.isOfOneSearch && !mayGoOn(bucket, request.max);
      return { label, hits, total: Math.max(total, hits.length), oldest, isOfOneSearch };
    });
  });
}

function mayGoOn({ hits, total }: IndexBucket, max: number): boolean {
  return total > hits.length && hits[max]?.time === hits[max - 1]?.time;
}

function tieScans(request: LastNRequest, buckets: readonly IndexBucket[], budget: HitBudget): Scan<Hit[]>[] {
  const { subject, max } = request;
  const open = buckets.filter((bucket) => mayGoOn(bucket, max));
  const labelsByTime = new Map<number, string[]>();
  for (const { label, hits } of open) if (hits[max]) addTo(labelsByTime, hits[max].time, label);
  if (labelsByTime.size === 0) return [];

  const counted = new Set(open.flatMap(({ hits }) => hits.slice(0, max).map(({ id }) => id)));
  return chunksOf([...labelsByTime], TIMES_AT_ONCE).map((some) => {
    const clauses = some.map(([time, labels]) => ({
      bool: { filter: [{ term: { time } }, oneOf('label', labels)] },
    }));
    return {
      ...searchOf(request, { sort: [{ time: 'desc' }], ...onlyFields('id', 'version', 'label') }, either(clauses)),
      firstPage: FIRST_PAGE,
      collector() {
        const result: Hit[] = [];
        return {
          result,
          add(page) {
            for (const hit of page.map((raw) => hitOf(raw, subject, fieldOf(raw, 'label')))) {
              result.push(hit);
              if (!counted.has(hit.id)) budget.spend(1);
              counted.add(hit.id);
            }
            return false;
          },
        };
      },
    };
  });
}

/** Groups the tied hits that the buckets lack by label. Known hits stay, so a write between searches leaves no hole. */
function unknownByLabel(buckets: readonly IndexBucket[], ties: readonly Hit[]): Map<string, Hit[]> {
  const byLabel = new Map<string, Hit[]>();
  if (ties.length === 0) return byLabel;
  const known = new Set(buckets.flatMap(({ hits }) => hits.map(({ id }) => id)));
  for (const hit of ties) {
    if (!known.has(hit.id)) addTo(byLabel, hit.label, hit);
  }
  return byLabel;
}
