import type { estypes } from '@elastic/elasticsearch';
import type { MeasurementRequest, Summaries } from '../../measurement-requests.ts';
import { selectionQuery } from '../selecting/query.ts';
import { FIELD_PAIRS } from './measurement-fields.ts';
import { type Plan, type Stats, type TermsAggregation, totalsOf } from './measurement-plan.ts';

/** The most buckets for each series field. All the fields together stay within `search.max_buckets`. */
const MOST_SERIES = 10_000;

type SeriesTerms = TermsAggregation<{ readonly key: string; readonly values?: Stats; readonly times: Stats }>;

function bySeries(field: string): estypes.AggregationsAggregationContainer {
  return { terms: { field, size: MOST_SERIES, shard_size: MOST_SERIES } };
}

function aggregationsOf(withTotals = false): Record<string, estypes.AggregationsAggregationContainer> {
  const pairs = FIELD_PAIRS.map(({ series, value }) => {
    const aggs = { times: { stats: { field: 'time' } }, ...(withTotals && { values: { stats: { field: value } } }) };
    return [series, { ...bySeries(series), aggs }];
  });
  return { ...Object.fromEntries(pairs), more_series: bySeries('more_series') };
}

export function summariesPlan({
  subject,
  condition,
  withTotals,
}: Omit<MeasurementRequest<'summaries'>, 'kind'>): Plan<Summaries | undefined> {
  const subjects = [subject];
  const aggs = aggregationsOf(withTotals);
  return {
    searches: [{ subjects, body: { size: 0, query: selectionQuery({ subjects, condition }), aggs } }],
    read([reply]) {
      const found = reply?.aggregations as Record<string, SeriesTerms> | undefined;
      if (!found || Object.values(found).some(({ sum_other_doc_count }) => sum_other_doc_count > 0)) return undefined;
      const others = new Set(found.more_series?.buckets.map(({ key }) => key));
      const summaries = FIELD_PAIRS.flatMap(({ series }, position) =>
        (found[series]?.buckets ?? [])
          .filter(({ key }) => !others.has(key))
          .map(({ key, values, times }) => {
            const totals = values && totalsOf(values);
            return { series: key, count: times.count, totals, first: times.min, last: times.max, position };
          }),
      );
      return { summaries, others: [...others] };
    },
  };
}
