import { anyOf, NEVER } from '../../fhir/search/condition.ts';
import { loadHits, untilConsistent } from '../load-hits.ts';
import type { RequestContext } from '../request-context.ts';
import { checkCount } from '../settings.ts';
import type { FoundObservation } from '../stored-resource.ts';
import type { Statistics } from './statistics.ts';

/**
 * The Observations behind some statistics of one subject, each once, newest first.
 * Without a limit it is all of them, or an error where they are more than one answer may hold.
 */
export async function sourcesOf(
  context: RequestContext,
  statistics: readonly Statistics[],
  limit: number | undefined,
): Promise<FoundObservation[]> {
  const { limits } = context.settings;
  const most = limit === undefined ? limits.observations + 1 : checkCount('limit', limit, limits);
  const subjects = statistics[0]?.sources.subjects ?? [];
  const condition = anyOf(statistics.map(({ sources }) => sources.condition));
  if (condition === NEVER) return [];
  return untilConsistent(async () => {
    const { hits } = await context.ask('search', {
      subjects,
      condition,
      oldestFirst: false,
      limit: most,
      withTotal: false,
    });
    return loadHits(context, hits, { subjects, condition });
  });
}
