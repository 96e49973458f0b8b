// Finds the subjects that have certain Observations, with a bucket for each subject that holds two maxima and no hits.
import type { estypes } from '@elastic/elasticsearch';
import { NEVER, not } from '../../../fhir/search/condition.ts';
import type { Screened, ScreeningRequest } from '../../observation-index.ts';
import type { Searcher } from '../searcher.ts';
import { selectionQuery } from './query.ts';

interface Newest {
  readonly newest?: { readonly value: number | null };
}

interface SubjectBucket extends Newest {
  readonly key: { readonly subject: string };
  readonly unclear?: Newest;
}

const NEWEST: Record<string, estypes.AggregationsAggregationContainer> = { newest: { max: { field: 'time' } } };

export async function screen(searcher: Searcher, request: ScreeningRequest): Promise<Screened[]> {
  const { subjects, clear, margin, after = '', limit } = request;
  // The index is sorted by subject, so Elasticsearch stops reading once the page is full.
  const composite = { size: limit, sources: [{ subject: { terms: { field: 'subject' } } }], after: { subject: after } };
  const unclear = { filter: selectionQuery({ subjects: undefined, condition: not(clear) }), aggs: NEWEST };
  const aggs = { subjects: { composite, aggs: clear === NEVER ? undefined : { ...NEWEST, unclear } } };
  const [reply] = await searcher.all<{ subjects: { buckets: SubjectBucket[] } }>([
    { subjects, body: { size: 0, query: selectionQuery(request), aggs } },
  ]);
  return (reply?.aggregations?.subjects.buckets ?? []).map(({ key, newest, unclear }) => ({
    subject: key.subject,
    clear: clear !== NEVER && (unclear?.newest?.value ?? -Infinity) < (newest?.value ?? -Infinity) - margin,
  }));
}
