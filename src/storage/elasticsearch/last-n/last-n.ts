import type { LastNRequest } from '../../observation-index.ts';
import type { Searcher } from '../searcher.ts';
import {
  bucketsIn,
  HitBudget,
  type IndexBucket,
  isWhole,
  type NewestByLabel,
  newestByLabel,
} from './last-n-aggregation.ts';
import { longHistories } from './long-histories.ts';
import { cutAfterTies } from './ties.ts';

/** The one aggregation that answers for most patients gives up after this many Observations. */
const MOST_IN_A_SHORT_HISTORY = 4000;
/** With a larger `max` the labels are counted first, which tells whether the answer would be too large. */
const MOST_WITHOUT_COUNTING = 20;

/** Takes one round trip for a short history and three for a long one, plus one if a cut falls within a tie. */
export async function lastN(searcher: Searcher, requests: readonly LastNRequest[]): Promise<IndexBucket[][]> {
  const budget = new HitBudget(Math.min(...requests.map(({ mostHits }) => mostHits)));
  const short = await shortHistories(searcher, requests, budget);
  const rest = requests.filter((request) => !short.has(request));
  const long = rest.length > 0 ? await longHistories(searcher, rest, budget) : undefined;
  const uncut = requests.map((request) => short.get(request) ?? long?.get(request) ?? []);
  return cutAfterTies(searcher, requests, uncut, budget);
}

async function shortHistories(
  searcher: Searcher,
  requests: readonly LastNRequest[],
  budget: HitBudget,
): Promise<Map<LastNRequest, IndexBucket[]>> {
  const found = new Map<LastNRequest, IndexBucket[]>();
  const tried = requests.filter(({ max }) => max <= MOST_WITHOUT_COUNTING);
  // A search that gave up is repeated and counted later, but its partial hits can already prove the answer too large.
  const atLeast = budget.copy();
  await searcher.all<NewestByLabel>(
    tried.map((request) => newestByLabel(request, MOST_IN_A_SHORT_HISTORY)),
    (reply, i) => {
      const request = tried[i] as LastNRequest;
      const buckets = bucketsIn(reply, request.subject);
      const hits = buckets.reduce((sum, { total }) => sum + Math.min(total, request.max), 0);
      atLeast.spend(hits);
      if (!isWhole(reply)) return;
      budget.spend(hits);
      found.set(request, buckets);
    },
  );
  return found;
}
