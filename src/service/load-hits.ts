import { LastnError } from '../fhir/errors.ts';
import { type Condition, matches } from '../fhir/search/condition.ts';
import type { Hit, WideSelection } from '../storage/observation-index.ts';
import type { RequestContext } from './request-context.ts';
import { FoundObservation } from './stored-resource.ts';

/** Thrown when a write came between reading the index and reading the store, so that the two disagree. */
class Overtaken extends Error {}

const ATTEMPTS = 8;

/** Runs `query` again when a write overtakes it. Dropping the changed Observation would leave a hole in the answer. */
export async function untilConsistent<T>(query: () => Promise<T>): Promise<T> {
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    try {
      return await query();
    } catch (error) {
      if (!(error instanceof Overtaken)) throw error;
    }
  }
  const advice = 'Try again. If it goes on while nothing is being written, run `lastn reindex`.';
  throw new LastnError('unavailable', `The index and the store disagree about these Observations. ${advice}`);
}

/**
 * Loads the resources of some hits. Call it within `untilConsistent`. Each stored record is checked against the request
 * and the scopes, so access never rests on the index.
 */
export async function loadHits(
  context: RequestContext,
  hits: readonly Hit[],
  asked: WideSelection,
  keysByLabel?: ReadonlyMap<string, readonly string[]>,
): Promise<FoundObservation[]> {
  context.countReturned(hits.length);
  const unread = hits.filter(({ record }) => !record);
  const read = (await context.records(unread.map(({ id }) => ({ type: 'Observation', id })))).values();
  return hits.map((hit) => {
    const record = hit.record ?? read.next().value;
    if (record?.json && record.subject === hit.subject && (asked.subjects?.includes(record.subject) ?? true)) {
      const found = new FoundObservation(record, record.json, hit.time, hit.label, keysByLabel?.get(hit.label));
      const current =
        record.version === hit.version || (record.version > hit.version && stillFits(found, hit, asked.condition));
      if (current && context.access.allows(found, 'search')) return found;
    }
    context.countReturned(-hits.length);
    throw new Overtaken();
  });
}

function stillFits(found: FoundObservation, hit: Hit, condition: Condition): boolean {
  const entry = found.indexEntry();
  return entry.time === hit.time && entry.label === hit.label && matches(entry, condition);
}
