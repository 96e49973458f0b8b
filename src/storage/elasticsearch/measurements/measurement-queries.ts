// Answers the requests of statistics. Elasticsearch's own percentiles and variance are not exact, and go unused.
import type { MeasurementAnswer, MeasurementRequest } from '../../measurement-requests.ts';
import type { Searcher } from '../searcher.ts';
import { countsPlan, extremesPlan, totalsPlan } from './measurement-groups.ts';
import { newestPlan, valuesScan } from './measurement-hits.ts';
import type { Plan } from './measurement-plan.ts';
import { summariesPlan } from './measurement-summaries.ts';

/** All the aggregations share one round trip. All the reads of values share another, which runs at the same time. */
export async function measurements(
  searcher: Searcher,
  requests: readonly MeasurementRequest[],
): Promise<MeasurementAnswer[]> {
  const plans = requests.map(planOf);
  const [replies, values] = await Promise.all([
    searcher.all(plans.flatMap((plan) => plan?.searches ?? [])),
    searcher.scan(requests.flatMap((request) => (request.kind === 'values' ? valuesScan(request) : []))),
  ]);
  return plans.map((plan) => (plan ? plan.read(replies.splice(0, plan.searches.length)) : values.shift()));
}

function planOf(request: MeasurementRequest): Plan<MeasurementAnswer> | undefined {
  switch (request.kind) {
    case 'summaries':
      return summariesPlan(request);
    case 'totals':
      return totalsPlan(request);
    case 'counts':
      return countsPlan(request);
    case 'extremes':
      return extremesPlan(request);
    case 'newest':
      return newestPlan(request);
    case 'values':
      return undefined;
  }
}
