// Adds Observations that await the index to the index's own answer.

import { addTo } from '../../fhir/collections.ts';
import { cutWithTies, newestFirst } from '../../fhir/effective-time.ts';
import { matches } from '../../fhir/search/condition.ts';
import type { IndexBucket } from '../elasticsearch/last-n/last-n-aggregation.ts';
import type { Indexable } from '../elasticsearch/writing/bulk.ts';
import type { Hit, LastNRequest } from '../observation-index.ts';

/**
 * Whether the marked Observations can be merged into buckets from a search that may have seen any version of them, or
 * none. They cannot if a hit is outdated, since dropping it would leave the bucket short, or if a total might count one
 * twice. A search that was still running when the marks were read may even have counted a later version.
 */
export function canMerge(
  request: LastNRequest,
  buckets: readonly IndexBucket[],
  marked: readonly Indexable[],
  endedBeforeMarks: boolean,
): boolean {
  if (marked.length === 0) return true;
  if (request.withTotal) {
    if (!endedBeforeMarks || buckets.some((bucket) => marked.some((each) => mayCountUnseen(bucket, each))))
      return false;
  }
  const versions = new Map(marked.map(({ id, version }) => [id, version]));
  return buckets.every(({ hits }) => hits.every(({ id, version }) => (versions.get(id) ?? version) === version));
}

/** Whether the total may count some version of the Observation although the hits do not show it. */
function mayCountUnseen({ label, hits, total, isOfOneSearch }: IndexBucket, { version, entry }: Indexable): boolean {
  // An earlier version may have had any label and any time.
  const only = version === 1 ? entry : undefined;
  if (only && only.label !== label) return false;
  if (!isOfOneSearch) return true;
  return hits.length < total && (!only || only.time < (hits.at(-1)?.time ?? Infinity));
}

/** Adds the marked Observations to the buckets. This is exact: the newest N of a union are among those of its parts. */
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
