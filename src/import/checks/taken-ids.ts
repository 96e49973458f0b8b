// An import keeps the id that an entry comes with, even where its request is conditional. A sender that asks for a
// Patient by identifier does not know this server's ids, so the entry's id may belong to another person here.
import { codeOf, objectOf, objectsOf, textOf } from '../../fhir/elements.ts';
import { LastnError } from '../../fhir/errors.ts';
import type { Json, JsonObject } from '../../fhir/json.ts';
import { parseReference, referenceTo } from '../../fhir/references.ts';
import { lookupKeysOf } from '../../fhir/search/lookup-keys.ts';
import type { BulkLoader } from '../../service/writes/bulk-load.ts';
import { type Lookup, meetsCondition } from '../../service/writes/conditional.ts';
import type { PreparedResource } from '../../service/writes/prepared-resource.ts';
import { lookupOf } from '../resources/bundle-links.ts';

interface Claim {
  readonly id: string;
  readonly lookup: Lookup;
}

/** The Patients of one document that would overwrite a stored one who does not meet their condition. */
export class TakenIds {
  private readonly taken = new Set<string>();

  private constructor(private readonly claims: readonly Claim[]) {}

  /** Returns undefined unless a Patient entry has both an id and a condition, which few documents have. */
  static claimedIn(document: Json, levels: number): TakenIds | undefined {
    const claims = claimsOf(document, levels);
    return claims.length > 0 ? new TakenIds(claims) : undefined;
  }

  /** Call this only after all the input before the document has been stored. */
  async compareWith(loader: BulkLoader): Promise<void> {
    const records = await loader.stored(this.claims.map(({ id }) => ({ type: 'Patient', id })));
    this.claims.forEach(({ id, lookup }, i) => {
      const json = records[i]?.json;
      if (json && !meetsCondition(lookup, id, lookupKeysOf('Patient', JSON.parse(json))))
        this.taken.add(`Patient/${id}`);
    });
  }

  /** Refuses a Patient whose id is taken, and any resource of the document that is about that Patient. */
  check(prepared: PreparedResource, { subject, patient }: JsonObject): void {
    const about = parseReference(codeOf(objectOf(subject ?? patient)?.reference) ?? '');
    const named = [referenceTo(prepared), prepared.subject, about ? referenceTo(about) : ''];
    const taken = named.find((reference) => this.taken.has(reference));
    if (!taken) return;
    const cause = `The stored ${taken} does not meet the condition of the entry with that id, and may be another person.`;
    throw new LastnError('conflict', `${cause} Give the entry another id, or none.`);
  }
}

function claimsOf(document: Json | undefined, levels: number): Claim[] {
  return objectsOf(document).flatMap(({ resourceType, entry }) =>
    resourceType === 'Bundle' && levels > 0
      ? objectsOf(entry).flatMap((each) => claimOf(each) ?? claimsOf(each.resource, levels - 1))
      : [],
  );
}

function claimOf(entry: JsonObject): Claim | undefined {
  const patient = objectOf(entry.resource);
  const id = textOf(patient?.id);
  if (patient?.resourceType !== 'Patient' || !id) return undefined;
  const { url, ifNoneExist } = objectOf(entry.request) ?? {};
  const query = codeOf(url)?.includes('?') ? codeOf(url) : codeOf(ifNoneExist);
  const lookup = query && lookupOf('Patient', query.replace(/^[^=]*\?/, ''), patient);
  // A Patient who does not meet their own condition is not checked, or a second import of the file would reject them.
  return lookup && meetsCondition(lookup, id, lookupKeysOf('Patient', patient)) ? { id, lookup } : undefined;
}
