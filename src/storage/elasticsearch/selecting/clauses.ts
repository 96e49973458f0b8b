import type { estypes } from '@elastic/elasticsearch';
import { LONGEST_TERM } from '../../../fhir/index-entry.ts';
import { SERIES_KEY_ALLOWANCE } from '../../../fhir/measurements.ts';
import { chunksOf } from '../../batches.ts';

export type Query = estypes.QueryDslQueryContainer;

const NOTHING: Query = { match_none: {} };
/** The most terms in one `terms` query. It is below `index.max_terms_count`. */
const TERMS_AT_ONCE = 60_000;

/** Whether a text is short enough to be a term. No document holds a longer one, and Lucene would refuse it. */
export function mayBeIndexed(text: string): boolean {
  return text.length <= LONGEST_TERM + SERIES_KEY_ALLOWANCE;
}

export function oneOf(field: string, values: readonly (string | number)[]): Query {
  const possible = values.filter((value) => typeof value === 'number' || mayBeIndexed(value));
  if (possible.length === 1) return { term: { [field]: possible[0] } };
  return either(chunksOf(possible, TERMS_AT_ONCE).map((some) => ({ terms: { [field]: some } })));
}

export function either(queries: Query[]): Query {
  return queries.length > 1 ? { bool: { should: queries, minimum_should_match: 1 } } : (queries[0] ?? NOTHING);
}
