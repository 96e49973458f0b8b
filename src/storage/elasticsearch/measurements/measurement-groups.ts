// The requests of statistics that aggregate one series in groups by time.
import type { estypes } from '@elastic/elasticsearch';
import { addTo } from '../../../fhir/collections.ts';
import { HOUR } from '../../../fhir/dates.ts';
import type {
  Division,
  Hours,
  InGroup,
  MeasurementRequest,
  OfSeries,
  Point,
  Slices,
  Totals,
  ValueCounts,
} from '../../measurement-requests.ts';
import type { Selection } from '../../selection.ts';
import type { RawHit } from '../searcher.ts';
import type { Query } from '../selecting/clauses.ts';
import { selectionQuery } from '../selecting/query.ts';
import { FIELD_PAIRS } from './measurement-fields.ts';
import { type Plan, type Stats, type TermsAggregation, totalsOf } from './measurement-plan.ts';

type Aggregation = estypes.AggregationsAggregationContainer;

/** The most buckets that one search asks for. It is below `search.max_buckets`. */
const MOST_BUCKETS = 60_000;

/** What is computed for each group. */
interface Calculation<Bucket, Result> {
  readonly groupsAtOnce: number;
  aggregations(valueField: string, groups: number): Record<string, Aggregation>;
  /** Returns undefined if the engine's reply is incomplete. */
  read(bucket: Bucket): Result[] | undefined;
}

/** The groups that one search covers. */
interface Share {
  readonly filter: Query;
  readonly groups: number;
  /** The aggregation that divides the values into groups, or undefined if there is only one group. */
  readonly dividing: Aggregation | undefined;
  groupOf(bucket: number, key: number): number;
}

export function totalsPlan(request: MeasurementRequest<'totals'>): Plan<InGroup<Totals>[] | undefined> {
  return planOf<{ totals: Stats }, Totals>(request, {
    groupsAtOnce: 10_000,
    aggregations: (field) => ({ totals: { stats: { field } } }),
    read: ({ totals }) => (totals.count > 0 ? [totalsOf(totals)] : []),
  });
}

export function countsPlan(request: MeasurementRequest<'counts'>): Plan<InGroup<ValueCounts>[] | undefined> {
  return planOf<{ values: TermsAggregation<{ key: number; doc_count: number }> }, ValueCounts>(request, {
    // A search has few groups, so that each has room for many distinct values.
    groupsAtOnce: 30,
    aggregations(field, groups) {
      const size = Math.floor(MOST_BUCKETS / groups);
      return { values: { terms: { field, size, shard_size: size, order: { _key: 'asc' } } } };
    },
    read({ values: { buckets, sum_other_doc_count } }) {
      if (sum_other_doc_count > 0) return undefined;
      if (buckets.length === 0) return [];
      const values = Float64Array.from(buckets, ({ key }) => key);
      return [{ values, counts: Float64Array.from(buckets, ({ doc_count }) => doc_count) }];
    },
  });
}

export function extremesPlan(request: MeasurementRequest<'extremes'>): Plan<InGroup<Point>[] | undefined> {
  const first = (field: string, order: 'asc' | 'desc'): Aggregation => ({
    top_hits: { size: 1, sort: [{ [field]: order }, { time: 'asc' }], stored_fields: '_none_' },
  });
  return planOf<Record<'least' | 'greatest', { hits: { hits?: RawHit[] } }>, Point>(request, {
    groupsAtOnce: 1000,
    aggregations: (field) => ({ least: first(field, 'asc'), greatest: first(field, 'desc') }),
    read: ({ least, greatest }) =>
      [...(least.hits.hits ?? []), ...(greatest.hits.hits ?? [])].map(({ sort = [] }) => ({
        value: sort[0] as number,
        time: sort[1] as number,
      })),
  });
}

function planOf<Bucket, Result>(
  { subject, condition, series, positions, by }: Selection & OfSeries & { readonly by: Division },
  calculation: Calculation<Bucket, Result>,
): Plan<InGroup<Result>[] | undefined> {
  const subjects = [subject];
  const shares = 'edges' in by ? sharesOfSlices(by, calculation.groupsAtOnce) : sharesOfHours(by);
  const parts = FIELD_PAIRS.flatMap((fields, position) =>
    positions.includes(position) ? shares.map((share) => ({ fields, share })) : [],
  );
  return {
    searches: parts.map(({ fields, share: { filter, groups, dividing } }) => {
      const query = selectionQuery({ subjects, condition }, filter, { term: { [fields.series]: series } });
      const aggs = calculation.aggregations(fields.value, groups);
      return { subjects, body: { size: 0, query, aggs: dividing ? { groups: { ...dividing, aggs } } : aggs } };
    }),
    read(replies) {
      const results: InGroup<Result>[] = [];
      for (const [i, { share }] of parts.entries()) {
        const reply = replies[i]?.aggregations as Bucket & {
          key: number;
          groups?: TermsAggregation<Bucket & { key: number }>;
        };
        for (const [j, bucket] of (reply.groups?.buckets ?? [reply]).entries()) {
          const found = calculation.read(bucket);
          if (!found) return undefined;
          for (const result of found) results.push({ ...result, group: share.groupOf(j, bucket.key) });
        }
      }
      return results;
    },
  };
}

function sharesOfSlices({ edges }: Slices, groupsAtOnce: number): Share[] {
  const shares: Share[] = [];
  for (let start = 0; start < edges.length - 1; start += groupsAtOnce) {
    const some = edges.slice(start, start + groupsAtOnce + 1);
    const ranges = some.slice(1).map((to, i) => ({ key: String(i), from: some[i], to }));
    shares.push({
      filter: { range: { time: { gte: some[0], lt: some.at(-1) } } },
      groups: ranges.length,
      dividing: ranges.length > 1 ? { range: { field: 'time', ranges } } : undefined,
      groupOf: (bucket) => start + bucket,
    });
  }
  return shares;
}

/** Returns one share for each UTC offset that the zone's clocks have had. */
function sharesOfHours({ periods }: Hours): Share[] {
  const byOffset = new Map<number, Query[]>();
  for (const { from, to, offset } of periods) addTo(byOffset, offset, { range: { time: { gte: from, lt: to } } });
  return [...byOffset].map(([offset, should]) => ({
    filter: { bool: { should, minimum_should_match: 1 } },
    // If the offset is not a whole number of hours, midnight in UTC splits one local hour into two buckets.
    groups: 25,
    dividing: { histogram: { field: 'time_of_day', interval: HOUR, offset: -offset % HOUR, min_doc_count: 1 } },
    groupOf: (_, key) => (Math.round((key + offset) / HOUR) + 48) % 24,
  }));
}
