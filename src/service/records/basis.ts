import type { Code } from '../../fhir/codes.ts';
import { ALWAYS, allOf, anyOf, type Condition, oneOf } from '../../fhir/search/condition.ts';
import type { Equivalences } from '../../fhir/terminology/equivalences.ts';
import type { Access } from '../access/access.ts';
import type { RequestContext } from '../request-context.ts';

/** What an answer about a subject rests on, besides the results themselves. */
export interface Basis {
  /** The records to answer from, with the survivor of any merge first. */
  readonly records: readonly string[];
  readonly equivalences: Equivalences;
}

export interface Whose {
  /** Whether to answer for all the records of the subject's person. */
  readonly merged?: boolean;
  /** The person's records, survivor first, if the caller has already found them. */
  readonly records?: readonly string[];
}

/**
 * Nearly every subject has one record, and the ConceptMaps rarely change. So `read` starts on that guess, without
 * waiting a round trip, and runs again if the guess was wrong. It must therefore have no side effects. With
 * `readsAlong`, the guess is checked only after `read`, whose query may bring back the data for the check.
 */
export async function readOnBasis<T>(
  context: RequestContext,
  subject: string,
  { merged = false, records: given, readsAlong }: Whose & { readonly readsAlong: boolean },
  read: (basis: Basis) => Promise<T>,
): Promise<[found: T, basis: Basis]> {
  const { persons, terminology } = context;
  const guess = { records: given ?? [subject], equivalences: terminology.likelyEquivalences };
  const early = read(guess);
  if (readsAlong) await early;
  else early.catch(() => {});
  const [records, equivalences] = await Promise.all([
    given ?? persons.recordsOf(subject, merged),
    terminology.equivalences(),
  ]);
  persons.join(records);
  const basis = { records, equivalences };
  const wasRight = records.length === guess.records.length && equivalences === guess.equivalences;
  return [await (wasRight ? early : read(basis)), basis];
}

/** Which Observations of these records may be searched. A scope that reaches one record gives nothing of another. */
export function searchableAcross(access: Access, records: readonly string[]): Condition {
  const allowed = records.map((record) => access.searchable(record));
  if (records.length === 1 || allowed.every((each) => each === ALWAYS)) return allOf(allowed);
  return anyOf(allowed.map((condition, i) => allOf([oneOf('subject', records.slice(i, i + 1)), condition])));
}

/** Names each malformed ConceptMap that would have applied to one of these codes. */
export function warnOfFaultyMaps(
  context: RequestContext,
  subject: string,
  maps: Equivalences,
  codes: readonly Code[],
): void {
  for (const { keys } of codes) {
    for (const key of keys) {
      const fault = maps.faultOf(key);
      if (fault) context.warn(fault, subject);
    }
  }
}
