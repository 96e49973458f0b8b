// Finding the Observations that are marked as awaiting Elasticsearch.
import type { Filter } from 'mongodb';
import type { ResourceDocument } from './documents.ts';
import { SUBJECT_HASHES, subjectHash } from './documents.ts';

/**
 * The index of marks is nearly always empty, but MongoDB keeps the emptied pages, and a look-up walks them all until it
 * meets a live key: a millisecond for each 300,000 past writes. So marks are indexed by a hash of their subject, and
 * this one document holds a key between every two hashes.
 */
export const FENCE = {
  _id: '~fence',
  pending: true as const,
  slots: Array.from({ length: SUBJECT_HASHES }, (_, hash) => hash + 0.5),
};

export const MARKS_INDEX = {
  name: 'marks_by_subject_hash',
  key: { slots: 1 },
  partialFilterExpression: { pending: true },
};

/** The filter for marked Observations that have or had one of these subjects, or for all marked ones if undefined. */
export function markedOf(subjects?: readonly string[]): Filter<ResourceDocument> {
  if (!subjects) return { pending: true, subjects: { $exists: true } };
  return { pending: true, slots: { $in: subjects.map(subjectHash) }, subjects: { $in: [...subjects] } };
}
