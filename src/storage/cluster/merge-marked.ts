// Adds Observations that await the index to the index's own answer.

import { cutWithTies, newestFirst } from '../../fhir/effective-time.ts';
import { addTo } from '../../fhir/multimap.ts';
import { matches } from '../../fhir/search/condition.ts';
import type { Indexable } from '../elasticsearch/bulk.ts';
import type { IndexBucket } from '../elasticsearch/last-n-aggregation.ts';
import type { Hit, LastNRequest } from '../observation-index.ts';

/**
 * Whether buckets from a search that may have seen any version of the marked Observations, or none, can be completed
 * with them. A total may or may not count them, and a hit that they outdate would leave a gap at the end of its bucket.
 */
export function canMerge(
  request: LastNRequest,
  buckets: readonly IndexBucket[],
  marked: readonly Indexable[],
): boolean {
  if (marked.length === 0) return true;
  if (request.withTotal) return false;
  const versions = new Map(marked.map(({ id, version }) => [id, version]));
  return buckets.every(({ hits }) => hits.every(({ id, version }) => (versions.get(id) ?? version) === version));
}

/** Exact, as the newest N of a union lie within the newest N of its parts. */
export function mergeMarked(
  request: LastNRequest,
  buckets: readonly IndexBucket[],
  marked: readonly Indexable[],
): readonly IndexBucket[] {
  if (marked.length === 0) return buckets;
  const { subject, condition, max } = request;
  const known = new Set(buckets.flatMap(({ hits }) => hits.map(({ id }) => id)));
  const added = new Map<string, Hit[]>();
  for (const { id, version, entry } of marked) {
    if (entry?.subject !== subject || known.has(id) || !matches(entry, condition)) continue;
    const { time, label } = entry;
    addTo(added, label, { id, version, subject, time, label });
  }

  const merged = new Map(buckets.map((bucket) => [bucket.label, bucket]));
  for (const [label, more] of added) {
    const { hits = [], total = 0, oldest = Infinity } = merged.get(label) ?? {};
    merged.set(label, {
      label,
      hits: cutWithTies([...hits, ...more].sort(newestFirst), max),
      total: total + more.length,
      oldest: more.reduce((least, { time }) => Math.min(least, time), oldest),
    });
  }
  return [...merged.values()];
}
