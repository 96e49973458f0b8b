import type { Totals } from '../../measurement-requests.ts';
import type { Reply, Search } from '../searcher.ts';

/** The searches that answer one request, and how to read their replies. */
export interface Plan<Answer> {
  readonly searches: readonly Search[];
  read(replies: readonly Reply[]): Answer;
}

/** The reply of a `stats` aggregation. A sum that overflows comes as text. */
export interface Stats {
  readonly count: number;
  readonly min: number;
  readonly max: number;
  readonly sum: number | string;
}

/** The reply of a `terms` aggregation. It is complete only if `sum_other_doc_count` is 0. */
export interface TermsAggregation<Bucket> {
  readonly sum_other_doc_count: number;
  readonly buckets: readonly Bucket[];
}

export function totalsOf({ count, min, max, sum }: Stats): Totals {
  return { count, minimum: min, maximum: max, sum: Number(sum) };
}
