import type { Equivalences } from '../fhir/terminology/equivalences.ts';
import type { RequestContext } from './request-context.ts';

/** What an answer about a subject rests on, besides the results themselves. */
export interface Basis {
  /** Survivor first. */
  readonly records: readonly string[];
  readonly equivalences: Equivalences;
}

interface Options {
  readonly merged: boolean | undefined;
  /** Whether the backend may read the links and the terminology's stamp on the way, as it does for last N. */
  readonly readsAlong: boolean;
}

/**
 * Nearly every subject has one record, and the ConceptMaps are nearly always as they were. So `read` starts on that
 * guess, without waiting a round trip to be sure, and runs again if the guess was wrong. It must have no other effect.
 */
export async function readOnBasis<T>(
  context: RequestContext,
  subject: string,
  { merged = false, readsAlong }: Options,
  read: (basis: Basis) => Promise<T>,
): Promise<[found: T, basis: Basis]> {
  const { persons, terminology } = context;
  const guess = { records: [subject], equivalences: terminology.likelyEquivalences };
  const early = read(guess);
  if (readsAlong) await early;
  else early.catch(() => {});
  const [records, equivalences] = await Promise.all([persons.recordsOf(subject, merged), terminology.equivalences()]);
  persons.join(records);
  const basis = { records, equivalences };
  return [await (records.length === 1 && equivalences === guess.equivalences ? early : read(basis)), basis];
}

/** Names each malformed ConceptMap that would have applied to one of these codings. */
export function warnOfFaultyMaps(context: RequestContext, subject: string, basis: Basis, keys: Iterable<string>): void {
  for (const key of keys) {
    const fault = basis.equivalences.faultOf(key);
    if (fault) context.warn(fault, subject);
  }
}
